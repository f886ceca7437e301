//! Whether the console is on, who may log in to it, and for how long.

use std::{num::NonZeroU32, time::Duration};

use tantalus_config::Configuration;
use tantalus_policy::{Problem, Problems, Role};
use tantalus_runtime::{Admission, Compiled, Gate, Required, builtin::feature::Feature};

pub(crate) const FEATURE: &str = "webconsole";

const KARAF_PID: &str = "org.apache.karaf.webconsole";
const TANTALUS_PID: &str = "tantalus.web";
const REALM: &str = "karaf";
const ROLE: &str = "admin";

/// When a login by form ends.
#[derive(Clone, Copy)]
pub(crate) struct Timeouts {
    /// After its last request.
    pub(crate) idle: Duration,
    /// After it began, however busy it is.
    pub(crate) lifetime: Duration,
}

pub(crate) fn feature() -> Feature {
    let feature = Feature::new(FEATURE, "The web console, at /system/console");
    KARAF_PID.parse().into_iter().fold(feature, |feature, pid| {
        feature.with_configuration(pid, [("realm", REALM), ("role", ROLE)])
    })
}

tantalus_config::declare_settings!(KARAF_PID, ["realm", "role"]);

pub(crate) fn gate() -> Gate {
    Gate::new(|configuration| {
        let settings = configuration.settings(KARAF_PID);
        let mut roles: Vec<Role> = settings.list("role").into_iter().map(Into::into).collect();
        if roles.is_empty() {
            roles.push(ROLE.into());
        }
        let realm = settings.text("realm").unwrap_or_else(|| REALM.into());
        Admission { realm: realm.into(), requires: Required::OneOf(roles) }
    })
}

tantalus_config::declare_settings!(TANTALUS_PID, ["idleSeconds", "lifetimeSeconds"]);

impl Compiled for Timeouts {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let settings = configuration.settings(TANTALUS_PID);
        let seconds = |key, default| -> Result<_, Problem> {
            let set = settings.parse::<NonZeroU32>(key, "a number of seconds, from 1")?;
            Ok(Duration::from_secs(set.map_or(default, NonZeroU32::get).into()))
        };
        Ok(Self {
            idle: seconds("idleSeconds", 30 * 60)?,
            lifetime: seconds("lifetimeSeconds", 12 * 3600)?,
        })
    }
}
