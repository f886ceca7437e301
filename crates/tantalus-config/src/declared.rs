//! The settings that this program reads, as declared beside the code that reads them.
//!
//! The log's list of ignored settings and lint's search for misspelt ones both come from here.

use std::collections::BTreeSet;

/// Declares that the code nearby reads these keys of a PID.
///
/// ```
/// tantalus_config::declare_settings!("tantalus.shop", ["currency", "maxRefund"]);
///
/// let declared = tantalus_config::DeclaredKeys::of("tantalus.shop").unwrap();
/// assert!(declared.contains("currency") && !declared.contains("curency"));
/// ```
///
/// A PID or a key that ends in `*` stands for all that start so. Several places may declare keys
/// of one PID, and the same key.
#[macro_export]
macro_rules! declare_settings {
    ($pid:expr, $keys:expr $(,)?) => {
        $crate::inventory::submit! { $crate::Declaration::new($pid, &$keys) }
    };
}

/// What one use of [`declare_settings`] says.
#[doc(hidden)]
pub struct Declaration {
    pid: &'static str,
    keys: &'static [&'static str],
}

/// The keys of one PID that this program reads.
#[derive(Clone, Debug)]
pub struct DeclaredKeys(BTreeSet<&'static str>);

/// Who a PID belongs to, going by its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PidOwner {
    /// Tantalus, which reads every key that means anything.
    Tantalus,
    /// Karaf or one of its libraries, which has many keys that Tantalus does not read.
    Karaf,
    /// The operator, or a host program.
    Operator,
}

inventory::collect!(Declaration);

impl Declaration {
    /// Use [`declare_settings`].
    pub const fn new(pid: &'static str, keys: &'static [&'static str]) -> Self {
        Self { pid, keys }
    }
}

impl DeclaredKeys {
    /// `None` if nothing reads `pid`.
    pub fn of(pid: &str) -> Option<Self> {
        let declarations = inventory::iter::<Declaration>().filter(|it| matches(it.pid, pid));
        let keys: BTreeSet<_> = declarations.flat_map(|it| it.keys).copied().collect();
        (!keys.is_empty()).then_some(Self(keys))
    }

    /// Every PID that is declared by its whole name, in order.
    pub fn pids() -> impl Iterator<Item = &'static str> {
        let pids: BTreeSet<_> = inventory::iter::<Declaration>().map(|it| it.pid).collect();
        pids.into_iter().filter(|pid| !pid.ends_with('*'))
    }

    /// Whether `key` is read.
    pub fn contains(&self, key: &str) -> bool {
        self.0.iter().any(|pattern| matches(pattern, key))
    }

    /// The keys that are declared by their whole names, in order.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + '_ {
        self.0.iter().copied().filter(|key| !key.ends_with('*'))
    }
}

impl PidOwner {
    /// The owner of `pid`.
    pub fn of(pid: &str) -> Self {
        const KARAFS: [&str; 5] =
            ["org.apache.karaf.", "org.apache.felix.", "org.ops4j.", "org.jolokia", "profile"];
        if pid.starts_with("tantalus.") {
            Self::Tantalus
        } else if KARAFS.iter().any(|start| pid.starts_with(start)) {
            Self::Karaf
        } else {
            Self::Operator
        }
    }
}

/// Fails whichever test reads a setting that is not declared. The variable is set by Tantalus's own
/// `.cargo/config.toml`, so a host program may read what it likes.
#[track_caller]
pub(crate) fn assert_is_declared(pid: &str, key: &str) {
    debug_assert!(
        option_env!("TANTALUS_CHECK_DECLARATIONS").is_none()
            || PidOwner::of(pid) == PidOwner::Operator
            || DeclaredKeys::of(pid).is_some_and(|keys| keys.contains(key)),
        "{key} of {pid} is read, so add declare_settings!({pid:?}, [{key:?}]) beside its reader"
    );
}

pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Configuration, Etc};

    declare_settings!("tantalus.test-*", ["one", "family.*"]);
    declare_settings!("tantalus.test-a", ["two"]);

    #[test]
    fn the_declarations_of_a_pid_add_up_and_a_star_stands_for_any_ending() {
        let keys = DeclaredKeys::of("tantalus.test-a").unwrap();
        assert_eq!(keys.names().collect::<Vec<_>>(), ["one", "two"]);
        assert!(keys.contains("family.name") && !keys.contains("ones"));
        assert!(!DeclaredKeys::of("tantalus.test-b").unwrap().contains("two"));
        assert!(DeclaredKeys::of("tantalus.test").is_none());
    }

    #[test]
    #[cfg(debug_assertions)]
    #[should_panic(expected = "three of tantalus.test-a is read")]
    fn reading_a_setting_that_is_not_declared_fails_the_test() {
        Configuration::load(&Etc::in_memory([])).unwrap().settings("tantalus.test-a").text("three");
    }
}
