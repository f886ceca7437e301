//! Blueprint's property placeholders.
//!
//! ```text
//! <cm:property-placeholder persistent-id placeholder-prefix? placeholder-suffix?> defaults?
//! <ext:property-placeholder placeholder-prefix? placeholder-suffix?> defaults? <ext:location>*
//! <enc:property-placeholder encryptor-ref?> <enc:encryptor>?
//! defaults = <default-properties> <property name value/>*
//! ```
//!
//! `${…}` and `$[…]` also stand for system properties, whether or not the file declares them.

use std::collections::HashMap;

use roxmltree::Node;
use tantalus_config::{Configuration, Decryptor, Properties, Secret, Syntax};
use tantalus_policy::{Location, Problem};

use super::beans;
use crate::xml;

/// What the placeholders of one file stand for.
pub(super) struct Placeholders<'a> {
    configuration: &'a Configuration,
    file: &'a Location,
    sources: Vec<Source>,
    decryptor: Option<Decryptor>,
}

#[derive(Default)]
struct Source {
    prefix: String,
    suffix: String,
    pid: Option<String>,
    files: Vec<Properties>,
    defaults: HashMap<String, String>,
}

/// Bounds defaults that refer to themselves, or to each other many times over.
const MAX_LOOKUPS: u32 = 200;

impl<'a> Placeholders<'a> {
    pub(super) fn declared(
        root: Node<'_, '_>,
        file: &'a Location,
        configuration: &'a Configuration,
    ) -> Result<Self, Problem> {
        let plain = |(prefix, suffix): (&str, &str)| Source {
            prefix: prefix.into(),
            suffix: suffix.into(),
            ..Source::default()
        };
        let sources = [("${", "}"), ("$[", "]")].map(plain).into();
        let mut this = Self { configuration, file, sources, decryptor: None };
        let declarations =
            root.descendants().filter(|it| it.tag_name().name() == "property-placeholder");
        let (jasypt, others): (Vec<_>, Vec<_>) = declarations
            .partition(|it| it.tag_name().namespace().is_some_and(|it| it.contains("/jasypt/")));
        for node in others {
            let source = this.source(node)?;
            this.sources.push(source);
        }
        if let Some(&node) = jasypt.first() {
            this.decryptor = this.encryptor(node)?;
        }
        Ok(this)
    }

    pub(super) fn location(&self, node: Node<'_, '_>) -> Location {
        self.file.at(xml::line(node))
    }

    /// An attribute, filled in and trimmed, unless it is missing or empty.
    pub(super) fn attribute(
        &self,
        node: Node<'_, '_>,
        name: &str,
    ) -> Result<Option<String>, Problem> {
        let value =
            node.attribute(name).map(|text| self.fill(text, &self.location(node))).transpose()?;
        Ok(value.map(|value| value.expose().trim().to_owned()).filter(|value| !value.is_empty()))
    }

    /// `template` with its placeholders filled in, and then decrypted.
    pub(super) fn fill(&self, template: &str, location: &Location) -> Result<Secret, Problem> {
        let text = self.substitute(template, location, &mut 0)?;
        super::decrypt(&text, location, self.decryptor.as_ref().or(self.configuration.decryptor()))
    }

    pub(super) fn into_decryptor(self) -> Option<Decryptor> {
        self.decryptor
    }

    fn substitute(
        &self,
        mut rest: &str,
        location: &Location,
        lookups: &mut u32,
    ) -> Result<String, Problem> {
        let mut text = String::new();
        loop {
            let found = self.sources.iter().filter_map(|source| {
                let (before, after) = rest.split_once(&source.prefix)?;
                Some((before, source, after.split_once(&source.suffix)?))
            });
            let Some((before, source, (name, after))) = found.min_by_key(|it| it.0.len()) else {
                return Ok(text + rest);
            };
            *lookups += 1;
            if *lookups > MAX_LOOKUPS {
                return Err(location.problem("a placeholder refers to itself", "give it a value"));
            }
            let value = self.value(name, &source.prefix, location, lookups)?.ok_or_else(|| {
                location.problem(
                    format!(
                        "nothing defines the placeholder {}{name}{}",
                        source.prefix, source.suffix
                    ),
                    match name.strip_prefix("env:") {
                        Some(variable) => format!("set the variable {variable}"),
                        None => "define it in system.properties, or in the PID of a <cm:property-placeholder>".into(),
                    },
                )
            })?;
            text.extend([before, &value]);
            rest = after;
        }
    }

    /// Only defaults hold further placeholders. Other values are text, whatever is in them.
    fn value(
        &self,
        name: &str,
        prefix: &str,
        location: &Location,
        lookups: &mut u32,
    ) -> Result<Option<String>, Problem> {
        let defined = |property: &tantalus_config::Property| {
            property.unresolved().is_empty().then(|| property.value().to_owned())
        };
        for source in self.sources.iter().filter(|source| source.prefix == prefix) {
            let from_pid =
                source.pid.as_ref().and_then(|pid| self.configuration.settings(pid).property(name));
            if let Some(found) =
                from_pid.as_ref().or_else(|| source.files.iter().rev().find_map(|it| it.get(name)))
            {
                return Ok(defined(found));
            }
            if let Some(default) = source.defaults.get(name) {
                return self.substitute(default, location, lookups).map(Some);
            }
        }
        Ok(defined(&self.configuration.expand(&format!("${{{name}}}"), location, None)?))
    }

    fn source(&self, node: Node<'_, '_>) -> Result<Source, Problem> {
        let mark = |name, default| {
            node.attribute(name).filter(|it| !it.is_empty()).unwrap_or(default).to_owned()
        };
        let defaults = xml::children(node, "default-properties").flat_map(beans::properties);
        let mut source = Source {
            prefix: mark("placeholder-prefix", "${"),
            suffix: mark("placeholder-suffix", "}"),
            pid: self.attribute(node, "persistent-id")?,
            files: Vec::new(),
            defaults: defaults.map(|(name, value, _)| (name.into(), value.into())).collect(),
        };
        for listed in xml::children(node, "location") {
            let location = self.location(listed);
            let url = self.fill(listed.text().unwrap_or_default().trim(), &location)?;
            let path = self.configuration.path(&tantalus_config::file_url_path(url.expose()));
            match self.configuration.read_properties(&path, Syntax::Properties)? {
                Some(properties) => source.files.push(properties),
                None if node.attribute("ignore-missing-locations") == Some("true") => {}
                None => {
                    return Err(location.problem(
                        format!("there is no file {}", path.display()),
                        "name one with a file: URL",
                    ));
                }
            }
        }
        Ok(source)
    }

    /// `None` if its password is not given, which matters only to a file that has an `ENC(…)`.
    fn encryptor(&self, node: Node<'_, '_>) -> Result<Option<Decryptor>, Problem> {
        let referred = || beans::by_id(node, node.attribute("encryptor-ref")?);
        let Some(encryptor) = xml::children(node, "encryptor").next().or_else(referred) else {
            return Ok(None);
        };
        let config =
            xml::children(encryptor, "property").find(|it| it.attribute("name") == Some("config"));
        let mut values = HashMap::new();
        for (name, value, at) in [Some(encryptor), config.and_then(beans::held_by)]
            .into_iter()
            .flatten()
            .flat_map(beans::properties)
        {
            values.insert(name, self.fill(value, &self.location(at))?);
        }
        let location = self.location(encryptor);
        let setting = |name: &str| {
            let indirect = |kind, scope| {
                let variable = values.get(format!("{name}{kind}").as_str())?.expose();
                let found =
                    self.configuration.expand(&format!("${{{scope}{variable}}}"), &location, None);
                Some(Secret::from(found.ok()?.value())).filter(|it| !it.is_empty())
            };
            values
                .get(name)
                .cloned()
                .or_else(|| indirect("EnvName", "env:"))
                .or_else(|| indirect("SysPropertyName", ""))
        };
        let iterations =
            setting("keyObtentionIterations").map(|it| it.expose().parse()).transpose();
        let iterations = iterations.map_err(|_| {
            location.problem("keyObtentionIterations is not a number", "set it to a number above 0")
        })?;
        let algorithm = setting("algorithm");
        let new = |password| {
            Decryptor::new(&password, algorithm.as_ref().map(Secret::expose), iterations, &location)
        };
        setting("password").map(new).transpose()
    }
}
