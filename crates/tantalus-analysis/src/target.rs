//! Questions about one target behind the gateway, under its own roles and ACLs. It is not reached.
//!
//! Whoever asks names roles as users hold them here, and gets answers in the same roles. Only the
//! rules see the roles that those map to.

use std::{collections::BTreeSet, sync::Arc};

use tantalus_policy::{
    Policy, Role, RoleMapping, Subject,
    analysis::{Resource, holder},
};
use tantalus_runtime::{Snapshot, TargetRules};

use crate::{BadQuestion, question::bad};

/// The target that the questions are about.
#[derive(Clone, Debug)]
pub(crate) struct OnTarget {
    name: String,
    /// `None` on the side of a diff that lacks the target.
    rules: Option<Arc<TargetRules>>,
}

impl OnTarget {
    /// A target with a fault is an error, since the server lets nobody in to it.
    pub(crate) fn new(snapshot: &Snapshot, name: &str) -> Result<Self, BadQuestion> {
        let shut = |faults| bad(format!("nobody can reach {name} until this is fixed:\n{faults}"));
        let rules = snapshot.target_rules(name).transpose().map_err(shut)?;
        Ok(Self { name: name.into(), rules: rules.cloned() })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn exists(&self) -> bool {
        self.rules.is_some()
    }

    /// Whether `resource` can be reached on it.
    pub(crate) fn has(&self, resource: &Resource) -> bool {
        self.rules.as_ref().is_some_and(|rules| match resource {
            Resource::MBean(_) => rules.has_mbeans(),
            Resource::Scope(_) => rules.has_console(),
            Resource::Service(_) => false,
        })
    }

    pub(crate) fn policy(&self) -> Option<&Policy> {
        self.rules.as_deref().map(TargetRules::policy)
    }

    pub(crate) fn mapping(&self) -> Option<&RoleMapping> {
        self.rules.as_ref()?.mapping()
    }

    /// `subject` as the target knows them, or `None` if it does not exist for them.
    pub(crate) fn admit(&self, subject: &Subject) -> Option<Subject> {
        self.rules.as_ref()?.admit(subject)
    }

    /// The roles that the mapping gives something for.
    pub(crate) fn mapped_roles(&self) -> BTreeSet<&str> {
        let entries = self.mapping().into_iter().flat_map(RoleMapping::entries);
        entries.map(|(own, _)| own.as_str()).collect()
    }

    /// Those of them that are enough for `passes`.
    pub(crate) fn roles_that(&self, passes: impl Fn(&Subject) -> bool) -> Vec<String> {
        let is_enough = |role: &&str| self.admit(&holder(role)).is_some_and(|it| passes(&it));
        self.mapped_roles().into_iter().filter(is_enough).map(Into::into).collect()
    }

    /// The pairs of them that are enough, though neither is alone.
    pub(crate) fn pairs_that(&self, passes: impl Fn(&Subject) -> bool) -> Vec<Vec<String>> {
        let alone = self.roles_that(&passes);
        let mut rest: Vec<_> = self.mapped_roles().into_iter().map(String::from).collect();
        rest.retain(|role| !alone.contains(role));
        let mut pairs = Vec::new();
        for (index, first) in rest.iter().enumerate() {
            for second in &rest[index + 1..] {
                let both = holder(first).with_roles([second.as_str()]);
                if self.admit(&both).is_some_and(|it| passes(&it)) {
                    pairs.push(vec![first.clone(), second.clone()]);
                }
            }
        }
        pairs
    }

    /// A sentence that gives the roles of `admitted`, if they are mapped ones.
    pub(crate) fn note_on(&self, admitted: &Subject) -> Option<String> {
        let roles: Vec<_> = admitted.roles().iter().map(Role::as_str).collect();
        self.mapping()
            .map(|_| format!("On {}, role.mapping gives: {}.", self.name, roles.join(", ")))
    }
}
