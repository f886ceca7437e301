//! The guard of JMX.

use std::ptr;

use hashbrown::HashMap;
use smallvec::SmallVec;
use smol_str::SmolStr;

use crate::{
    Decision, MBeanRequest, ObjectName, Policy, Subject,
    acl::{Acl, OutOfSteps, Rule, Rules, Star},
    decision::Reason,
};

/// The JMX ACLs and the whitelist, as one tree of the dot-separated parts of their names.
#[derive(Default)]
pub(crate) struct MBeans {
    pub(crate) root: Node,
}

/// What applies to one MBean.
#[derive(Default)]
pub(crate) struct Route<'p> {
    /// Each file with the number of the name's segments that it spans, in the order to try them.
    pub(crate) files: SmallVec<[(usize, &'p Acl); 8]>,
    pub(crate) whitelists: SmallVec<[&'p Whitelist; 4]>,
}

#[derive(Default)]
pub(crate) struct Node {
    pub(crate) children: HashMap<SmolStr, Node>,
    /// The part `_`. The whitelist knows no wildcard, so none of it lies below here.
    pub(crate) any: Option<Box<Node>>,
    pub(crate) acl: Option<Box<Acl>>,
    pub(crate) whitelist: Option<Box<Whitelist>>,
}

#[derive(Default)]
pub(crate) struct Whitelist {
    pub(crate) everything: Option<Rule>,
    pub(crate) operations: HashMap<Box<str>, Rule>,
}

impl Policy {
    /// Decides on a call to an MBean.
    pub fn mbean(&self, subject: &Subject, request: &MBeanRequest<'_>) -> Decision<'_> {
        let route = self.mbeans.route(request.name);
        if let Some(rule) = route.whitelisted(request.call.operation) {
            return Decision::allow(Reason::Whitelisted).citing(rule);
        }
        for (_, acl) in &route.files {
            let mut rules = Rules::new();
            match acl.find(&request.call, &mut rules) {
                Ok(Some(_)) => return Decision::by(rules, subject, Star::Anyone),
                Ok(None) => {}
                Err(OutOfSteps(rule)) => return Decision::deny(Reason::OutOfSteps).citing(rule),
            }
        }
        Decision::deny(Reason::NoRule)
    }
}

impl MBeans {
    pub(crate) fn insert(&mut self, path: Option<&str>, acl: Acl) {
        let parts = path.into_iter().flat_map(|path| path.split('.'));
        let node = parts.fold(&mut self.root, |node, part| match part {
            "_" => node.any.get_or_insert_default(),
            _ => node.children.entry(part.into()).or_default(),
        });
        node.acl = Some(Box::new(acl));
    }

    /// `key = path (";" operation)?`
    pub(crate) fn whitelist(&mut self, rule: Rule) {
        let (path, operation) = rule.key.split_once(';').unzip();
        let parts = path.unwrap_or(&rule.key).split('.');
        let node =
            parts.fold(&mut self.root, |node, part| node.children.entry(part.into()).or_default());
        let whitelist = node.whitelist.get_or_insert_default();
        match operation.map(Box::from) {
            Some(operation) => drop(whitelist.operations.insert(operation, rule)),
            None => whitelist.everything = Some(rule),
        }
    }

    #[inline]
    pub(crate) fn route(&self, name: &ObjectName) -> Route<'_> {
        let mut route = Route::default();
        route.files.extend(self.root.acl.as_deref().map(|acl| (0, acl)));
        self.root.walk(name, 0, name.domain(), &mut route);
        route.files.sort_unstable_by_key(|&(segments, _)| std::cmp::Reverse(segments));
        route
    }
}

impl<'p> Route<'p> {
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        let files = |it: &Self| it.files.clone().into_iter().map(|(_, acl)| ptr::from_ref(acl));
        let whitelists = |it: &Self| it.whitelists.clone().into_iter().map(ptr::from_ref);
        files(self).eq(files(other)) && whitelists(self).eq(whitelists(other))
    }

    pub(crate) fn whitelisted(&self, operation: &str) -> Option<&'p Rule> {
        let entry = |list: &&'p Whitelist| {
            list.everything.as_ref().or_else(|| list.operations.get(operation))
        };
        self.whitelists.iter().find_map(entry)
    }
}

impl Node {
    /// Follows `rest`, which ends segment number `segment`, and then the later segments.
    /// Literal parts go first, so the first file met at each length is the most literal.
    fn walk<'p>(&'p self, name: &ObjectName, segment: usize, rest: &str, route: &mut Route<'p>) {
        let dot = rest.bytes().position(|byte| byte == b'.');
        let (part, rest) = dot.map_or((rest, None), |at| (&rest[..at], Some(&rest[at + 1..])));
        for node in self.children.get(part).into_iter().chain(self.any.as_deref()) {
            // Karaf drops the empty parts at the end of a PID.
            if let Some(acl) = &node.acl
                && !part.is_empty()
                && rest.is_none_or(|rest| rest.bytes().all(|byte| byte == b'.'))
                && route.files.iter().all(|&(segments, _)| segments != segment + 1)
            {
                route.files.push((segment + 1, acl));
            }
            route.whitelists.extend(node.whitelist.as_deref().filter(|_| rest.is_none()));
            if node.children.is_empty() && node.any.is_none() {
                continue;
            }
            if let Some(rest) = rest {
                node.walk(name, segment, rest, route);
            } else if let Some(next) = name.segment(segment + 1) {
                node.walk(name, segment + 1, next, route);
            }
        }
    }
}
