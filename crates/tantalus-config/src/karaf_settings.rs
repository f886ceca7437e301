//! Every security setting of Karaf's, and what becomes of it here.
//!
//! A setting is honoured, or known to be harmless, or reported by name. One that restricts and
//! cannot be honoured keeps its listener shut. A test holds `docs/compatibility.md` and the
//! declarations to this table.

mod table;

pub use table::TABLE;
use tantalus_policy::Problem;

use crate::{Configuration, Property, declared::matches};

/// The settings of one PID, or the [system properties](SYSTEM).
pub struct Section {
    /// Whose they are.
    pub pid: &'static str,
    /// What every key starts with, unless it is written with a leading `/`.
    prefix: &'static str,
    /// Keys, separated by spaces. One that ends in `*` stands for all that start so.
    rows: &'static [(&'static str, Treatment)],
}

/// What is done with a setting.
#[derive(Clone, Copy)]
pub enum Treatment {
    /// It is read, and has its effect.
    Honoured,
    /// Passing over it opens nothing.
    Harmless,
    /// It looks like a restriction, and is none. The text says what to do instead.
    Warned(Condition, &'static str),
    /// It is a restriction that cannot be kept. The text says what to do instead.
    Shuts(Listener, Condition, &'static str),
}

/// Whether a value, in lower case and not empty, asks for something.
pub type Condition = fn(&str, &Configuration) -> bool;

/// What a setting can keep shut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listener {
    /// The SSH door.
    Ssh,
    /// The HTTP door, with and without TLS.
    Web,
    /// The HTTP door's port with TLS.
    Https,
    /// Jolokia's routes.
    Jolokia,
}

/// Stands for the system properties, in place of a PID.
pub const SYSTEM: &str = "system.properties";

impl Section {
    /// The section of `pid`, if it is one of Karaf's that bear on security.
    pub fn of(pid: &str) -> Option<&'static Self> {
        TABLE.iter().find(|section| section.pid == pid)
    }

    /// Each key, and what is done with it.
    pub fn settings(&self) -> impl Iterator<Item = (String, Treatment)> + '_ {
        self.rows.iter().flat_map(move |(keys, treatment)| {
            let whole = |key: &str| {
                key.strip_prefix('/').map_or_else(|| format!("{}{key}", self.prefix), Into::into)
            };
            keys.split_whitespace().map(move |key| (whole(key), *treatment))
        })
    }

    /// Whether `key` is in the table.
    pub fn knows(&self, key: &str) -> bool {
        self.settings().any(|(pattern, _)| matches(&pattern, key))
    }
}

impl Configuration {
    /// Why `listener` must stay shut, if a setting asks for a restriction that it cannot keep.
    #[doc(hidden)]
    pub fn keeps_shut(&self, listener: Listener) -> Option<&Problem> {
        self.shut().iter().find(|(shut, _)| *shut == listener).map(|(_, problem)| problem)
    }

    /// Each setting that asks for something and does not get it, with what that keeps shut.
    pub(crate) fn unhonoured(&self) -> Vec<(Option<Listener>, Problem)> {
        let mut found = Vec::new();
        for section in TABLE {
            for (key, treatment) in section.settings() {
                let (listener, asks, fix) = match treatment {
                    Treatment::Honoured | Treatment::Harmless => continue,
                    Treatment::Warned(asks, fix) => (None, asks, fix),
                    Treatment::Shuts(listener, asks, fix) => (Some(listener), asks, fix),
                };
                let Some(property) = self.karaf_setting(section.pid, &key) else { continue };
                let value = property.value().trim().to_lowercase();
                if !value.is_empty() && asks(&value, self) {
                    let message = match listener {
                        Some(it) => {
                            format!("{key} cannot be honoured, so {} stays shut", it.name())
                        }
                        None => format!("{key} restricts nothing here"),
                    };
                    found.push((listener, property.location().problem(message, fix)));
                }
            }
        }
        found.extend(self.https_without_keystore().map(|it| (Some(Listener::Https), it)));
        found
    }

    /// openHAB, for one, names its keystore in `jetty.xml`.
    fn https_without_keystore(&self) -> Option<Problem> {
        const KEYSTORE: &str = "org.ops4j.pax.web.ssl.keystore";
        let settings = self.settings("org.ops4j.pax.web");
        let enabled = settings.property("org.osgi.service.http.secure.enabled")?;
        let has_keystore =
            settings.property(KEYSTORE).is_some_and(|it| !it.value().trim().is_empty());
        (enabled.value().trim().eq_ignore_ascii_case("true") && !has_keystore).then(|| {
            let fix = format!("set {KEYSTORE} to its path: one in jetty.xml is not read");
            enabled.location().problem("HTTPS needs a keystore, so it stays shut", fix)
        })
    }

    /// The entry for `key`. Jolokia and Pax Web take theirs from the system properties too.
    #[doc(hidden)]
    pub fn karaf_setting(&self, pid: &str, key: &str) -> Option<Property> {
        let of_the_system = || self.system().get(key).cloned();
        match pid {
            SYSTEM => of_the_system(),
            "org.jolokia.osgi" | "org.ops4j.pax.web" => {
                self.settings(pid).property(key).or_else(of_the_system)
            }
            _ => self.settings(pid).property(key),
        }
    }
}

impl Listener {
    fn name(self) -> &'static str {
        match self {
            Self::Ssh => "SSH",
            Self::Web => "the HTTP door",
            Self::Https => "HTTPS",
            Self::Jolokia => "Jolokia",
        }
    }
}
