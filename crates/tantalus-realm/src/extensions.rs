//! What a program that embeds Tantalus adds to it.

use std::{
    any::{Any, TypeId},
    collections::HashMap,
    fmt,
    sync::Arc,
};

use tantalus_config::Configuration;
use tantalus_policy::Problem;

use crate::{
    Encryption, LoginModule, ModuleClass, Options, Provider, RealmDefinition, deploy::Deployment,
    module::Mark, provider::Providers,
};

/// A program's own login modules, realms and security providers.
#[derive(Clone, Default)]
pub struct Extensions {
    pub(crate) modules: HashMap<ModuleClass, Arc<Factory>>,
    pub(crate) realms: Vec<RealmDefinition>,
    pub(crate) providers: Vec<Arc<dyn Provider>>,
}

/// What a login module is built from, at each load.
pub struct ModuleContext<'a> {
    pub(crate) configuration: &'a Configuration,
    pub(crate) options: &'a Options,
    pub(crate) providers: &'a Providers,
    pub(crate) deployment: &'a Deployment,
    /// Every realm, by name and then with the highest rank first.
    #[cfg_attr(
        not(all(feature = "kerberos", feature = "ldap")),
        expect(dead_code, reason = "only GSSAPI looks")
    )]
    pub(crate) definitions: &'a [RealmDefinition],
    pub(crate) earlier: Option<&'a Kept>,
    pub(crate) kept: &'a mut Kept,
    pub(crate) warnings: &'a mut Vec<Problem>,
}

type Factory =
    dyn Fn(&mut ModuleContext<'_>) -> Result<Arc<dyn LoginModule>, Problem> + Send + Sync;

/// What modules carry from one load to the next.
pub(crate) type Kept = HashMap<(TypeId, Mark), Arc<dyn Any + Send + Sync>>;

impl Extensions {
    /// Lets realms name `module` as `class`.
    #[must_use]
    pub fn with_module(
        self,
        class: impl Into<ModuleClass>,
        module: impl LoginModule + 'static,
    ) -> Self {
        let module: Arc<dyn LoginModule> = Arc::new(module);
        self.with_module_factory(class, move |_| Ok(module.clone()))
    }

    /// Lets realms name `class`, for a module that has options. `factory` runs at each load.
    #[must_use]
    pub fn with_module_factory(
        mut self,
        class: impl Into<ModuleClass>,
        factory: impl Fn(&mut ModuleContext<'_>) -> Result<Arc<dyn LoginModule>, Problem>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        self.modules.insert(class.into(), Arc::new(factory));
        self
    }

    /// Adds a realm. It hides any other of the same name and no higher rank.
    #[must_use]
    pub fn with_realm(mut self, realm: RealmDefinition) -> Self {
        self.realms.push(realm);
        self
    }

    /// Adds a security provider. It comes last, unless `org.apache.karaf.security.providers`
    /// gives it a place.
    #[must_use]
    pub fn with_provider(mut self, provider: impl Provider + 'static) -> Self {
        self.providers.push(Arc::new(provider));
        self
    }
}

impl fmt::Debug for Extensions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Extensions").field("realms", &self.realms).finish_non_exhaustive()
    }
}

impl<'a> ModuleContext<'a> {
    /// The module's options.
    pub fn options(&self) -> &'a Options {
        self.options
    }

    /// The configuration. A file read through it is watched for changes.
    pub fn configuration(&self) -> &'a Configuration {
        self.configuration
    }

    /// What the module's `encryption.*` options ask for.
    pub fn encryption(&self) -> Result<Encryption, Problem> {
        Encryption::from_options(self.options, self.providers)
    }

    /// Opens a keystore.
    #[cfg(feature = "tls")]
    pub fn keystore(&self, source: &crate::KeystoreSource) -> Result<crate::Keystore, Problem> {
        crate::Keystore::open(
            &self.deployment.keystore(source),
            self.configuration,
            &self.providers.libraries,
        )
    }

    /// Reports something that is wrong, but leaves the module usable.
    pub fn warn(&mut self, problem: Problem) {
        self.warnings.push(problem);
    }

    /// The `T` of the last load, such as a pool, if the options and `also` are as they were then.
    /// Otherwise a new one.
    pub fn reuse<T: Any + Send + Sync>(&mut self, also: &str, new: impl FnOnce() -> T) -> Arc<T> {
        let key = (TypeId::of::<T>(), Mark::of(&format!("{:?}{also}", self.options.contents())));
        let found = self.kept.get(&key).or_else(|| self.earlier?.get(&key));
        let found = found.and_then(|found| found.clone().downcast().ok());
        let value = found.unwrap_or_else(|| Arc::new(new()));
        self.kept.insert(key, value.clone());
        value
    }
}
