//! JDBC's URLs. One may hold a password, so none is ever quoted.
//!
//! ```text
//! url = "jdbc:" ("postgresql" | "mysql" | "mariadb") "://" host (":" port)? "/" database parameters?
//!     | "jdbc:postgresql:" database parameters?
//!     | "jdbc:sqlite:" path parameters?
//! ```

use percent_encoding::percent_decode_str;
use sqlx::{
    mysql::{MySqlConnectOptions, MySqlSslMode},
    postgres::{PgConnectOptions, PgSslMode},
    sqlite::SqliteConnectOptions,
};
use tantalus_config::{Configuration, file_url_path};
use tantalus_policy::Problem;
use url::Url;

use super::{connection::Target, data_source::Source};

pub(super) fn target(source: &Source, configuration: &Configuration) -> Result<Target, Problem> {
    let text = source.url.expose().trim().strip_prefix("jdbc:").unwrap_or_default();
    if let Some(path) = text.strip_prefix("sqlite:") {
        let path = configuration.path(&file_url_path(path.split('?').next().unwrap_or(path)));
        return Ok(Target::Sqlite(Box::new(SqliteConnectOptions::new().filename(path))));
    }
    let url =
        Url::parse(text).ok().filter(|url| url.host_str().is_none_or(|host| !host.contains(',')));
    let parts = url.map(|url| Parts { url, source, configuration });
    let target = match parts.as_ref().map(|parts| (parts, parts.url.scheme())) {
        Some((parts, "postgresql")) => parts.postgres(),
        Some((parts, "mysql" | "mariadb")) => parts.mysql(),
        _ => Err(InvalidUrl::UnknownDatabase),
    };
    target.map_err(|reason| {
        let fix = "write one such as jdbc:postgresql://host/database?sslmode=verify-full&sslrootcert=etc/ca.pem";
        source.location.problem(format!("the JDBC URL {reason}"), fix)
    })
}

/// What is wrong with a URL. The message completes the sentence "the JDBC URL …".
#[derive(Debug, thiserror::Error)]
enum InvalidUrl {
    #[error("is not one for a single PostgreSQL, MySQL, MariaDB or SQLite database")]
    UnknownDatabase,
    /// The driver's spelling of the parameter.
    #[error("has an unknown {0}")]
    UnknownTlsMode(&'static str),
    #[error("has the parameter {0}, which only a Java driver can honour")]
    JavaOnlyParameter(String),
}

struct Parts<'a> {
    url: Url,
    source: &'a Source,
    configuration: &'a Configuration,
}

/// Sets what both kinds of server have, which `sqlx` gives no common trait.
macro_rules! with_common {
    ($options:expr, $parts:expr, $port:expr) => {{
        let parts = $parts;
        let url = &parts.url;
        let host = url.host_str().unwrap_or("localhost").trim_matches(['[', ']']);
        let mut options = $options.host(host).port(url.port().unwrap_or($port));
        let decoded = |text| {
            Some(percent_decode_str(text).decode_utf8_lossy().into_owned())
                .filter(|it| !it.is_empty())
        };
        if let Some(database) = decoded(url.path().trim_start_matches('/')) {
            options = options.database(&database);
        }
        if let Some(user) = parts
            .source
            .user
            .clone()
            .or_else(|| parts.get("user"))
            .or_else(|| decoded(url.username()))
        {
            options = options.username(&user);
        }
        let configured =
            parts.source.password.as_ref().map(|password| password.expose().to_owned());
        match configured.or_else(|| parts.get("password")).or_else(|| decoded(url.password()?)) {
            Some(password) => options.password(&password),
            None => options,
        }
    }};
}

impl Parts<'_> {
    fn postgres(&self) -> Result<Target, InvalidUrl> {
        self.check_tls(&["ssl", "sslmode", "sslrootcert", "sslcert", "sslkey"])?;
        let mode = match (self.get("sslmode"), self.get("ssl").as_deref()) {
            (Some(mode), _) => mode.parse().map_err(|_| InvalidUrl::UnknownTlsMode("sslmode"))?,
            (None, Some("true" | "")) => PgSslMode::VerifyFull,
            _ => PgSslMode::Prefer,
        };
        let mut options =
            with_common!(PgConnectOptions::new_without_pgpass(), self, 5432).ssl_mode(mode);
        for (key, value) in self.url.query_pairs() {
            options = match &*key.to_lowercase() {
                "sslrootcert" => options.ssl_root_cert(self.configuration.path(&value)),
                "sslcert" => options.ssl_client_cert(self.configuration.path(&value)),
                "sslkey" => options.ssl_client_key(self.configuration.path(&value)),
                "currentschema" => options.options([("search_path", value)]),
                _ => options,
            };
        }
        Ok(Target::Postgres(Box::new(options.application_name("tantalus"))))
    }

    fn mysql(&self) -> Result<Target, InvalidUrl> {
        self.check_tls(&[
            "sslmode",
            "usessl",
            "requiressl",
            "serversslcert",
            "trustservercertificate",
        ])?;
        let is = |key, value: &str| self.get(key).is_some_and(|it| it.eq_ignore_ascii_case(value));
        let trusts_any =
            is("verifyServerCertificate", "false") || is("trustServerCertificate", "true");
        let mode = match self
            .get("sslMode")
            .map(|mode| mode.to_lowercase().replace('_', "-"))
            .as_deref()
        {
            Some("disabled" | "disable") => MySqlSslMode::Disabled,
            Some("preferred") => MySqlSslMode::Preferred,
            Some("required" | "trust") => MySqlSslMode::Required,
            Some("verify-ca") => MySqlSslMode::VerifyCa,
            Some("verify-identity" | "verify-full") => MySqlSslMode::VerifyIdentity,
            Some(_) => return Err(InvalidUrl::UnknownTlsMode("sslMode")),
            None if is("useSSL", "false") => MySqlSslMode::Disabled,
            None if !is("useSSL", "true") && !is("requireSSL", "true") => MySqlSslMode::Preferred,
            None if trusts_any => MySqlSslMode::Required,
            None => MySqlSslMode::VerifyIdentity,
        };
        let mut options = with_common!(MySqlConnectOptions::new(), self, 3306).ssl_mode(mode);
        if let Some(certificate) = self.get("serverSslCert") {
            options = options.ssl_ca(self.configuration.path(&certificate));
        }
        // As Java's drivers do, leave the session as the server sets it up.
        Ok(Target::MySql(Box::new(
            options.pipes_as_concat(false).no_engine_substitution(false).timezone(None),
        )))
    }

    fn get(&self, key: &str) -> Option<String> {
        self.url
            .query_pairs()
            .find(|pair| pair.0.eq_ignore_ascii_case(key))
            .map(|pair| pair.1.into())
    }

    /// Other parameters tune a Java driver, and are passed over. One about TLS must not be.
    fn check_tls(&self, known: &[&str]) -> Result<(), InvalidUrl> {
        let is_about_tls =
            |key: &str| ["ssl", "trust", "keystore"].iter().any(|word| key.contains(word));
        let mut keys = self.url.query_pairs().map(|pair| pair.0.to_lowercase());
        match keys.find(|key| is_about_tls(key) && !known.contains(&key.as_str())) {
            Some(key) => Err(InvalidUrl::JavaOnlyParameter(key)),
            None => Ok(()),
        }
    }
}
