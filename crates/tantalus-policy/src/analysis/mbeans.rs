//! The few MBean names that stand for all the others.

use hashbrown::HashSet;

use super::{distinct, unused_name};
use crate::{ObjectName, Policy, acl::Acl, guard::Node};

const MAX_NAMES: usize = 500_000;

/// A name for each way in which `policies` can route one, the most general first, and whether
/// that is all of them.
pub(super) fn names(policies: &[&Policy]) -> (Vec<ObjectName>, bool) {
    let roots: Vec<_> = policies.iter().map(|policy| &policy.mbeans.root).collect();
    let mut search = Search { policies, seen: HashSet::new(), names: Vec::new(), tried: 0 };
    search.visit(&roots, &mut Vec::new(), &mut Vec::new());
    (search.names, search.tried < MAX_NAMES)
}

/// Each node of `policy` that holds a file or a whitelist entry, with an MBean name for which that
/// node is the first to be tried.
pub(super) fn named_nodes(policy: &Policy) -> Vec<(ObjectName, &Node)> {
    fn visit<'p>(
        policy: &Policy,
        node: &'p Node,
        parts: &mut Vec<&'p str>,
        value_starts: &mut Vec<usize>,
        found: &mut Vec<(ObjectName, &'p Node)>,
    ) {
        let has_rules = node.acl.is_some() || node.whitelist.is_some();
        if has_rules {
            let likely =
                likely_value_starts(parts, value_starts).chain(value_starts.iter().copied());
            let name = name(&[policy], parts, &likely.collect::<Vec<_>>())
                .or_else(|| name(&[policy], parts, &[]));
            found.extend(name.map(|name| (name, node)));
            value_starts.push(parts.len());
        }
        let mut children: Vec<_> =
            node.children.iter().map(|(part, child)| (&**part, child)).collect();
        children.sort_by_key(|(part, _)| *part);
        for (part, child) in children.into_iter().chain(node.any.as_deref().map(|any| ("_", any))) {
            parts.push(part);
            visit(policy, child, parts, value_starts, found);
            parts.pop();
        }
        value_starts.truncate(value_starts.len() - usize::from(has_rules));
    }
    let mut found = Vec::new();
    visit(policy, &policy.mbeans.root, &mut Vec::new(), &mut Vec::new(), &mut found);
    found
}

/// Every JMX ACL of `policy`.
pub(super) fn files(policy: &Policy) -> Vec<&Acl> {
    let (mut nodes, mut files) = (vec![&policy.mbeans.root], Vec::new());
    while let Some(node) = nodes.pop() {
        files.extend(node.acl.as_deref());
        nodes.extend(node.children.values().chain(node.any.as_deref()));
    }
    files.sort_by_key(|acl| &acl.pid);
    files
}

struct Search<'a> {
    policies: &'a [&'a Policy],
    /// The addresses of what each name so far was routed to.
    seen: HashSet<Vec<usize>>,
    names: Vec<ObjectName>,
    tried: usize,
}

impl Search<'_> {
    /// Looks for names that start with `parts`, the dot-separated parts of a PID. `nodes` are the
    /// places that `parts` lead to in each policy's tree. `rule_depths` are the numbers of parts
    /// after which a file or a whitelist entry was passed. Such a file applies to a name only if
    /// the name's domain, or one of its values, ends at that depth.
    fn visit(&mut self, nodes: &[&Node], parts: &mut Vec<String>, rule_depths: &mut Vec<usize>) {
        let has_rules = nodes.iter().any(|node| node.acl.is_some() || node.whitelist.is_some());
        if has_rules || parts.is_empty() {
            self.add_names_for(&parts.iter().map(String::as_str).collect::<Vec<_>>(), rule_depths);
        }
        let recorded = has_rules && !parts.is_empty();
        rule_depths.extend(recorded.then_some(parts.len()));
        let mut literals: Vec<_> = distinct(nodes.iter().flat_map(|node| node.children.keys()))
            .map(|it| it.to_string())
            .collect();
        literals.sort();
        let other =
            unused_name("x", |part| nodes.iter().any(|node| node.children.contains_key(part)));
        for part in [other].into_iter().chain(literals) {
            let below: Vec<_> = nodes
                .iter()
                .flat_map(|node| node.children.get(&*part).into_iter().chain(node.any.as_deref()))
                .collect();
            if !below.is_empty() && self.tried < MAX_NAMES {
                parts.push(part);
                self.visit(&below, parts, rule_depths);
                parts.pop();
            }
        }
        rule_depths.truncate(rule_depths.len() - usize::from(recorded));
    }

    /// Adds a name for each choice of which of `rule_depths` are the ends of values.
    fn add_names_for(&mut self, parts: &[&str], rule_depths: &[usize]) {
        let Some(subsets) =
            1usize.checked_shl(rule_depths.len() as u32).filter(|&subsets| subsets < MAX_NAMES)
        else {
            self.tried = MAX_NAMES;
            return;
        };
        for subset in (0..subsets).rev() {
            let chosen = rule_depths
                .iter()
                .enumerate()
                .filter(|(bit, _)| subset >> bit & 1 == 1)
                .map(|(_, &len)| len);
            let chosen: Vec<_> = chosen.collect();
            let likely: Vec<_> =
                likely_value_starts(parts, rule_depths).chain(chosen.iter().copied()).collect();
            let names = [likely, chosen]
                .into_iter()
                .filter_map(|value_starts| name(self.policies, parts, &value_starts));
            self.names.extend(names.filter(|name| self.seen.insert(routes(self.policies, name))));
            self.tried += 1;
        }
    }
}

/// Where a real name would have its values start, other than at `rule_depths`. A domain is in lower
/// case, and is followed by one value at least.
fn likely_value_starts(parts: &[&str], rule_depths: &[usize]) -> impl Iterator<Item = usize> {
    let value = |part: &&str| part.starts_with(char::is_uppercase) || *part == "_";
    let first = parts.iter().position(value).unwrap_or(parts.len().saturating_sub(1));
    let first =
        rule_depths.iter().copied().filter(|&len| len > 0).chain([first]).min().unwrap_or(1);
    (first.max(1)..parts.len()).filter(|len| !rule_depths.contains(len))
}

/// The name made of `parts`, with a new value at each index in `value_starts`. If that leaves it
/// without a domain or a value, it gets one that leads to no further file of `policies`.
fn name(policies: &[&Policy], parts: &[&str], value_starts: &[usize]) -> Option<ObjectName> {
    let mut text = String::new();
    let mut values = 0;
    for (index, part) in parts.iter().enumerate() {
        if index > 0 && value_starts.contains(&index) {
            values += 1;
            text += &match values {
                1 => ":type=".into(),
                2 => ",name=".into(),
                _ => format!(",key{values}="),
            };
        } else if index > 0 {
            text.push('.');
        }
        text += part;
    }
    let filled = |filler: &str| {
        let text = match (parts, values) {
            ([], _) => format!("{filler}:name=other"),
            (_, 0) => format!("{text}:name={filler}"),
            _ => text.clone(),
        };
        text.parse().ok().filter(|name: &ObjectName| !name.is_pattern())
    };
    // The second has too many parts for the `_` in a file's name to match.
    let (plain, unmatched) = (filled("other")?, filled("any.other.name.that.no.file.is.for")?);
    Some(if routes(policies, &plain) == routes(policies, &unmatched) { plain } else { unmatched })
}

/// The addresses of all that applies to `name`.
fn routes(policies: &[&Policy], name: &ObjectName) -> Vec<usize> {
    let mut addresses = Vec::new();
    for route in policies.iter().map(|policy| policy.mbeans.route(name)) {
        addresses.extend(route.files.iter().map(|(_, acl)| std::ptr::from_ref(*acl).addr()));
        addresses.extend(route.whitelists.iter().map(|list| std::ptr::from_ref(*list).addr()));
    }
    addresses
}
