//! TLS, from Pax Web's `org.ops4j.pax.web.ssl.*` keys.

use std::sync::Arc;

use regex_automata::meta::Regex;
use tantalus_config::{Configuration, Settings};
use tantalus_policy::Problem;
use tantalus_realm::{ClientCertificates, KeystoreSource, TlsLimits};
use tantalus_runtime::Snapshot;
use tokio_rustls::TlsAcceptor;

use crate::door;

tantalus_config::declare_settings!(
    door::PID,
    [
        "org.ops4j.pax.web.ssl.ciphersuites.excluded",
        "org.ops4j.pax.web.ssl.ciphersuites.included",
        "org.ops4j.pax.web.ssl.clientauth.needed",
        "org.ops4j.pax.web.ssl.clientauth.wanted",
        "org.ops4j.pax.web.ssl.clientauthneeded",
        "org.ops4j.pax.web.ssl.clientauthwanted",
        "org.ops4j.pax.web.ssl.key.alias",
        "org.ops4j.pax.web.ssl.key.password",
        "org.ops4j.pax.web.ssl.keypassword",
        "org.ops4j.pax.web.ssl.keystore",
        "org.ops4j.pax.web.ssl.keystore.password",
        "org.ops4j.pax.web.ssl.keystore.type",
        "org.ops4j.pax.web.ssl.password",
        "org.ops4j.pax.web.ssl.protocols.excluded",
        "org.ops4j.pax.web.ssl.protocols.included",
        "org.ops4j.pax.web.ssl.truststore",
        "org.ops4j.pax.web.ssl.truststore.password",
        "org.ops4j.pax.web.ssl.truststore.type"
    ]
);

pub(crate) fn acceptor(
    snapshot: &Snapshot,
    settings: &Settings<'_>,
) -> Result<TlsAcceptor, Problem> {
    let key = |name: &str| format!("org.ops4j.pax.web.ssl.{name}");
    let secret = |names: &[&str]| names.iter().find_map(|name| settings.secret(&key(name)));
    let is_on = |names: [&str; 2]| -> Result<bool, Problem> {
        // Pax Web takes its settings from the system properties too.
        let mut of_the_system =
            names.iter().filter_map(|it| snapshot.configuration().system_value(&key(it)));
        let otherwise = of_the_system.any(|it| it.eq_ignore_ascii_case("true"));
        Ok(settings
            .switch(&key(names[0]))?
            .or(settings.switch(&key(names[1]))?)
            .unwrap_or(otherwise))
    };
    let open = |name: &str, password| {
        let location = settings.location(&key(name));
        let missing = || {
            location
                .problem(format!("HTTPS needs a {name}"), format!("set {} to its path", key(name)))
        };
        let source =
            KeystoreSource::new(settings.text(&key(name)).ok_or_else(missing)?, location.clone())
                .with_password(password)
                .with_key_password(secret(&["key.password", "keypassword"]))
                .with_type(settings.text(&key(&format!("{name}.type"))));
        let realms = snapshot
            .realms()
            .map_err(|error| location.problem(error.to_string(), "mend that first"))?;
        realms.keystore(snapshot.configuration(), &source)
    };

    // The second of each pair is the name that Pax Web had before version 8.
    let needed = is_on(["clientauth.needed", "clientauthneeded"])?;
    let wanted = is_on(["clientauth.wanted", "clientauthwanted"])?;
    let trusted = (needed || wanted).then(|| open("truststore", secret(&["truststore.password"])));
    let trusted = trusted.transpose()?;
    let clients = match &trusted {
        Some(trusted) if needed => ClientCertificates::Required(trusted),
        Some(trusted) => ClientCertificates::Wanted(trusted),
        None => ClientCertificates::Ignored,
    };
    let keystore = open("keystore", secret(&["keystore.password", "password"]))?;
    let alias = settings.text(&key("key.alias"));
    let limits = limits(snapshot.configuration())?;
    Ok(Arc::new(keystore.server_config_with(alias.as_deref(), clients, &limits)?).into())
}

/// Each list is of regexes, as Jetty takes them.
fn limits(configuration: &Configuration) -> Result<TlsLimits, Problem> {
    let mut limits = TlsLimits::default();
    for kind in ["protocols", "ciphersuites"] {
        for list in ["included", "excluded"] {
            let key = format!("org.ops4j.pax.web.ssl.{kind}.{list}");
            let Some(setting) = configuration.karaf_setting(door::PID, &key) else { continue };
            let patterns = setting.value().split(',').map(str::trim).filter(|it| !it.is_empty());
            let patterns: Vec<_> = patterns.map(|pattern| format!("^(?:{pattern})$")).collect();
            if patterns.is_empty() {
                continue;
            }
            let location = setting.location();
            let regex = Regex::new_many(&patterns).map_err(|_| {
                location.problem(format!("{key} has a regex that cannot be read"), "list the names")
            })?;
            let allows = |name: &str| regex.is_match(name) == (list == "included");
            limits = match kind {
                "protocols" => limits.versions(&key, location, allows)?,
                _ => limits.suites(&key, location, allows)?,
            };
        }
    }
    Ok(limits)
}
