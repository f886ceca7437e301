//! What Jolokia and RMI share of `org.apache.karaf.management.cfg`.

use tantalus_config::Configuration;
use tantalus_runtime::{Admission, Required};

pub(crate) const PID: &str = "org.apache.karaf.management";

tantalus_config::declare_settings!(PID, ["jmxRealm"]);

/// Lets in the users of `jmxRealm` who hold a role.
#[cfg(feature = "rmi")]
pub(crate) fn gate() -> tantalus_runtime::Gate {
    tantalus_runtime::Gate::new(admission)
}

pub(crate) fn admission(configuration: &Configuration) -> Admission {
    let realm = configuration.settings(PID).text("jmxRealm").unwrap_or_else(|| "karaf".into());
    Admission { realm: realm.into(), requires: Required::AnyRole }
}
