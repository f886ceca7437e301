//! Realms as they are described, before their modules are built.

use std::{fmt, path::Path, str::FromStr};

use tantalus_config::Configuration;
use tantalus_policy::{Location, Problem};

use crate::{Options, encryption, modules};

tantalus_policy::name_type! {
    /// A realm's name, such as `karaf`.
    RealmName
}

tantalus_policy::name_type! {
    /// What a kind of login module is called: for Karaf's, the name of its Java class.
    ModuleClass
}

/// What a module's verdict means for the login as a whole, as in JAAS.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ControlFlag {
    /// It must accept. The later modules are asked either way.
    Required,
    /// It must accept. If it does not, no later module is asked.
    Requisite,
    /// If it accepts, and no earlier module that must has refused, the login succeeds there.
    Sufficient,
    /// It adds its roles if it accepts.
    Optional,
}

/// A named chain of modules.
#[derive(Clone, Debug)]
pub struct RealmDefinition {
    pub(crate) name: RealmName,
    pub(crate) rank: i32,
    pub(crate) modules: Vec<ModuleDefinition>,
    pub(crate) location: Location,
}

/// One module of a realm.
#[derive(Clone, Debug)]
pub struct ModuleDefinition {
    pub(crate) class: ModuleClass,
    pub(crate) flag: ControlFlag,
    pub(crate) options: Options,
    /// Why one of the options could not be read.
    pub(crate) fault: Option<Problem>,
}

tantalus_config::declare_settings!(
    "org.apache.karaf.jaas",
    [
        "audit.file.enabled",
        "audit.file.file",
        "audit.file.level",
        "audit.file.logger",
        "audit.log.enabled",
        "audit.log.file",
        "audit.log.level",
        "audit.log.logger"
    ]
);

impl RealmDefinition {
    /// A realm of rank 0 with no modules yet.
    pub fn new(name: impl Into<RealmName>) -> Self {
        Self { name: name.into(), rank: 0, modules: Vec::new(), location: in_code() }
    }

    /// Among realms of one name, that of the highest rank is in force.
    #[must_use]
    pub fn with_rank(self, rank: i32) -> Self {
        Self { rank, ..self }
    }

    /// Adds a module at the end of the chain.
    #[must_use]
    pub fn with_module(mut self, module: ModuleDefinition) -> Self {
        self.modules.push(module);
        self
    }

    /// The realm `karaf` that every installation has.
    pub(crate) fn karaf(configuration: &Configuration) -> Self {
        let settings = configuration.settings("org.apache.karaf.jaas");
        let module = |class: &str, file: &str| {
            let file = configuration.etc().dir().join(file);
            let mut options = encryption::options(&settings);
            options.set("users", file.to_string_lossy());
            ModuleDefinition { options, ..ModuleDefinition::new(class, ControlFlag::Optional) }
        };
        let mut modules = vec![
            module(modules::PROPERTIES, "users.properties"),
            module(modules::PUBLIC_KEY, "keys.properties"),
        ];
        for (class, kind) in [(modules::FILE_AUDIT, "file"), (modules::LOG_AUDIT, "log")] {
            let mut options = Options::new(settings.location(""));
            for name in ["enabled", "file", "level", "logger"] {
                let key = format!("audit.{kind}.{name}");
                options.set_at(
                    name,
                    settings.text(&key).unwrap_or_default(),
                    settings.location(&key),
                );
            }
            if options.text("enabled").is_some() && options.switch("enabled") != Ok(Some(false)) {
                let module = ModuleDefinition::new(class, ControlFlag::Optional);
                modules.push(ModuleDefinition { options, ..module });
            }
        }
        Self { modules, location: Location::new(configuration.etc().dir()), ..Self::new("karaf") }
    }
}

impl ModuleDefinition {
    /// A module with no options yet.
    pub fn new(class: impl Into<ModuleClass>, flag: ControlFlag) -> Self {
        Self { class: class.into(), flag, options: Options::new(in_code()), fault: None }
    }

    /// Sets an option.
    #[must_use]
    pub fn with_option(mut self, key: &str, value: impl Into<String>) -> Self {
        self.options.set(key, value);
        self
    }
}

impl ModuleClass {
    /// The name without its package: `PropertiesLoginModule`.
    pub fn simple_name(&self) -> &str {
        self.0.rsplit('.').next().unwrap_or_default()
    }
}

impl ControlFlag {
    fn as_str(self) -> &'static str {
        match self {
            Self::Required => "required",
            Self::Requisite => "requisite",
            Self::Sufficient => "sufficient",
            Self::Optional => "optional",
        }
    }
}

impl FromStr for ControlFlag {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        [Self::Required, Self::Requisite, Self::Sufficient, Self::Optional]
            .into_iter()
            .find(|flag| flag.as_str().eq_ignore_ascii_case(text))
            .ok_or("a flag is required, requisite, sufficient or optional")
    }
}

impl fmt::Display for ControlFlag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

fn in_code() -> Location {
    Location::new(Path::new("(a realm defined in code)"))
}
