//! The parameters of Connector/J and of MariaDB's driver.

use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use tantalus_config::Secret;
use tantalus_policy::Problem;
use tantalus_tls::{DatabaseTlsSource, KeystoreSource, TlsLimits, TlsMode};
use url::Url;

use super::{Account, Reader};
use crate::modules::sql::target::{MySql, Server};

const TRUSTED: &str = "serverSslCert trustCertificateKeyStoreUrl trustStore";
const VERSIONS: &str = "tlsVersions enabledTLSProtocols enabledSslProtocolSuites";
const SUITES: &str = "tlsCiphersuites enabledSSLCipherSuites";

impl Reader<'_, '_> {
    pub(super) fn mysql(&mut self, url: &Url) -> Result<Server, Problem> {
        let parameters = self.parameters;
        let source = self.mysql_tls()?;
        // Without TLS, the driver asks the server for the key to encrypt the password with.
        let key_file = parameters.get("serverRSAPublicKeyFile")?;
        let may_ask = parameters.switch("allowPublicKeyRetrieval")?;
        if source.mode < TlsMode::Required && (key_file.is_some() || may_ask == Some(false)) {
            let names = key_file.map_or("allowPublicKeyRetrieval", |_| "serverRSAPublicKeyFile");
            return Err(parameters.unhonoured(names, "set sslMode=VERIFY_IDENTITY"));
        }
        if let Some(variables) = parameters.get("sessionVariables")?.filter(|it| !it.is_empty()) {
            self.set_up.push(format!("SET {}", variables.replace(';', ",")));
        }
        let Account { address, database, user, password } = self.account(url, 3306);
        // As Java's drivers do, leave the session as the server sets it up.
        let mut options = MySqlConnectOptions::new()
            .ssl_mode(MySqlSslMode::Disabled)
            .pipes_as_concat(false)
            .no_engine_substitution(false)
            .timezone(None);
        if let Some(database) = &database {
            options = options.database(database);
        }
        if let Some(user) = &user {
            options = options.username(user);
        }
        if let Some(password) = &password {
            options = options.password(password.expose());
        }
        let password = password.unwrap_or_else(|| "".into());
        let tls = self.open(&source)?;
        Ok(Server::MySql(Box::new(MySql { options, address, tls, password })))
    }

    fn mysql_tls(&mut self) -> Result<DatabaseTlsSource, Problem> {
        let parameters = self.parameters;
        // A keystore's kind is told from its bytes.
        parameters.secret("trustCertificateKeyStoreType clientCertificateKeyStoreType");
        parameters.secret("trustStoreType keyStoreType fallbackToSystemKeyStore");
        let key = self.file(
            "clientCertificateKeyStoreUrl keyStore",
            "clientCertificateKeyStorePassword keyStorePassword",
        )?;
        let key_password = parameters.secret("keyPassword");
        let mut source = DatabaseTlsSource {
            mode: self.mysql_mode()?,
            trusted: self.file(TRUSTED, "trustCertificateKeyStorePassword trustStorePassword")?,
            key: key.map(|key| key.with_key_password(key_password)),
            certificate: None,
            limits: Some(self.mysql_limits()?),
            location: self.location.clone(),
        };
        self.warn_if_unchecked(TRUSTED, &source, "set sslMode=VERIFY_IDENTITY");
        let may_fall_back = parameters.switch("fallbackToSystemTrustStore")? != Some(false);
        if source.trusted.is_none() && source.mode >= TlsMode::VerifyAuthority {
            if !may_fall_back {
                let fix = "set trustCertificateKeyStoreUrl";
                return Err(parameters.unhonoured("fallbackToSystemTrustStore", fix));
            }
            let system = |key| self.context.configuration().system_value(key);
            source.trusted = system("javax.net.ssl.trustStore").map(|path| {
                KeystoreSource::new(path, self.location.clone())
                    .with_password(system("javax.net.ssl.trustStorePassword").map(Secret::from))
            });
        }
        Ok(source)
    }

    /// `sslMode`, or else what the switches that it replaced add up to.
    fn mysql_mode(&self) -> Result<TlsMode, Problem> {
        let switch = |name| self.parameters.switch(name);
        let (uses, requires) = (switch("useSSL")?, switch("requireSSL")?);
        let (verifies, trusts_any) =
            (switch("verifyServerCertificate")?, switch("trustServerCertificate")?);
        // With a trust store of its own, Connector/J's switch does not check the host's name.
        let ignores_host = switch("disableSslHostnameVerification")? == Some(true)
            || (verifies == Some(true)
                && self.parameters.get("trustCertificateKeyStoreUrl")?.is_some());
        let verified = if ignores_host { TlsMode::VerifyAuthority } else { TlsMode::VerifyHost };
        let implied = match (uses, verifies) {
            (Some(false), _) if requires != Some(true) => TlsMode::Disabled,
            (_, Some(true)) => verified,
            _ if uses != Some(true) && requires != Some(true) => TlsMode::Preferred,
            _ if verifies == Some(false) || trusts_any == Some(true) => TlsMode::Required,
            _ => verified,
        };
        let modes = [
            ("disabled disable", TlsMode::Disabled),
            ("preferred", TlsMode::Preferred),
            ("required trust", TlsMode::Required),
            ("verify-ca", TlsMode::VerifyAuthority),
            ("verify-identity verify-full", TlsMode::VerifyHost),
        ];
        let mode = self.parameters.choice("sslMode", &modes)?.unwrap_or(implied);
        for (name, value, needs) in [
            ("verifyServerCertificate", verifies, TlsMode::VerifyAuthority),
            ("requireSSL", requires, TlsMode::Required),
        ] {
            if value == Some(true) && mode < needs {
                let what = "is undone by sslMode or useSSL";
                return Err(self.parameters.problem(name, what, "keep only sslMode"));
            }
        }
        Ok(mode)
    }

    fn mysql_limits(&self) -> Result<TlsLimits, Problem> {
        let has = |list: Option<&str>, name: &str| {
            list.is_none_or(|list| list.split([',', ';', ' ']).any(|it| it == name))
        };
        let (versions, suites) = (self.parameters.get(VERSIONS)?, self.parameters.get(SUITES)?);
        TlsLimits::default()
            .versions("the list of TLS versions", self.location, |it| has(versions, it))?
            .suites("the list of cipher suites", self.location, |it| has(suites, it))
    }
}
