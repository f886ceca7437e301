//! Which of a Karaf's bundles a word stands for.
//!
//! ```text
//! selector = id | id "-" id | regex ("/" regex)?    ; a name and a version, or a location
//! ```

use std::ops::RangeInclusive;

use crate::{pattern::matching, reserved::FIRST_ORDINARY_BUNDLE};

/// What the judge needs to know of one bundle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bundle {
    /// Its id.
    pub id: u64,
    /// Its start level.
    pub start_level: u32,
}

/// A bundle, with all that it can be selected by.
#[derive(Clone, Copy, Debug)]
pub struct Named<'a> {
    /// The bundle.
    pub bundle: Bundle,
    /// Its symbolic name and its name.
    pub names: [&'a str; 2],
    /// Its version.
    pub version: &'a str,
    /// Where it was installed from.
    pub location: &'a str,
}

/// What a stock Karaf starts before any ordinary bundle is named so.
const SYSTEM_NAMES: [&str; 7] = [
    "org.apache.felix.",
    "org.apache.karaf.",
    "org.apache.sshd.",
    "org.fusesource.jansi",
    "org.jline",
    "org.ops4j.",
    "org.osgi.",
];

/// Those of `installed` that `selector` stands for.
pub fn select(selector: &str, installed: &[Named<'_>]) -> Vec<Bundle> {
    let ids = ids(selector);
    let (name, version) = selector.split_once('/').unwrap_or((selector, ".*"));
    let names = matching(name, installed.iter().flat_map(|it| it.names));
    let versions = matching(version, installed.iter().map(|it| it.version));
    let locations = matching(selector, installed.iter().map(|it| it.location));
    let is_meant = |it: &&Named<'_>| match &ids {
        Some(ids) => ids.contains(&it.bundle.id),
        None => {
            it.names.iter().any(|name| names.contains(name)) && versions.contains(&it.version)
                || locations.contains(&it.location)
        }
    };
    installed.iter().filter(is_meant).map(|it| it.bundle).collect()
}

/// The lowest id that `selector` may stand for, where the Karaf cannot be asked. A name stands for a
/// system bundle if it is like one of Karaf's own, or if it matches any name at all.
pub fn supposed_lowest_id(selector: &str) -> u64 {
    if let Some(ids) = ids(selector) {
        return *ids.start();
    }
    let name = selector.split('/').next().unwrap_or_default();
    let is_like_karafs = SYSTEM_NAMES.iter().any(|start| name.starts_with(start))
        || name == "System Bundle"
        || !matching(name, SYSTEM_NAMES).is_empty();
    if is_like_karafs { 0 } else { FIRST_ORDINARY_BUNDLE.into() }
}

/// The ids that `selector` gives, if it is a number or a range.
pub fn ids(selector: &str) -> Option<RangeInclusive<u64>> {
    let (first, last) = selector.split_once('-').unwrap_or((selector, selector));
    let number = |text: &str| text.parse().ok().filter(|_| !text.starts_with('+'));
    Some(number(first)?..=number(last)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bundle_is_selected_by_its_id_a_range_its_names_or_its_location() {
        let named = |id, names, version, location| Named {
            bundle: Bundle { id, start_level: 80 },
            names,
            version,
            location,
        };
        let installed = [
            named(5, ["org.jline", "JLine"], "3.0", "mvn:org.jline/jline/3.0"),
            named(60, ["shop.till", "Till"], "1.0", "file:/till.jar"),
            named(61, ["shop.till", "Till"], "2.0", "file:/till2.jar"),
        ];
        for (selector, expected) in [
            ("05", &[5][..]),
            ("+5", &[]),
            ("0-60", &[5, 60]),
            ("JLine", &[5]),
            ("shop.*", &[60, 61]),
            ("shop.till/2.*", &[61]),
            ("file:/till.jar", &[60]),
            ("(", &[]),
        ] {
            let ids: Vec<_> = select(selector, &installed).iter().map(|it| it.id).collect();
            assert_eq!(ids, expected, "{selector}");
        }
    }
}
