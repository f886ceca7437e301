//! A host's own services, whose methods are guarded by `org.apache.karaf.service.acl.*.cfg`.
//!
//! `#[tantalus::guarded]` on a trait writes all that this module asks for.

mod argument;
mod handle;
mod registry;

pub use argument::{Opaque, RuleArgument};
pub use handle::Guarded;
pub(crate) use registry::Services;
use tantalus_config::secrecy::{self, Secrecy};
use tantalus_policy::{Access, judge::Declaration};

/// A `dyn Trait` that can be registered as a service.
pub trait Service: Send + Sync + 'static {
    /// What callers get: the trait's methods, each behind the guard.
    type Handle;

    /// The service's `objectClass`.
    const CLASS: &'static str;

    #[doc(hidden)]
    fn methods() -> Vec<Method>;

    #[doc(hidden)]
    fn handle(guarded: Guarded<Self>) -> Self::Handle;
}

/// One method, as rules see it.
#[doc(hidden)]
pub struct Method {
    pub name: &'static str,
    pub signature: Vec<&'static str>,
    /// For each argument, whether the audit log masks it.
    pub secret: Vec<bool>,
    pub access: Access,
}

impl Method {
    #[inline]
    fn declaration(&self) -> Declaration<'_> {
        Declaration { access: Some(&self.access), ..Declaration::default() }
    }

    /// The arguments of a call, as the audit log shows them.
    fn shown(&self, arguments: &[Option<&str>]) -> Vec<String> {
        let text = |index: usize| arguments[index].unwrap_or("null");
        let show = |index: usize| {
            let secrecy = match self.secret[index] {
                true => Secrecy::Secret,
                // As in `set("db.password", "…")`.
                false if self.signature[index] == str::TYPE => {
                    Secrecy::When(|key, _| secrecy::is_secret_name(key))
                }
                false => Secrecy::Public,
            };
            secrecy.show(index.checked_sub(1).map_or("", text), text(index)).into()
        };
        (0..arguments.len()).map(show).collect()
    }
}
