//! The names and values of a query or a form, and links that carry them.

use std::fmt;

use maud::Render;
use tantalus_config::Secret;

use crate::{ROOT, printable::without_stand_ins, routes};

/// What a query or a form says.
#[derive(Clone, Default)]
pub(crate) struct Fields(Vec<(String, String)>);

/// An address in the console. It cannot lead anywhere else.
#[derive(Clone)]
pub(crate) struct PageLink {
    pub(crate) path: &'static str,
    pub(crate) query: Fields,
}

pub(crate) fn link(path: &'static str) -> PageLink {
    PageLink { path, query: Fields::default() }
}

impl Fields {
    pub(crate) fn parse(encoded: &[u8]) -> Self {
        let pairs = form_urlencoded::parse(encoded);
        Self(
            pairs
                .map(|(name, value)| (without_stand_ins(&name), without_stand_ins(&value)))
                .collect(),
        )
    }

    pub(crate) fn find(&self, name: &str) -> Option<&str> {
        self.iter().find(|(other, _)| *other == name).map(|(_, value)| value)
    }

    /// A missing field is empty.
    pub(crate) fn get(&self, name: &str) -> &str {
        self.find(name).unwrap_or_default()
    }

    /// The field without the blanks around it, unless nothing is left.
    pub(crate) fn filled(&self, name: &str) -> Option<&str> {
        Some(self.get(name).trim()).filter(|value| !value.is_empty())
    }

    /// The items of a list with commas.
    pub(crate) fn list(&self, name: &str) -> impl Iterator<Item = &str> {
        self.get(name).split(',').map(str::trim).filter(|item| !item.is_empty())
    }

    /// A text area's text. Browsers send each line end as CR LF.
    pub(crate) fn lines(&self, name: &str) -> String {
        self.get(name).replace("\r\n", "\n")
    }

    pub(crate) fn secret(&self, name: &str) -> Secret {
        self.get(name).into()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

impl PageLink {
    /// The page that `address` names, if it is one of the console's.
    pub(crate) fn parse(address: &str) -> Option<Self> {
        let (path, query) = address.split_once('?').unwrap_or((address, ""));
        Some(Self { path: routes::page(path)?.0, query: Fields::parse(query.as_bytes()) })
    }

    /// Sets a field, or takes it out if `value` is empty.
    pub(crate) fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.query.0.retain(|(other, _)| other != name);
        self.query
            .0
            .extend(Some((name.into(), value.to_string())).filter(|(_, it)| !it.is_empty()));
        self
    }
}

impl fmt::Display for PageLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut query = form_urlencoded::Serializer::new(String::new());
        let query = query.extend_pairs(self.query.iter()).finish();
        write!(f, "{ROOT}{}{}{query}", self.path, if query.is_empty() { "" } else { "?" })
    }
}

impl Render for PageLink {
    fn render_to(&self, html: &mut String) {
        self.to_string().render_to(html);
    }
}
