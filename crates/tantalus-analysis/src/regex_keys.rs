//! The notes about rules whose keys match a name by a regex.

use std::collections::BTreeSet;

use tantalus_config::Configuration;
use tantalus_policy::{
    Dialect, Policy, PolicyBuilder,
    analysis::{Analysis, Probe, Target},
};

use crate::answer::typed;

/// The regex keys of a folder that a real Karaf runs on. Karaf ignores them, and may not even
/// read them whole, so they are looked up in the policy that we would make of the same files.
pub(crate) struct IgnoredKeys(Policy);

impl IgnoredKeys {
    /// `None` if no ACL of `configuration` has such a key.
    pub(crate) fn of(configuration: &Configuration) -> Option<Self> {
        let acls = configuration.pids().filter(|(pid, _)| PolicyBuilder::reads(pid));
        let mut rules = acls.flat_map(|(_, rules)| rules.iter());
        rules
            .any(|rule| rule.key().starts_with('/'))
            .then(|| Self(configuration.policy_that_compiles(Dialect::Tantalus).0))
    }

    /// A note for each key that would have applied to `probe`, or without one to any request.
    pub(crate) fn notes(&self, probe: Option<&Probe>) -> Vec<String> {
        let analysis = Analysis::new(&self.0);
        let probes = match probe {
            Some(probe) => {
                [typed(probe, analysis.signatures(&probe.target)), vec![probe.clone()]].concat()
            }
            None => analysis.targets().into_iter().map(|target| target.with_args(None)).collect(),
        };
        let keys: BTreeSet<_> =
            probes.iter().flat_map(|probe| analysis.regex_keys_deciding(probe)).collect();
        let note = |(location, key)| {
            format!("Karaf ignores the regex key {key} at {location}, which Tantalus would apply.")
        };
        keys.into_iter().map(note).collect()
    }
}

/// A note, if the name of `target` is only an example of those that a regex key matches.
pub(crate) fn example_note(analysis: &Analysis<'_>, target: &Target) -> Option<String> {
    let keys = analysis.regex_keys_behind(target);
    (!keys.is_empty()).then(|| {
        let (resource, method) = (&target.resource, target.method());
        format!(
            "In {resource}, {method} is an example of the names that match {}.",
            keys.join(" and ")
        )
    })
}
