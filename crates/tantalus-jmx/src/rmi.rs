//! JMX Remote over RMI: `service:jmx:rmi:///jndi/rmi://host:1099/karaf-root`.

mod classes;
mod clients;
mod connection;
mod exceptions;
mod info;
mod link;
mod methods;
mod notifications;
mod open;
mod values;

use std::{num::NonZeroU32, sync::Arc, time::Duration};

use clients::Clients;
use tantalus_config::Settings;
use tantalus_policy::Problem;
use tantalus_realm::{ClientCertificates, KeystoreSource};
use tantalus_runtime::{Door, DoorName, Endpoint, Snapshot};
use tokio_rustls::TlsAcceptor;

use crate::{Jmx, builtin::instance_name, settings::PID};

/// The door that JConsole, jmxterm and monitoring agents use. It follows
/// `org.apache.karaf.management.cfg`.
pub struct Rmi(Arc<Clients>);

/// What the door's sockets share under one configuration.
struct Service {
    clients: Arc<Clients>,
    /// What the registry binds.
    name: String,
    /// The host that stubs name. Without one, it is the address that the client connected to.
    advertised: Option<String>,
    /// With it, only the registry may be called in the clear.
    tls: Option<TlsAcceptor>,
    idle: Duration,
}

/// What is served on a socket.
#[derive(Clone, Copy, PartialEq)]
enum Port {
    Registry,
    Server,
    Both,
}

const DOOR: &str = "rmi";
const SERVER_SCHEME: &str = "rmi-server";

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
        let (settings, own) = (configuration.settings(PID), configuration.settings("tantalus.rmi"));
        if own.switch("enabled")? == Some(false) {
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
        let advertised =
            configuration.system_value("java.rmi.server.hostname").unwrap_or(&server.0);
        let advertised = advertised.trim_matches(['[', ']']);
        let idle: Option<NonZeroU32> =
            own.parse("idleTimeout", "a number of seconds, at least 1")?;
        let service = Arc::new(Service {
            clients: self.0.clone(),
            name: name.unwrap_or_else(|| format!("karaf-{}", instance_name(configuration))),
            advertised: (!matches!(advertised, "0.0.0.0" | "::")).then(|| advertised.into()),
            tls: tls(snapshot, &settings)?,
            idle: Duration::from_secs(idle.map_or(600, NonZeroU32::get).into()),
        });

        let endpoint = |scheme, address, key, port| {
            let service = service.clone();
            let serve = move |connection| link::serve(connection, service.clone(), port);
            Endpoint::new(scheme, address, settings.location(key), serve)
        };
        Ok(if registry.1 == server.1 {
            vec![endpoint(DOOR, server, "rmiServerPort", Port::Both)]
        } else {
            vec![
                endpoint(SERVER_SCHEME, server, "rmiServerPort", Port::Server),
                endpoint(DOOR, registry, "rmiRegistryPort", Port::Registry),
            ]
        })
    }
}

tantalus_config::declare_settings!(
    PID,
    [
        "authenticatorType",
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
    let config = open("keyStore", "karaf.ks")?
        .server_config(settings.text("keyAlias").as_deref(), clients)?;
    Ok(Some(Arc::new(config).into()))
}
