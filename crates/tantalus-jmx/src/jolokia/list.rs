//! `list`: the tree of domains, MBeans and what each offers.
//!
//! ```text
//! path = [domain ["/" keys ["/" section ("/" part)*]]]
//! ```
//!
//! The answer starts below the parts that name one thing. From a wildcard on, the parts only filter it.

mod description;

use std::{collections::HashMap, sync::Arc};

use serde_json::json;
use tantalus_policy::ObjectName;

use super::{
    Options,
    output::{Echo, Gone, Output},
    path,
};
use crate::{
    JmxError, MBean, MBeanServer, Value,
    value::json::{Written, text},
};

pub(super) enum Listing {
    /// Of one MBean.
    One(Value),
    Many(Tree),
}

pub(super) struct Tree {
    /// Sorted. The descriptions are left out where the answer is cut above them.
    mbeans: Vec<(ObjectName, Option<Arc<MBean>>)>,
    /// How far the descriptions lie below the top: 2 if the domains are shown, or else 1.
    levels: usize,
    /// What each description is narrowed to.
    within: Vec<String>,
    options: Options,
}

/// How much of the JSON of descriptions is kept, to be written again for MBeans of the same shape.
const MAX_KEPT_BYTES: usize = 4 << 20;

pub(super) async fn find(
    server: &MBeanServer,
    path: Vec<String>,
    mut options: Options,
) -> Result<Listing, JmxError> {
    if options.open_types {
        // As in an agent, since a type that is cut short is of no use.
        options.max_depth = 0;
    }
    let part = |index| path.get(index).map_or("*", String::as_str);
    let pattern: ObjectName = format!("{}:{}", part(0), part(1)).parse()?;
    let within = path.get(2..).unwrap_or_default().to_vec();
    if !pattern.is_pattern() {
        let described = description::of(&*server.describe(&pattern).await?, &options);
        let is_section = matches!(&within[..], [it] if description::SECTIONS.contains(&&**it));
        let found = path::follow(described, &within);
        let found = found.or_else(|| is_section.then(|| json!({}).into())).ok_or_else(|| {
            JmxError::Invalid(format!("The MBean has nothing at {}", path::join(&within)))
        })?;
        return Ok(Listing::One(pruned(found, options.max_depth)));
    }
    let levels = if pattern.domain().contains(['*', '?']) { 2 } else { 1 };
    let mbeans = if (1..=levels).contains(&options.max_depth) {
        server.query(&pattern).await?.into_iter().map(|name| (name, None)).collect()
    } else {
        let mbeans = server.describe_all(&pattern).await?.into_iter();
        mbeans.map(|mbean| (mbean.name().clone(), Some(mbean))).collect()
    };
    Ok(Listing::Many(Tree { mbeans, levels, within, options }))
}

impl Listing {
    pub(super) async fn write(self, output: &mut Output, echo: &Echo) -> Result<(), Gone> {
        match self {
            Self::One(value) => output.answer(Ok(value), echo),
            Self::Many(tree) => {
                let start = output.start_value();
                tree.write(output).await?;
                output.end_value(start, Ok(()), echo);
            }
        }
        Ok(())
    }
}

impl Tree {
    async fn write(&self, output: &mut Output) -> Result<(), Gone> {
        let shows_domains = self.levels == 2;
        let shows_keys = !shows_domains || self.options.max_depth != 1;
        let (mut kept, mut kept_bytes) = (HashMap::new(), 0);
        let mut open_domain = None;
        output.push("{");
        for (name, mbean) in &self.mbeans {
            if kept_bytes > MAX_KEPT_BYTES {
                (kept, kept_bytes) = (HashMap::new(), 0);
            }
            let shape = mbean.as_ref().map(|mbean| Arc::as_ptr(mbean.shape()).addr());
            let described = kept.entry(shape).or_insert_with(|| {
                self.describe(mbean.as_deref()).inspect(|json| kept_bytes += json.len())
            });
            let Some(described) = described else { continue };
            let previous = open_domain.replace(name.domain());
            let is_new_domain = previous != open_domain;
            if shows_domains && is_new_domain {
                output.push(if previous.is_some() && shows_keys { "}" } else { "" });
                output.key(name.domain(), previous.is_none());
                output.push(if shows_keys { "{" } else { "1" });
            }
            if shows_keys {
                output.key(&self.options.spell(name)[name.domain().len() + 1..], is_new_domain);
                output.push(described);
            }
            output.pause().await?;
        }
        output.push(if shows_domains && shows_keys && open_domain.is_some() { "}}" } else { "}" });
        Ok(())
    }

    /// The JSON for an MBean, unless it has nothing at the path.
    fn describe(&self, mbean: Option<&MBean>) -> Option<String> {
        let Some(mbean) = mbean else { return Some("1".into()) };
        let described = narrowed(description::of(mbean, &self.options), &self.within)?;
        let depth = self.options.max_depth.saturating_sub(self.levels);
        Some(text(&Written(&pruned(described, depth))))
    }
}

/// `tree` with only the branches that lie along `path`.
fn narrowed(tree: Value, path: &[String]) -> Option<Value> {
    let Some((part, rest)) = path.split_first() else { return Some(tree) };
    let Value::Map(branches) = tree else { return None };
    let along = branches.into_iter().filter(|(key, _)| part == "*" || key == part);
    let kept = Value::Map(along.filter_map(|(key, it)| Some((key, narrowed(it, rest)?))).collect());
    let has_branch = kept.entries().next().is_some();
    has_branch.then_some(kept)
}

/// Jolokia puts a 1 where it cuts the tree. A depth of 0 is no limit.
fn pruned(mut tree: Value, depth: usize) -> Value {
    if let (Value::Map(branches), 1..) = (&mut tree, depth) {
        for branch in branches.values_mut().filter(|branch| matches!(branch, Value::Map(_))) {
            *branch = if depth == 1 { 1.into() } else { pruned(branch.take(), depth - 1) };
        }
    }
    tree
}
