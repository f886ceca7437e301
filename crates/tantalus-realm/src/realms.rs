//! Every realm of one configuration.

use std::{cmp::Reverse, fmt, sync::Arc};

use tantalus_config::Configuration;
use tantalus_policy::{Problem, Problems};

use crate::{
    Extensions, Module, ModuleClass, ModuleContext, ModuleDefinition, Realm, RealmDefinition,
    RealmName,
    deploy::Deployment,
    extensions::Kept,
    module::{Identity, RolePolicy},
    modules,
    provider::Providers,
};

/// The realms, as they were when loaded.
pub struct Realms {
    /// By name, and then with the highest rank first.
    realms: Vec<Arc<Realm>>,
    providers: Providers,
    deployment: Deployment,
    classes: Vec<ModuleClass>,
    kept: Kept,
    warnings: Vec<Problem>,
    faults: Problems,
}

impl Realms {
    /// Builds the realms. It blocks, but writes nothing and reaches no server.
    ///
    /// Without `previous`, any fault is an error. With it, loading succeeds: what is now broken
    /// stays as it was, is listed in [`faults`](Self::faults), and holds up nothing else.
    pub fn load(
        configuration: &Configuration,
        extensions: &Extensions,
        previous: Option<&Self>,
    ) -> Result<Self, Problems> {
        let this = Self::build(configuration, extensions, previous);
        if previous.is_none() && !this.faults.is_empty() { Err(this.faults) } else { Ok(this) }
    }

    /// Builds the realms whatever their [`faults`](Self::faults), for reporting on them all.
    /// A realm with a module that cannot be built is left out.
    pub fn load_what_builds(configuration: &Configuration, extensions: &Extensions) -> Self {
        Self::build(configuration, extensions, None)
    }

    fn build(
        configuration: &Configuration,
        extensions: &Extensions,
        previous: Option<&Self>,
    ) -> Self {
        let mut faults = Problems::default();
        let providers = Providers::load(configuration, extensions).unwrap_or_else(|problem| {
            faults.push(problem);
            previous.map(|previous| previous.providers.clone()).unwrap_or_default()
        });
        let mut definitions = extensions.realms.clone();
        definitions.push(RealmDefinition::karaf(configuration));
        let deployment =
            Deployment::read(configuration, previous.map(|it| &it.deployment), &mut faults);
        definitions.extend(deployment.realms().cloned());
        definitions.sort_by_key(|realm| (realm.name.clone(), Reverse(realm.rank)));

        let built_in = modules::CLASSES.iter().map(|(class, _)| ModuleClass::from(*class));
        let classes = built_in.chain(extensions.modules.keys().cloned()).collect();

        let this = Self {
            realms: Vec::new(),
            providers,
            deployment,
            classes,
            kept: Kept::default(),
            warnings: Vec::new(),
            faults,
        };
        let mut loader =
            Loader { configuration, extensions, definitions: &definitions, previous, this };
        definitions.iter().for_each(|definition| loader.add(definition));
        let mut this = loader.this;
        this.realms.sort_by_key(|realm| (realm.name().clone(), Reverse(realm.rank())));
        this.warnings.extend(this.faults.iter().cloned());
        this
    }

    /// What is wrong but did not stop the load, the [faults](Self::faults) included.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// What would have stopped a first load. The last good form of each part is in force.
    pub fn faults(&self) -> &[Problem] {
        &self.faults
    }

    /// The realm in force under `name`: that of the highest rank.
    pub fn get(&self, name: &RealmName) -> Option<&Arc<Realm>> {
        self.realms.iter().find(|realm| realm.name() == name)
    }

    /// The realms in force, by name.
    pub fn in_force(&self) -> impl Iterator<Item = &Arc<Realm>> {
        self.realms.chunk_by(|a, b| a.name() == b.name()).filter_map(<[_]>::first)
    }

    /// Every realm, by name, each followed by those that it hides.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Realm>> {
        self.realms.iter()
    }

    /// The classes of module that a realm may name.
    pub fn classes(&self) -> &[ModuleClass] {
        &self.classes
    }

    /// The security providers, in the order asked.
    pub fn providers(&self) -> &[Arc<dyn crate::Provider>] {
        &self.providers.all
    }

    /// Opens a keystore. It blocks. The file is read through `configuration`, which turns stale
    /// when a renewed certificate is put in its place.
    #[cfg(feature = "tls")]
    pub fn keystore(
        &self,
        configuration: &Configuration,
        source: &crate::KeystoreSource,
    ) -> Result<crate::Keystore, Problem> {
        crate::Keystore::open(
            &self.deployment.keystore(source),
            configuration,
            &self.providers.libraries,
        )
    }

    /// With encryption on, replaces the clear passwords in users files with hashes. One that
    /// comes from a placeholder is left alone.
    pub async fn hash_clear_passwords(&self) -> Result<(), Problems> {
        let mut problems = Problems::default();
        for realm in &self.realms {
            problems.extend(realm.hash_clear(None).await);
        }
        problems.into_result(())
    }
}

impl fmt::Debug for Realms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.realms).finish()
    }
}

struct Loader<'a> {
    configuration: &'a Configuration,
    extensions: &'a Extensions,
    definitions: &'a [RealmDefinition],
    previous: Option<&'a Realms>,
    this: Realms,
}

impl Loader<'_> {
    /// A realm with a fault never takes effect, or it could hide one that works and lock everyone
    /// out. Its last good definition is built again instead, so that edits to its users apply.
    fn add(&mut self, definition: &RealmDefinition) {
        let warned = self.this.warnings.len();
        let realm = self.realm(definition, None).or_else(|| {
            self.this.warnings.truncate(warned);
            let is_same = |realm: &&Arc<Realm>| {
                *realm.name() == definition.name
                    && realm.location().file() == definition.location.file()
            };
            let earlier = self.previous?.realms.iter().filter(is_same);
            let earlier = earlier.min_by_key(|realm| realm.rank() != definition.rank)?;
            self.realm(&earlier.definition, Some(earlier))
        });
        let Some(realm) = realm else { return };
        let name = realm.name();
        let rank = realm.rank();
        if self.this.realms.iter().any(|other| other.name() == name && other.rank() == rank) {
            self.this.warnings.push(realm.location().problem(
                format!("this realm {name} is hidden by an earlier one of the same rank, {rank}"),
                "give the one that should be in force a higher rank",
            ));
        }
        self.this.realms.push(Arc::new(realm));
    }

    /// A module that cannot be built is a fault, and is taken from `earlier` if there is one.
    fn realm(&mut self, definition: &RealmDefinition, earlier: Option<&Realm>) -> Option<Realm> {
        let mut modules = Vec::new();
        for (index, module) in definition.modules.iter().enumerate() {
            match self.build(module, Identity::of(module, &modules)) {
                Ok(module) => modules.push(module),
                Err(problem) => {
                    if !self.this.faults.contains(&problem) {
                        self.this.faults.push(problem);
                    }
                    modules.extend(earlier.map(|earlier| earlier.modules[index].clone()));
                }
            }
        }
        let is_whole = modules.len() == definition.modules.len();
        is_whole.then(|| Realm { definition: definition.clone(), modules })
    }

    fn build(&mut self, module: &ModuleDefinition, identity: Identity) -> Result<Module, Problem> {
        let policy = RolePolicy::of(&module.options)?;
        let mut context = ModuleContext {
            configuration: self.configuration,
            options: &module.options,
            providers: &self.this.providers,
            deployment: &self.this.deployment,
            definitions: self.definitions,
            earlier: self.previous.map(|previous| &previous.kept),
            kept: &mut self.this.kept,
            warnings: &mut self.this.warnings,
        };
        let from_host = self.extensions.modules.get(&module.class);
        let inner = match (from_host, modules::builder(&module.class), &module.fault) {
            (None, None, _) => modules::lacking(&module.class, &mut context),
            (.., Some(fault)) => return Err(fault.clone()),
            (Some(factory), ..) => factory(&mut context)?,
            (None, Some(build), _) => build(&mut context)?,
        };
        Ok(Module::new(identity, module, policy, inner))
    }
}
