//! Apache Karaf's security system, in Rust. Realms say who someone is, and role ACLs, down to
//! argument values, say what they may do to console commands, MBeans and your own services.
//!
//! This crate only puts the layers together. The names that most programs need are here, and each
//! layer is a module.
//!
//! ```
//! use tantalus::{Attempt, Etc, Gate, Origin, Runtime, policy::Verdict};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let etc = Etc::in_memory([
//!     ("users.properties", "ada = lovelace,viewer"),
//!     ("org.apache.karaf.command.acl.bundle.cfg", "list = viewer\nstop = manager"),
//! ]);
//! let runtime = Runtime::builder(etc).start().await?;
//!
//! let attempt = Attempt::password("ada".into(), "lovelace".into());
//! let ada = runtime.login(&Gate::realm("karaf"), Origin::host(), attempt).await?.subject().await?;
//!
//! let snapshot = runtime.snapshot();
//! let ruling = snapshot.judge(&ada, snapshot.find_command(&ada, "bundle:stop")?, &["50".into()]);
//! assert_ne!(ruling.verdict(), Verdict::Allow);
//! assert_eq!(ruling.rule().and_then(|rule| rule.line()), Some(2));
//! # Ok(())
//! # }
//! ```

mod server;

pub use server::{admin_plane, server};
#[cfg(feature = "analysis")]
pub use tantalus_analysis as analysis;
#[cfg(feature = "cluster")]
pub use tantalus_cluster as cluster;
pub use tantalus_config::{self as config, Etc, Secret};
#[cfg(feature = "ssh")]
pub use tantalus_console as console;
#[cfg(feature = "http")]
pub use tantalus_http as http;
pub use tantalus_jmx as jmx;
/// Puts a trait's methods behind the guard.
///
/// For `trait Orders` it writes `GuardedOrders`, the handle that [`Session::service`] gives. Its
/// methods are the trait's, and return `Result<_, Failure>`. Rules know the service by its `class`,
/// which is the trait's name unless it is given, and its arguments as [`RuleArgument`]s.
///
/// ```
/// #[tantalus::guarded(class = "com.shop.Orders")]
/// trait Orders {
///     #[access("viewer")]
///     fn balance(&self, account: &str) -> i64;
///     #[access(admin)]
///     async fn refund(&self, amount: u32, #[secret] card: String, #[opaque] file: std::fs::File);
///     #[access(anyone)]
///     fn ping(&self) {}
/// }
/// ```
///
/// `#[access]` says who may call a method where no ACL applies, and cannot be left out.
///
/// ```compile_fail
/// #[tantalus::guarded]
/// trait Orders {
///     fn balance(&self, account: &str) -> i64;
/// }
/// ```
///
/// A handle is not the service, so it offers no way round the guard.
///
/// ```compile_fail,E0277
/// #[tantalus::guarded]
/// trait Orders {
///     #[access(admin)]
///     fn balance(&self) -> i64;
/// }
///
/// fn unguarded(orders: &GuardedOrders) -> i64 {
///     Orders::balance(orders)
/// }
/// ```
pub use tantalus_macros::guarded;
pub use tantalus_policy::{self as policy, Access, Problem, Role, ServiceProperties, Subject};
pub use tantalus_realm::{self as realm, Attempt, async_trait};
pub use tantalus_runtime::{
    self as runtime, Arg, Builder, Call, Command, Failure, Gate, Io, Origin, Permit, Runtime,
    Session,
    service::{RuleArgument, Service},
};
#[cfg(feature = "web")]
pub use tantalus_web as web;

#[cfg(all(doctest, feature = "cli"))]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;
