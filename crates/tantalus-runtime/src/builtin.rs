//! The operations that every runtime has.
//!
//! Each is a function that takes a [`Permit`](crate::Permit). Its command, its MBean twin and its
//! web form all call that one function.

pub mod audit;
pub mod bundle;
pub mod config;
pub mod feature;
mod installed;
pub mod jaas;
pub mod kar;
pub mod monitoring;
mod program;
pub mod system;

pub use program::Program;
use tantalus_policy::Access;

use crate::{Builder, DoorName, Gate};

/// The parts of the server itself, which show as system bundles and as features.
#[derive(Clone, Default)]
pub(crate) struct BuiltIn {
    pub(crate) doors: Vec<DoorName>,
    pub(crate) features: Vec<feature::Feature>,
    /// The terms of the console's door, through which an admin must always be able to come in.
    pub(crate) console_gate: Option<Gate>,
}

pub(crate) fn install(builder: Builder) -> Builder {
    builder
        .compile::<installed::Installed>()
        .command(audit::command())
        .commands(bundle::commands())
        .commands(config::commands())
        .commands(feature::commands())
        .commands(jaas::commands())
        .commands(kar::commands())
        .command(crate::service::command())
        .commands(monitoring::commands())
        .commands(system::commands())
}

pub(crate) fn viewer() -> Access {
    Access::role("viewer")
}

fn manager() -> Access {
    Access::role("manager")
}
