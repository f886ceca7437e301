//! JDBC's URLs. One may hold a password, so none is ever quoted.
//!
//! ```text
//! url = "jdbc:" ("postgresql" | "mysql" | "mariadb") "://" host (":" port)? "/" database parameters?
//!     | "jdbc:postgresql:" database parameters?
//!     | "jdbc:sqlite:" path parameters?
//! ```

mod mysql;
mod postgres;

use percent_encoding::percent_decode_str;
use sha2::{Digest, Sha256};
use sqlx::sqlite::SqliteConnectOptions;
use tantalus_config::{Secret, file_url_path};
use tantalus_policy::{Location, Problem};
use tantalus_tls::{Address, DatabaseTls, DatabaseTlsSource, KeystoreSource, TlsMode};
use url::Url;

use super::{
    data_source::Source,
    parameters::Parameters,
    target::{Server, Target},
};
use crate::ModuleContext;

/// The database, and a text that changes when it does, or when one of its TLS files does.
pub(super) fn target(
    source: Source,
    context: &mut ModuleContext<'_>,
) -> Result<(Target, Secret), Problem> {
    let Source { url, mut parameters, location } = source;
    let text = url.expose().trim().strip_prefix("jdbc:").unwrap_or_default();
    let (text, query) = text.split_once('?').unwrap_or((text, ""));
    for (name, value) in url::form_urlencoded::parse(query.as_bytes()) {
        parameters.add(&name, &value, &location);
    }
    let mut reader = Reader {
        parameters: &parameters,
        location: &location,
        context,
        set_up: Vec::new(),
        files: Sha256::new_with_prefix(text),
    };
    reader
        .set_up
        .extend(parameters.get("connectionInitSql connectionInitSqls initSql")?.map(Into::into));
    let mut is_read_only = parameters.switch("readOnly defaultReadOnly")? == Some(true);
    let url = Url::parse(text).ok().filter(|url| url.host_str().is_none_or(|it| !it.contains(',')));
    let server = match (text.strip_prefix("sqlite:"), url) {
        (Some(path), _) => {
            is_read_only |= matches!(parameters.get("mode open_mode")?, Some("ro" | "1"));
            parameters.secret("user username password");
            let path = reader.context.configuration().path(&file_url_path(path));
            Server::Sqlite(
                SqliteConnectOptions::new().filename(path).read_only(is_read_only).into(),
            )
        }
        (_, Some(url)) if url.scheme() == "postgresql" => reader.postgres(&url)?,
        (_, Some(url)) if matches!(url.scheme(), "mysql" | "mariadb") => reader.mysql(&url)?,
        _ => {
            return Err(location.problem(
                "the JDBC URL is not one for a single PostgreSQL, MySQL, MariaDB or SQLite database",
                "write one such as jdbc:postgresql://host/database?sslmode=verify-full&sslrootcert=etc/ca.pem",
            ));
        }
    };
    let Reader { set_up, files, .. } = reader;
    parameters.unread()?.into_iter().for_each(|warning| context.warn(warning));
    let fingerprint = files.chain_update(parameters.fingerprint().expose()).finalize();
    Ok((Target { server, set_up, is_read_only }, hex::encode(fingerprint).into()))
}

struct Reader<'a, 'c> {
    parameters: &'a Parameters,
    location: &'a Location,
    context: &'a mut ModuleContext<'c>,
    /// The statements to run on each new connection.
    set_up: Vec<String>,
    /// A digest of the files that were read.
    files: Sha256,
}

/// What both kinds of server are told.
struct Account {
    address: Address,
    database: Option<String>,
    user: Option<String>,
    password: Option<Secret>,
}

impl Reader<'_, '_> {
    fn account(&self, url: &Url, default_port: u16) -> Account {
        let decoded = |text: &str| {
            Some(percent_decode_str(text).decode_utf8_lossy().into_owned())
                .filter(|it| !it.is_empty())
        };
        let user = self.parameters.secret("user username").map(|it| it.expose().trim().into());
        let password = self.parameters.secret("password");
        let host = url.host_str().unwrap_or("localhost");
        Account {
            address: Address::new(host, url.port().unwrap_or(default_port)),
            database: decoded(url.path().trim_start_matches('/')),
            user: user.or_else(|| decoded(url.username())),
            password: password.or_else(|| decoded(url.password()?).map(Secret::from)),
        }
    }

    /// The file that the parameter `names` gives, which the parameter `password` opens.
    fn file(&self, names: &str, password: &str) -> Result<Option<KeystoreSource>, Problem> {
        let password = self.parameters.secret(password);
        let path = self.parameters.get(names)?.filter(|path| !path.is_empty());
        Ok(path
            .map(|path| KeystoreSource::new(path, self.location.clone()).with_password(password)))
    }

    /// As in Java's drivers, naming the authorities does not by itself have them checked.
    fn warn_if_unchecked(&mut self, names: &str, source: &DatabaseTlsSource, fix: &str) {
        if source.trusted.is_some() && source.mode < TlsMode::VerifyAuthority {
            let what = "restricts nothing, since the server's certificate is not checked";
            self.context.warn(self.parameters.problem(names, what, fix));
        }
    }

    /// The files are read through the configuration, so that replacing one takes effect.
    fn open(&mut self, source: &DatabaseTlsSource) -> Result<DatabaseTls, Problem> {
        let configuration = self.context.configuration();
        source.open(|name| {
            let bytes = configuration.read_bytes(&configuration.path(&file_url_path(name)))?;
            self.files.update(bytes.as_deref().unwrap_or_default());
            Ok(bytes)
        })
    }
}
