//! MBeans as a tree: the domain, then each key of the name. Only the way to the open branch is drawn,
//! so a page is small however many MBeans there are.

use maud::{Markup, html};
use tantalus_policy::ObjectName;

use crate::{
    fields::PageLink,
    view::{listing::PAGE_SIZE, number},
};

/// The names of one process, sorted so that each branch's are together.
pub(super) struct Tree<'a>(Vec<Leaf<'a>>);

/// The way from the root to a branch or an MBean.
#[derive(Clone, Default)]
pub(super) struct Path<'a>(Vec<Step<'a>>);

/// Where the tree's links lead.
pub(super) struct Links {
    /// It lacks `at`.
    pub(super) branch: PageLink,
    /// It lacks `name`.
    pub(super) mbean: PageLink,
}

struct Leaf<'a> {
    path: Path<'a>,
    name: &'a ObjectName,
}

/// A key with its value. The domain has no key.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Step<'a> {
    key: &'a str,
    value: &'a str,
}

/// The tree goes no deeper. Names that differ only in later keys share a branch.
const MAX_KEYS: usize = 16;

impl<'a> Tree<'a> {
    pub(super) fn of(names: impl IntoIterator<Item = &'a ObjectName>) -> Self {
        let mut leaves: Vec<_> =
            names.into_iter().map(|name| Leaf { path: Path::to(name), name }).collect();
        leaves.sort_by_cached_key(|leaf| leaf.path.sort_key());
        Self(leaves)
    }

    /// The MBeans at `path` and below it.
    pub(super) fn below(&self, path: &Path<'_>) -> Vec<&'a ObjectName> {
        self.0.iter().filter(|it| it.path.0.starts_with(&path.0)).map(|it| it.name).collect()
    }

    /// The tree, open down to `open`. Its children are shown from the one numbered `from`.
    pub(super) fn render(&self, open: &Path<'_>, from: usize, links: &Links) -> Markup {
        level(&self.0, 0, open, from, links)
    }
}

impl<'a> Path<'a> {
    /// The keys come in their registered order, except that the types come first, as in JConsole.
    pub(super) fn to(name: &'a ObjectName) -> Self {
        let mut keys: Vec<_> = name.properties().map(|(key, value)| Step { key, value }).collect();
        keys.sort_by_key(|step| (step.key != "type", step.key != "j2eeType"));
        keys.truncate(MAX_KEYS);
        keys.insert(0, Step { key: "", value: name.domain() });
        Self(keys)
    }

    pub(super) fn to_domain(domain: &'a str) -> Self {
        Self(vec![Step { key: "", value: domain }])
    }

    /// Orders names as people do: whatever their case, and with `queue-9` before `queue-10`. The key of
    /// a branch is the start of the keys of all that is below it, and of no other.
    fn sort_key(&self) -> Vec<u8> {
        let mut key = Vec::with_capacity(128);
        for step in &self.0 {
            let text = step.value.trim_matches('"').as_bytes();
            for part in text.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit()) {
                if part[0].is_ascii_digit() {
                    key.extend([b'0', part.len().try_into().unwrap_or(u8::MAX)]);
                    key.extend_from_slice(part);
                } else {
                    key.push(part[0].to_ascii_lowercase().max(1));
                }
            }
            key.push(0);
            for exact in [step.value, step.key] {
                key.extend_from_slice(&exact.len().to_be_bytes());
                key.extend_from_slice(exact.as_bytes());
            }
        }
        key
    }
}

/// The children of the branch that `leaves` share, which is `depth` steps from the root.
fn level(leaves: &[Leaf<'_>], depth: usize, open: &Path<'_>, from: usize, links: &Links) -> Markup {
    // An MBean can have others below it, and then comes first.
    let leaves = &leaves[leaves.partition_point(|it| it.path.0.len() <= depth)..];
    let children: Vec<_> = leaves.chunk_by(|a, b| a.path.0[depth] == b.path.0[depth]).collect();
    let Some(Leaf { path: Path(steps), .. }) = leaves.first() else { return html! {} };
    let is_open = |child: &[Leaf<'_>]| open.0.get(depth) == Some(&child[0].path.0[depth]);
    let wanted = children.iter().position(|child| is_open(child)).unwrap_or(from);
    let first = wanted.min(children.len() - 1) / PAGE_SIZE * PAGE_SIZE;
    let later = children.len().saturating_sub(first + PAGE_SIZE);
    let turn =
        |from: usize| links.branch.clone().with("at", address(&steps[..depth])).with("from", from);
    html! {
        ul {
            @if first > 0 { li { a.more href=(turn(first - PAGE_SIZE)) { (number(first)) " before" } } }
            @for child in children.iter().skip(first).take(PAGE_SIZE) {
                li {
                    (node(child, depth, is_open(child).then_some(open), links))
                    @if is_open(child) { (level(child, depth + 1, open, from, links)) }
                }
            }
            @if later > 0 { li { a.more href=(turn(first + PAGE_SIZE)) { (number(later)) " more" } } }
        }
    }
}

/// The link to the branch that holds `leaves`. `open` is given if it leads through that branch.
fn node(leaves: &[Leaf<'_>], depth: usize, open: Option<&Path<'_>>, links: &Links) -> Markup {
    let Leaf { path: Path(steps), name } = &leaves[0];
    let Step { key, value } = steps[depth];
    let is_mbean = leaves.len() == 1 && steps.len() == depth + 1;
    let link = match is_mbean {
        true => links.mbean.clone().with("name", name),
        false => links.branch.clone().with("at", address(&steps[..=depth])),
    };
    let is_current = open.is_some_and(|open| open.0.len() == depth + 1);
    let label = ObjectName::unquote(value).unwrap_or_else(|| value.into());
    html! {
        // Without a script, only the focus can scroll a long tree to where the user was.
        a.leaf[is_mbean].branch[!is_mbean].open[open.is_some()] href=(link) autofocus[is_current]
            aria-current=[is_current.then_some("page")] title=[(depth > 0).then(|| format!("{key}={value}"))] {
            span { @if label.is_empty() { (key) "=" } @else { (label) } }
            @if !is_mbean { small { (number(leaves.len())) } }
        }
    }
}

/// A branch as its link names it: a domain, or a name with the keys so far.
fn address(steps: &[Step<'_>]) -> String {
    let Some((domain, keys)) = steps.split_first() else { return String::new() };
    let keys: Vec<_> = keys.iter().map(|Step { key, value }| format!("{key}={value}")).collect();
    format!("{}{}{}", domain.value, if keys.is_empty() { "" } else { ":" }, keys.join(","))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fields::link;

    fn links() -> Links {
        Links { branch: link("/mbeans"), mbean: link("/mbeans/mbean") }
    }

    #[test]
    fn types_come_first_and_numbers_sort_by_size() {
        let names = ["b:name=q10,type=Q", "b:type=Q,name=q9", "C:type=Z", "b:type=Q", "a:x=1"];
        let names = names.map(|name| name.parse::<ObjectName>().unwrap());
        let sorted: Vec<_> =
            Tree::of(&names).below(&Path::default()).into_iter().map(ObjectName::as_str).collect();
        assert_eq!(
            sorted,
            ["a:x=1", "b:type=Q", "b:type=Q,name=q9", "b:name=q10,type=Q", "C:type=Z"]
        );
    }

    #[test]
    fn of_twenty_thousand_siblings_only_the_page_with_the_open_one_is_drawn() {
        let names: Vec<ObjectName> =
            (0..20_000).map(|n| format!("shop:type=Queue,name=q{n}").parse().unwrap()).collect();
        let html = Tree::of(&names).render(&Path::to(&names[12_345]), 0, &links()).into_string();
        assert_eq!(html.matches("<li>").count(), 2 + 1 + PAGE_SIZE + 1);
        for part in ["12,300 before", "7,650 more", "aria-current=\"page\" title=\"name=q12345\""] {
            assert!(html.contains(part), "{part} in {html}");
        }
    }
}
