//! Typed access to one PID's values.

use std::{fmt::Display, str::FromStr};

use tantalus_policy::{Location, Problem};

use crate::{Decryptor, Properties, Property, Secret, secrecy, system::System};

/// The values of one PID, whether or not it has a file.
///
/// The variable `PID_KEY`, or else the system property `pid.key`, overrides a key. Values are
/// trimmed, and an empty one counts as unset. `ENC(…)` in them is decrypted.
#[derive(Clone)]
pub struct Settings<'a> {
    pub(crate) pid: String,
    pub(crate) file: Option<&'a Properties>,
    pub(crate) location: Location,
    pub(crate) system: &'a System,
    pub(crate) decryptor: Option<&'a Decryptor>,
}

impl Settings<'_> {
    /// The value of `key`.
    pub fn text(&self, key: &str) -> Option<String> {
        crate::declared::assert_is_declared(&self.pid, key);
        let property = self.property(key)?;
        let value = self.decrypted(&property).unwrap_or_else(|| property.value().into());
        Some(value.expose().trim().to_owned()).filter(|value| !value.is_empty())
    }

    /// The value of `key`, untrimmed, as a secret. One that cannot be decrypted counts as unset,
    /// so that its ciphertext never serves as the secret.
    pub fn secret(&self, key: &str) -> Option<Secret> {
        crate::declared::assert_is_declared(&self.pid, key);
        self.decrypted(&self.property(key)?).filter(|secret| !secret.is_empty())
    }

    /// The value of `key` as a `T`. `expected` completes "set it to …" when it is not one.
    pub fn parse<T>(&self, key: &str, expected: &str) -> Result<Option<T>, Problem>
    where
        T: FromStr<Err: Display>,
    {
        let parse = |text: String| {
            text.parse().map_err(|error| {
                let message = format!("{key} cannot be {}: {error}", self.quoted(key, &text));
                self.location(key).problem(message, format!("set it to {expected}"))
            })
        };
        self.text(key).map(parse).transpose()
    }

    /// The value of `key` as `true` or `false`, in any case.
    pub fn switch(&self, key: &str) -> Result<Option<bool>, Problem> {
        let parse = |text: String| {
            text.to_ascii_lowercase().parse().map_err(|_| {
                let message = format!("{key} cannot be {}", self.quoted(key, &text));
                self.location(key).problem(message, "set it to true or false")
            })
        };
        self.text(key).map(parse).transpose()
    }

    /// The comma-separated items of `key`.
    pub fn list(&self, key: &str) -> Vec<String> {
        let text = self.text(key).unwrap_or_default();
        text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(Into::into).collect()
    }

    /// Where `key` is set, or else the file that it belongs in.
    pub fn location(&self, key: &str) -> Location {
        self.property(key).map_or_else(|| self.location.clone(), |found| found.location().clone())
    }

    /// The entry for `key`, untrimmed, with the placeholders that it left unresolved.
    pub fn property(&self, key: &str) -> Option<Property> {
        if let Some(found) = self.file.and_then(|file| file.get(key)) {
            return Some(found.clone());
        }
        let property = self.system.overriding(&self.pid, key)?;
        Properties::empty(self.location.clone()).expand(&property, self.system).ok()
    }

    /// The value `text` of `key` for an error. It is quoted only if the file itself shows it.
    fn quoted(&self, key: &str, text: &str) -> String {
        let is_in_the_file =
            |property: Property| !property.is_overridden() && property.template().contains(text);
        match self.property(key).is_some_and(is_in_the_file) {
            true => format!("{:?}", secrecy::without_secrets(text)),
            false => "the value that it is given".into(),
        }
    }

    fn decrypted(&self, property: &Property) -> Option<Secret> {
        match self.decryptor {
            Some(decryptor) => decryptor.decrypt(property.value(), property.location()).ok(),
            None => (!Decryptor::is_needed_for(property.value())).then(|| property.value().into()),
        }
    }
}

impl System {
    /// The value and the name of the variable that stands for `pid.key`.
    pub(crate) fn overriding_variable(&self, name: &str) -> Option<(&str, Location)> {
        let variable = name.to_uppercase().replace(['.', '-', '~'], "_");
        Some((
            self.variable(&variable)?,
            Location::new(std::path::PathBuf::from(format!("${variable}"))),
        ))
    }

    /// What the environment or a system property puts in the place of `pid`'s `key`.
    pub(crate) fn overriding(&self, pid: &str, key: &str) -> Option<Property> {
        let name = format!("{pid}.{key}");
        let (value, location) = match self.overriding_variable(&name) {
            Some(found) => found,
            None => self.properties.get(&name).map(|p| (p.template(), p.location().clone()))?,
        };
        let items = value.strip_prefix('[').and_then(|list| list.strip_suffix(']'));
        Some(Property::overriding(key, items.unwrap_or(value).into(), location))
    }
}
