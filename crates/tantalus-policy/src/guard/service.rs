//! The guard of services.

use std::{fmt, sync::Arc};

use crate::{
    Decision, Filter, Policy, ServiceProperties, ServiceRequest, Subject,
    acl::{Acl, OutOfSteps, Rule, Rules, Star, Step},
    decision::Reason,
};

/// The rules of one policy for one service, with the filters already matched.
#[derive(Clone)]
pub struct ServiceGuard {
    /// `None` for a service that `karaf.secured.services` does not cover.
    acls: Option<Arc<[Arc<Acl>]>>,
    compulsory: Option<Arc<Rule>>,
}

#[derive(Default)]
pub(crate) struct Services {
    pub(crate) secured: Option<Filter>,
    /// By PID. A file without a filter applies to nothing.
    pub(crate) acls: Vec<(Option<Filter>, Arc<Acl>)>,
}

impl Policy {
    /// Decides on one call to a service. For many, keep a [`ServiceGuard`].
    pub fn service(
        &self,
        subject: &Subject,
        properties: &ServiceProperties,
        request: &ServiceRequest<'_>,
    ) -> Decision<'_> {
        decide(self.services.applying(properties), self.compulsory.as_deref(), subject, request)
    }

    /// Settles which files apply to a service. The guard is good for as long as this policy is.
    pub fn service_guard(&self, properties: &ServiceProperties) -> ServiceGuard {
        let acls = self.services.applying(properties).map(|acls| acls.cloned().collect());
        ServiceGuard { acls, compulsory: self.compulsory.clone() }
    }
}

impl ServiceGuard {
    /// Decides on a call.
    pub fn decide(&self, subject: &Subject, request: &ServiceRequest<'_>) -> Decision<'_> {
        decide(self.acls.as_deref().map(<[_]>::iter), self.compulsory.as_deref(), subject, request)
    }

    /// Whether some arguments might get `subject` a call to the method. Unlike a decision on
    /// unknown arguments, this counts an argument rule that no plainer rule stands behind.
    pub fn might_allow(&self, subject: &Subject, request: &ServiceRequest<'_>) -> bool {
        let by_arguments = |acl: &Arc<Acl>| {
            let mut rules = Rules::new();
            matches!(acl.find(&request.call, &mut rules), Ok(None))
                && !rules.is_empty()
                && Decision::by(rules, subject, Star::Anyone).is_allowed()
        };
        self.decide(subject, request).is_allowed()
            || self.acls.as_deref().unwrap_or_default().iter().any(by_arguments)
    }

    /// Whether the service is secured and any file applies to it. If not, every call is allowed.
    pub fn has_rules(&self) -> bool {
        self.acls.as_ref().is_some_and(|acls| !acls.is_empty())
    }

    /// Whether any rule looks at `method`'s arguments. If none does, a request without them gets
    /// the same answer as one with them.
    pub fn reads_args(&self, method: &str) -> bool {
        self.acls.as_deref().unwrap_or_default().iter().any(|acl| acl.reads_args(method))
    }
}

impl fmt::Debug for ServiceGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.acls.as_deref().unwrap_or_default().iter().map(|acl| &acl.pid))
            .finish()
    }
}

impl Services {
    pub(crate) fn insert(&mut self, filter: Option<Filter>, acl: Acl) {
        let at = self.acls.partition_point(|(_, earlier)| earlier.pid < acl.pid);
        self.acls.insert(at, (filter, Arc::new(acl)));
    }

    pub(crate) fn applying<'p, 'a>(
        &'p self,
        properties: &'a ServiceProperties,
    ) -> Option<impl Iterator<Item = &'p Arc<Acl>> + use<'p, 'a>> {
        let matches = |filter: &Option<Filter>| {
            filter.as_ref().is_some_and(|filter| filter.matches(properties))
        };
        let acls = self.acls.iter().filter(move |(filter, _)| matches(filter));
        matches(&self.secured).then(|| acls.map(|(_, acl)| acl))
    }
}

#[inline]
fn decide<'p>(
    acls: Option<impl Iterator<Item = &'p Arc<Acl>>>,
    compulsory: Option<&'p Rule>,
    subject: &Subject,
    request: &ServiceRequest<'_>,
) -> Decision<'p> {
    let Some(acls) = acls else { return Decision::allow(Reason::Unguarded) };
    let mut any_file = false;
    let mut best: Option<(Step, Rules<'p>)> = None;
    // What the first file without a matching rule gives, if there are compulsory roles.
    let mut fallback: Option<Rules<'p>> = None;
    // The same, from a file that comes before any whose rule matches at the step of names.
    let mut tied_with_names: Option<Rules<'p>> = None;
    for acl in acls {
        any_file = true;
        let mut rules = Rules::new();
        let beats_best = |step| best.as_ref().is_none_or(|(earliest, _)| step < *earliest);
        match (acl.find(&request.call, &mut rules), compulsory) {
            (Err(OutOfSteps(rule)), _) => return Decision::deny(Reason::OutOfSteps).citing(rule),
            (Ok(Some(Step::Arguments)), _) => return Decision::by(rules, subject, Star::Anyone),
            (Ok(Some(step)), _) if beats_best(step) => best = Some((step, rules)),
            (Ok(None), Some(compulsory)) => {
                rules.insert(0, compulsory);
                if beats_best(Step::Name) && !acl.has_regex_key_for(&request.call) {
                    tied_with_names.get_or_insert_with(|| rules.clone());
                }
                fallback.get_or_insert(rules);
            }
            (Ok(_), _) => {}
        }
    }
    // Karaf ranks the compulsory roles with exact names, so they beat another file's wildcard, and
    // a later file's name. They never beat a regex key, which may be there to restrict.
    let rules = match best {
        Some((Step::Name, rules)) => tied_with_names.or(Some(rules)),
        Some((Step::Wildcard, rules)) => fallback.or(Some(rules)),
        Some((_, rules)) => Some(rules),
        None => fallback,
    };
    match rules {
        Some(rules) => Decision::by(rules, subject, Star::Anyone),
        None if any_file => Decision::deny(Reason::NoRule),
        None => Decision::allow(Reason::NoRule),
    }
}
