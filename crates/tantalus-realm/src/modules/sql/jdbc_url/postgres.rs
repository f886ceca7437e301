//! pgjdbc's parameters.

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tantalus_policy::Problem;
use tantalus_tls::{DatabaseTlsSource, KeystoreSource, TlsMode};
use url::Url;

use super::{Account, Reader};
use crate::modules::sql::target::{Postgres, Server, Strings};

impl Reader<'_, '_> {
    pub(super) fn postgres(&mut self, url: &Url) -> Result<Server, Problem> {
        let parameters = self.parameters;
        for name in ["channelBinding", "gssEncMode"] {
            let choices = [("require", true), ("prefer allow", false), ("disable", false)];
            if parameters.choice(name, &choices)? == Some(true) {
                let fix = "take it out, and set sslmode=verify-full, which also stops an impostor";
                return Err(parameters.unhonoured(name, fix));
            }
        }
        if parameters.get("sslfactory")?.is_some_and(|it| !it.ends_with(".LibPQFactory")) {
            return Err(parameters.unhonoured("sslfactory", "use sslmode and sslrootcert"));
        }
        let Account { address, database, user, password } = self.account(url, 5432);
        // PgBouncer refuses a client that sets the digits, unless it is told to let that pass.
        let mut options = PgConnectOptions::new_without_pgpass()
            .host(address.host())
            .port(address.port())
            .ssl_mode(PgSslMode::Disable)
            .extra_float_digits(None)
            .application_name("tantalus");
        if let Some(database) = &database {
            options = options.database(database);
        }
        if let Some(user) = &user {
            options = options.username(user);
        }
        if let Some(password) = &password {
            options = options.password(password.expose());
        }
        if let Some(schema) = parameters.get("currentSchema")? {
            options = options.options([("search_path", schema)]);
        }
        if let Some(text) = parameters.get("options")? {
            let fix = "write it as -c name=value -c name=value";
            let settings =
                server_settings(text).ok_or_else(|| parameters.unhonoured("options", fix));
            options = options.options(settings?);
        }
        let kinds = [
            ("any preferprimary preferslave prefersecondary", None),
            ("primary master", Some("off")),
            ("secondary slave", Some("on")),
        ];
        if let Some(Some(wanted)) = parameters.choice("targetServerType", &kinds)? {
            self.set_up.push(format!(
                "DO $$ BEGIN IF current_setting('transaction_read_only') <> '{wanted}' THEN \
                 RAISE 'this server is not what targetServerType asks for'; END IF; END $$"
            ));
        }
        let kinds = [("varchar", Strings::Varchar), ("unspecified", Strings::Unspecified)];
        let strings = parameters.choice("stringtype", &kinds)?.unwrap_or(Strings::Varchar);
        let source = self.postgres_tls()?;
        self.warn_if_unchecked_root(&source)?;
        let tls = self.open(&source)?;
        Ok(Server::Postgres(Box::new(Postgres { options, address, tls, strings })))
    }

    fn postgres_tls(&self) -> Result<DatabaseTlsSource, Problem> {
        let modes = [
            ("disable", TlsMode::Disabled),
            ("prefer allow", TlsMode::Preferred),
            ("require", TlsMode::Required),
            ("verify-ca", TlsMode::VerifyAuthority),
            ("verify-full", TlsMode::VerifyHost),
        ];
        let implied = match self.parameters.switch("ssl")? {
            Some(true) => TlsMode::VerifyHost,
            _ => TlsMode::Preferred,
        };
        let file = |name: &str| -> Result<_, Problem> {
            let of_the_environment = std::env::var(format!("PG{}", name.to_uppercase())).ok();
            let fallback =
                of_the_environment.map(|it| KeystoreSource::new(it, self.location.clone()));
            Ok(self.file(name, "sslpassword")?.or(fallback))
        };
        Ok(DatabaseTlsSource {
            mode: self.parameters.choice("sslmode", &modes)?.unwrap_or(implied),
            trusted: file("sslrootcert")?.filter(|it| it.name_or_path() != "system"),
            key: file("sslkey")?,
            certificate: file("sslcert")?,
            limits: None,
            location: self.location.clone(),
        })
    }

    fn warn_if_unchecked_root(&mut self, source: &DatabaseTlsSource) -> Result<(), Problem> {
        if self.parameters.get("sslrootcert")?.is_some() {
            self.warn_if_unchecked("sslrootcert", source, "set sslmode=verify-full");
        }
        Ok(())
    }
}

/// `settings = (("-c" blank? | "--") name "=" value)*`, where a backslash keeps a space in a value.
fn server_settings(text: &str) -> Option<Vec<(String, String)>> {
    let text = text.replace("\\ ", "\0");
    let setting = |word: &str| {
        let word = word.strip_prefix("--").or(word.strip_prefix("-c")).unwrap_or(word);
        let (name, value) = word.split_once('=')?;
        Some((name.into(), value.replace('\0', " ")))
    };
    text.split_whitespace().filter(|word| *word != "-c").map(setting).collect()
}
