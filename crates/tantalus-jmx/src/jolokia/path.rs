//! Paths, in URLs and into values.
//!
//! ```text
//! path = ["/"] [part ("/" part)* ["/"]]
//! part = ("!" any character | any character but "/")*
//! ```

use std::collections::BTreeMap;

pub(super) use crate::value::json::path as join;
use crate::{JmxError, Value};

pub(super) fn split(path: &str) -> Vec<String> {
    let (mut parts, mut part) = (Vec::new(), String::new());
    let mut chars = path.strip_prefix('/').unwrap_or(path).chars();
    while let Some(c) = chars.next() {
        match c {
            '/' => parts.push(std::mem::take(&mut part)),
            '!' => part.push(chars.next().unwrap_or('!')),
            _ => part.push(c),
        }
    }
    parts.extend(Some(part).filter(|last| !last.is_empty()));
    parts
}

/// The part of a plain `value` that `path` leads to. `*` keeps every member in which the rest is found.
pub(super) fn follow(value: Value, path: &[String]) -> Option<Value> {
    let Some((part, rest)) = path.split_first() else { return Some(value) };
    match (value, part.as_str()) {
        (Value::Map(entries), "*") => {
            let kept: BTreeMap<_, _> = entries
                .into_iter()
                .filter_map(|(key, value)| Some((key, follow(value, rest)?)))
                .collect();
            (rest.is_empty() || !kept.is_empty()).then_some(Value::Map(kept))
        }
        (Value::List(items), "*") => {
            Some(Value::List(items.into_iter().filter_map(|item| follow(item, rest)).collect()))
        }
        (Value::Map(mut entries), key) => follow(entries.remove(key)?, rest),
        (Value::List(items), index) => follow(items.into_iter().nth(index.parse().ok()?)?, rest),
        _ => None,
    }
}

pub(super) fn leads_nowhere(path: &[String]) -> JmxError {
    JmxError::NoSuchAttribute(format!("The value has nothing at {}", join(path)))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use serde_json::json;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn joined_parts_split_into_the_same(parts in prop::collection::vec("[a!/\"é]{1,5}", 0..5)) {
            prop_assert_eq!(split(&join(&parts)), parts);
        }
    }

    #[test]
    fn a_wildcard_keeps_the_members_that_hold_the_rest() {
        let value = Value::from(json!({ "a": { "used": [1, 2] }, "b": { "max": 3 } }));
        assert_eq!(follow(value.clone(), &split("*/used/1")), Some(json!({ "a": 2 }).into()));
        assert_eq!(follow(value, &split("*/init")), None);
    }
}
