//! Connections to directories and REST servers, with or without TLS.

use std::sync::Arc;

use tantalus_config::Secret;
use tantalus_policy::Problem;
use tantalus_tls::{Address, Keystore, KeystoreSource, rustls::ClientConfig};
use url::Url;

use crate::ModuleContext;

pub(super) fn address(url: &Url, default_port: u16) -> Address {
    Address::new(url.host_str().unwrap_or("localhost"), url.port().unwrap_or(default_port))
}

tantalus_config::declare_settings!(crate::options::MODULES, ["ssl.truststore"]);

/// What the `ssl.*` options ask for. With no trust store there, that of Java's system properties
/// is used, and else the machine's.
pub(super) fn tls(context: &ModuleContext<'_>) -> Result<Arc<ClientConfig>, Problem> {
    let options = context.options();
    let configuration = context.configuration();
    let from_options = |key: &str| {
        let source = KeystoreSource::new(options.text(key)?, options.location(key).clone());
        Some(source.with_password(options.secret(&format!("{key}.password"))))
    };
    let from_system_properties = || {
        let path = configuration.system().get("javax.net.ssl.trustStore")?;
        let password =
            configuration.system_value("javax.net.ssl.trustStorePassword").map(Secret::from);
        Some(KeystoreSource::new(path.value(), path.location().clone()).with_password(password))
    };
    let trusted = match from_options("ssl.truststore").or_else(from_system_properties) {
        Some(source) => context.keystore(&source)?,
        None => Keystore::of_system(options.origin().clone()),
    };
    let keys = from_options("ssl.keystore").map(|source| context.keystore(&source)).transpose()?;
    Ok(Arc::new(
        trusted.client_config(keys.as_ref().map(|keys| (keys, options.text("ssl.keyalias"))))?,
    ))
}
