//! A login module's options.

use std::{collections::BTreeMap, fmt, str::FromStr};

use tantalus_config::{DeclaredKeys, Secret};
use tantalus_policy::{Location, Problem};

/// The `key = value` lines of one module, with their placeholders filled in.
///
/// Values are trimmed, and an empty one counts as unset.
#[derive(Clone, Debug)]
pub struct Options {
    values: BTreeMap<String, (Secret, Location)>,
    location: Location,
}

/// What login modules declare their options under, in place of a PID.
pub(crate) const MODULES: &str = "<jaas:module>";

impl Options {
    /// The options of the built-in modules that are worth checking for a slip of the pen.
    pub fn declared() -> Option<DeclaredKeys> {
        DeclaredKeys::of(MODULES)
    }

    /// The value of `key`.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(|(value, _)| value.expose().trim()).filter(|text| !text.is_empty())
    }

    /// The value of `key`, which the module cannot do without. `example` is shown if it is unset.
    pub fn required(&self, key: &str, example: &str) -> Result<&str, Problem> {
        self.text(key).ok_or_else(|| {
            let fix = format!("add a line such as: {key} = {example}");
            self.location(key).problem(format!("the module needs the option {key}"), fix)
        })
    }

    /// The value of `key`, untrimmed, as a secret.
    pub fn secret(&self, key: &str) -> Option<Secret> {
        self.values.get(key).map(|(value, _)| value.clone()).filter(|value| !value.is_empty())
    }

    /// The value of `key` as a `T`. `expected` completes "set it to …" when it is not one.
    pub fn parse<T: FromStr>(&self, key: &str, expected: &str) -> Result<Option<T>, Problem> {
        self.text(key).map(|text| text.parse().map_err(|_| self.invalid(key, expected))).transpose()
    }

    /// The value of `key` as `true` or `false`, in any case.
    pub fn switch(&self, key: &str) -> Result<Option<bool>, Problem> {
        let parse = |text: &str| text.to_ascii_lowercase().parse();
        self.text(key).map(parse).transpose().map_err(|_| self.invalid(key, "true or false"))
    }

    /// Says that the value of `key`, which is no secret, is not one of those `expected`.
    pub fn invalid(&self, key: &str, expected: &str) -> Problem {
        let message = format!("{key} cannot be {:?}", self.text(key).unwrap_or_default());
        self.location(key).problem(message, format!("set it to {expected}"))
    }

    /// Whether there is a line for `key`, even an empty one.
    pub fn has(&self, key: &str) -> bool {
        self.values.contains_key(key)
    }

    /// The keys, in order of name.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }

    /// Where `key` is set, or else where the module is.
    pub fn location(&self, key: &str) -> &Location {
        self.values.get(key).map_or(&self.location, |(_, location)| location)
    }

    pub(crate) fn new(location: Location) -> Self {
        Self { values: BTreeMap::new(), location }
    }

    pub(crate) fn set(&mut self, key: &str, value: impl Into<String>) {
        self.set_at(key, value, self.location.clone());
    }

    pub(crate) fn set_at(&mut self, key: &str, value: impl Into<String>, location: Location) {
        self.values.insert(key.into(), (value.into().into(), location));
    }

    /// Where the module is defined.
    pub(crate) fn origin(&self) -> &Location {
        &self.location
    }

    /// Equal for two sets of options with the same values, wherever they are written.
    pub(crate) fn contents(&self) -> impl fmt::Debug + '_ {
        self.values.iter().map(|(key, (value, _))| (key, value.expose())).collect::<Vec<_>>()
    }
}
