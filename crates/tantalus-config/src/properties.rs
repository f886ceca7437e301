//! A properties file as it is used: each key once, with its placeholders filled in.

use std::{fmt, sync::Arc};

use foldhash::HashMap;
use tantalus_policy::{Location, Problem};

use crate::{
    pieces::Entry,
    placeholder::{self, Binding},
    system::System,
};

/// The settled values of one file, in the file's order.
#[derive(Clone)]
pub struct Properties {
    file: Location,
    entries: Vec<Property>,
    index: HashMap<Arc<str>, usize>,
}

/// One key and its value. It has no `Debug`, since the value may be a secret.
#[derive(Clone, PartialEq, Eq)]
pub struct Property {
    key: Arc<str>,
    value: String,
    /// Kept only where it differs from the value.
    template: Option<String>,
    unresolved: Vec<String>,
    location: Location,
    source: Source,
}

/// Where a property's template comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    File,
    /// The variable `PID_KEY`, or the system property `pid.key`.
    Override,
}

impl Properties {
    /// The file.
    pub fn location(&self) -> &Location {
        &self.file
    }

    /// The entry for `key`.
    pub fn get(&self, key: &str) -> Option<&Property> {
        self.index.get(key).map(|&index| &self.entries[index])
    }

    /// Every entry. A repeated key stands where it first appeared, with its last value.
    pub fn iter(&self) -> std::slice::Iter<'_, Property> {
        self.entries.iter()
    }

    pub(crate) fn empty(file: Location) -> Self {
        Self { file, entries: Vec::new(), index: HashMap::default() }
    }

    /// Fills in the entries' placeholders, from the file itself and then from `system`.
    pub(crate) fn resolve(
        file: Location,
        entries: Vec<Entry>,
        system: &System,
    ) -> Result<Self, Problem> {
        let mut properties = Self::empty(file.clone());
        properties.entries.reserve_exact(entries.len());
        properties.index.reserve(entries.len());
        for entry in entries {
            properties.insert(Property::new(&entry.key, entry.template, file.at(entry.line)));
        }
        properties.expanded(system)
    }

    pub(crate) fn insert(&mut self, property: Property) {
        let index = *self.index.entry(property.key.clone()).or_insert(self.entries.len());
        match self.entries.get_mut(index) {
            Some(earlier) => *earlier = property,
            None => self.entries.push(property),
        }
    }

    pub(crate) fn expanded(mut self, system: &System) -> Result<Self, Problem> {
        for index in 0..self.entries.len() {
            let property = &self.entries[index];
            if !placeholder::is_plain(property.template()) {
                self.entries[index] = self.expand(property, system)?;
            }
        }
        Ok(self)
    }

    /// `property` with its placeholders filled in.
    pub(crate) fn expand(&self, property: &Property, system: &System) -> Result<Property, Problem> {
        let template = property.template();
        let expansion = placeholder::expand(template, &|name| {
            self.get(name)
                .map(|own| Binding::Template(own.template()))
                .or_else(|| system.binding(name))
        })
        .map_err(|reason| {
            property.location.problem(reason, "make each ${…} lead to a value in a few steps")
        })?;
        Ok(Property {
            template: (template != expansion.text).then(|| template.to_owned()),
            value: expansion.text,
            unresolved: expansion.unresolved,
            ..property.clone()
        })
    }
}

impl Property {
    /// The key.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// The value, untrimmed.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// The value before its placeholders were filled in.
    pub fn template(&self) -> &str {
        self.template.as_deref().unwrap_or(&self.value)
    }

    /// The placeholders that nothing defines. Each stands as empty text in the value.
    pub fn unresolved(&self) -> &[String] {
        &self.unresolved
    }

    /// The line that sets it.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// Whether the environment or a system property sets it, in place of its file.
    #[doc(hidden)]
    pub fn is_overridden(&self) -> bool {
        self.source == Source::Override
    }

    pub(crate) fn new(key: &str, template: String, location: Location) -> Self {
        let (key, source) = (key.into(), Source::File);
        Self { key, value: template, template: None, unresolved: Vec::new(), location, source }
    }

    pub(crate) fn overriding(key: &str, template: String, location: Location) -> Self {
        Self { source: Source::Override, ..Self::new(key, template, location) }
    }
}

impl PartialEq for Properties {
    fn eq(&self, other: &Self) -> bool {
        self.file == other.file && self.entries == other.entries
    }
}

impl fmt::Debug for Properties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Properties").field("file", &self.file).finish_non_exhaustive()
    }
}
