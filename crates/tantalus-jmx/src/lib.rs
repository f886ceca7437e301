//! MBeans under Karaf's role ACLs: this process's own, and those of real JVMs behind a gateway.
//!
//! [`Jmx`] holds the MBeans. An [`MBeanServer`] is one session's view of them, and every read,
//! write and call through it passes the guard. Jolokia, RMI and the `jmx:*` commands only
//! translate to it: the crate's protocols know nothing of roles.
//!
//! ```
//! use tantalus_jmx::{Attribute, Jmx, MBean, Operation, Param};
//! use tantalus_policy::Access;
//!
//! let viewer = Access::Role("viewer".into());
//! let orders = MBean::new("com.example:type=Orders".parse()?, "The order queue.")
//!     .attribute(Attribute::new("Waiting", "Orders not yet sent.", viewer, |_| async { Ok(3) }))
//!     .operation(Operation::new(
//!         "cancel",
//!         "Cancel an order.",
//!         Access::Admin,
//!         Param::new("id", "Its number"),
//!         |permit, id: u64| async move { Ok(format!("{} cancelled {id}", permit.subject().user())) },
//!     ));
//! let jmx = Jmx::new();
//! jmx.register(orders)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builtin;
mod call;
mod commands;
mod error;
mod gateway;
mod install;
mod java;
mod jmx;
#[cfg(feature = "jolokia")]
mod jolokia;
#[cfg(any(feature = "gateway", feature = "jolokia"))]
mod jolokia_json;
mod karaf;
mod mbean;
mod notifications;
mod probe;
mod registry;
#[cfg(feature = "rmi")]
mod rmi;
mod sampler;
mod server;
#[cfg(any(feature = "jolokia", feature = "rmi"))]
mod settings;
mod target;
mod value;

pub use error::JmxError;
pub use jmx::Jmx;
pub use mbean::{Attribute, MBean, Operation, Param, Parameter, Params};
#[cfg(feature = "rmi")]
pub use rmi::Rmi;
#[doc(hidden)]
pub use sampler::{Figure, JvmState, JvmStatus, Sample};
pub use server::MBeanServer;
#[doc(hidden)]
pub use server::Seen;
pub use value::{
    Composite, CompositeType, Decimal, FromValue, OpenType, Tabular, TabularType, Type, Typed,
    Value,
};

/// Milliseconds since 1970, as Java counts time.
fn millis(time: std::time::SystemTime) -> i64 {
    time.duration_since(std::time::UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}
