//! JMX Remote over RMI: `service:jmx:rmi:///jndi/rmi://host:1099/karaf-root`, and `jvm-NAME` in place of
//! that name for a JVM behind the gateway.

mod arguments;
mod attributes;
mod clients;
mod connection;
mod exceptions;
mod info;
mod notifications;
mod platform;
mod query;
mod schemas;
mod socket;
mod thrown;

use std::{num::NonZeroU32, sync::Arc, time::Duration};

use clients::Clients;
use socket::{DOOR, JVM_SCHEME, Port, SERVER_SCHEME, SocketConfig};
use tantalus_config::Settings;
use tantalus_policy::Problem;
use tantalus_realm::{ClientCertificates, KeystoreSource, TlsLimits};
use tantalus_runtime::{Door, DoorName, Endpoint, Snapshot};
use tokio_rustls::TlsAcceptor;

use crate::{Jmx, builtin::instance_name, gateway::Jvms, settings::PID};

/// The door that JConsole, jmxterm and monitoring agents use. It follows
/// `org.apache.karaf.management.cfg`.
pub struct Rmi(Arc<Clients>);

impl Jmx {
    /// The RMI door onto these MBeans.
    pub fn rmi(&self) -> Rmi {
        Rmi(Arc::new(Clients::new(self.clone())))
    }
}

tantalus_config::declare_settings!("tantalus.rmi", ["enabled", "idleTimeout"]);

tantalus_config::declare_settings!(
    PID,
    ["rmiRegistryHost", "rmiRegistryPort", "rmiServerHost", "rmiServerPort", "serviceUrl"]
);

impl Door for Rmi {
    fn name(&self) -> DoorName {
        DOOR.into()
    }

    fn endpoints(&self, snapshot: &Snapshot) -> Result<Vec<Endpoint>, Problem> {
        let configuration = snapshot.configuration();
        let settings = configuration.settings(PID);
        let door_settings = configuration.settings("tantalus.rmi");
        if door_settings.switch("enabled")? == Some(false) {
            return Ok(Vec::new());
        }
        let address = |host, port, default| -> Result<(String, u16), Problem> {
            let port = settings.parse(port, "a port, from 0 to 65535")?.unwrap_or(default);
            Ok((settings.text(host).unwrap_or_else(|| "127.0.0.1".into()), port))
        };
        let registry = address("rmiRegistryHost", "rmiRegistryPort", 1099)?;
        let server = address("rmiServerHost", "rmiServerPort", 44444)?;

        let url =
            settings.text("serviceUrl").filter(|url| url.contains("/jndi/") && !url.contains("${"));
        let name = url
            .and_then(|url| Some(url.rsplit_once('/')?.1.to_owned()))
            .filter(|name| name != "karaf-");
        let advertised_host =
            configuration.system_value("java.rmi.server.hostname").unwrap_or(&server.0);
        let advertised_host = advertised_host.trim_matches(['[', ']']);
        let idle_timeout: Option<NonZeroU32> =
            door_settings.parse("idleTimeout", "a number of seconds, at least 1")?;
        let config = Arc::new(SocketConfig {
            clients: self.0.clone(),
            name: name.unwrap_or_else(|| format!("karaf-{}", instance_name(configuration))),
            advertised_host: (!matches!(advertised_host, "0.0.0.0" | "::"))
                .then(|| advertised_host.into()),
            tls: tls(snapshot, &settings)?,
            idle_timeout: Duration::from_secs(idle_timeout.map_or(600, NonZeroU32::get).into()),
        });

        let endpoint = |scheme, address, location, port: Port| {
            let config = config.clone();
            let serve = move |connection| socket::serve(connection, config.clone(), port.clone());
            Endpoint::new(scheme, address, location, serve)
        };
        let host = server.0.clone();
        let (of_server, of_registry) =
            (settings.location("rmiServerPort"), settings.location("rmiRegistryPort"));
        let mut endpoints = if registry.1 == server.1 {
            vec![endpoint(DOOR, server, of_server, Port::Both)]
        } else {
            vec![
                endpoint(SERVER_SCHEME, server, of_server, Port::Server),
                endpoint(DOOR, registry, of_registry, Port::Registry),
            ]
        };
        for (port, jvm) in snapshot.get().into_iter().flat_map(Jvms::rmi_ports) {
            let location = Jvms::settings(configuration, jvm).location("rmiPort");
            endpoints.push(
                endpoint(JVM_SCHEME, (host.clone(), port), location, Port::Jvm(jvm.into()))
                    .optional(),
            );
        }
        Ok(endpoints)
    }
}

tantalus_config::declare_settings!(
    PID,
    [
        "authenticatorType",
        "enabledCipherSuites",
        "enabledProtocols",
        "keyAlias",
        "keyStore",
        "keyStorePassword",
        "secured",
        "trustStore",
        "trustStorePassword"
    ]
);

fn tls(snapshot: &Snapshot, settings: &Settings<'_>) -> Result<Option<TlsAcceptor>, Problem> {
    let needs_certificate = settings
        .text("authenticatorType")
        .is_some_and(|kind| kind.eq_ignore_ascii_case("certificate"));
    if !needs_certificate && settings.switch("secured")? != Some(true) {
        return Ok(None);
    }
    let open = |key: &str, default: &str| {
        let location = settings.location(key);
        let realms = snapshot
            .realms()
            .map_err(|error| location.problem(error.to_string(), "mend that first"))?;
        let source =
            KeystoreSource::new(settings.text(key).unwrap_or_else(|| default.into()), location)
                .with_password(settings.secret(&format!("{key}Password")));
        realms.keystore(snapshot.configuration(), &source)
    };
    let trusted = needs_certificate.then(|| open("trustStore", "karaf.ts")).transpose()?;
    let clients =
        trusted.as_ref().map_or(ClientCertificates::Ignored, ClientCertificates::Required);
    let lists = |key, name: &str| {
        let names = settings.list(key);
        names.is_empty() || names.iter().any(|it| it == name)
    };
    let [versions, suites] = ["enabledProtocols", "enabledCipherSuites"];
    let limits = TlsLimits::default()
        .versions(versions, &settings.location(versions), |name| lists(versions, name))?
        .suites(suites, &settings.location(suites), |name| lists(suites, name))?;
    let alias = settings.text("keyAlias");
    let config =
        open("keyStore", "karaf.ks")?.server_config_with(alias.as_deref(), clients, &limits)?;
    Ok(Some(Arc::new(config).into()))
}
