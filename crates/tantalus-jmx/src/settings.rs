//! What Jolokia and RMI share of `org.apache.karaf.management.cfg`.

use tantalus_runtime::{Admission, Gate, Required};

pub(crate) const PID: &str = "org.apache.karaf.management";

tantalus_config::declare_settings!(PID, ["jmxRealm"]);

/// Lets in the users of `jmxRealm` who hold a role.
pub(crate) fn gate() -> Gate {
    Gate::new(|configuration| {
        let realm = configuration.settings(PID).text("jmxRealm").unwrap_or_else(|| "karaf".into());
        Admission { realm: realm.into(), requires: Required::AnyRole }
    })
}
