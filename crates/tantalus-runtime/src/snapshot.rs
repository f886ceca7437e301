//! The configuration, compiled.

use std::{
    any::{Any, TypeId},
    collections::BTreeSet,
    path::Path,
    sync::Arc,
};

use tantalus_config::{Configuration, Etc};
use tantalus_policy::{Dialect, Pid, Policy, Problem, Problems};
use tantalus_realm::{Extensions, Realms};

use crate::{Command, Commands, Failure, builtin::BuiltIn, guard::Declarations};

/// All that requests need, compiled from the configuration at one moment. It never changes.
pub struct Snapshot {
    generation: u64,
    configuration: Configuration,
    policy: Arc<Policy>,
    realms: Result<Arc<Realms>, Problems>,
    parts: Vec<(TypeId, Part)>,
    commands: Commands,
    problems: Problems,
    /// The PIDs that the realms are built from.
    pub(crate) realm_pids: BTreeSet<Pid>,
    pub(crate) built_in: Arc<BuiltIn>,
    declarations: Declarations,
}

/// Something else that is compiled from the configuration into every [`Snapshot`].
///
/// Like the policy, it stops the start if it fails to compile, and after that keeps its last
/// good value.
pub trait Compiled: Any + Send + Sync + Sized {
    /// Compiles it. This may block, but must write nothing: it also tries out proposed changes.
    fn compile(configuration: &Configuration, previous: Option<&Self>) -> Result<Self, Problems>;

    /// The console commands that exist for as long as this value does.
    fn commands(&self) -> Vec<Command> {
        Vec::new()
    }

    /// For a value that is made of several files: the faults of those whose last good form it kept.
    #[doc(hidden)]
    fn faults(&self) -> Problems {
        Problems::default()
    }
}

impl Snapshot {
    /// Counts up with each reload.
    pub(crate) fn generation(&self) -> u64 {
        self.generation
    }

    /// The files as they were read.
    pub fn configuration(&self) -> &Configuration {
        &self.configuration
    }

    /// The ACLs.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// The realms. Only a snapshot that was [inspected](crate::Builder::inspect) can lack them.
    pub fn realms(&self) -> Result<&Arc<Realms>, Failure> {
        self.realms.as_ref().map_err(Failure::new)
    }

    /// Every console command.
    pub fn commands(&self) -> &Commands {
        &self.commands
    }

    /// A part that was registered with [`Builder::compile`](crate::Builder::compile).
    pub fn get<T: Compiled>(&self) -> Option<&T> {
        self.part(TypeId::of::<T>())?.value.downcast_ref()
    }

    /// What is wrong with the files now. The last good values stand in for what they break.
    pub fn problems(&self) -> &Problems {
        &self.problems
    }

    /// What was passed over in loading, and why.
    pub fn warnings(&self) -> impl Iterator<Item = &Problem> {
        let realms = self.realms.iter().flat_map(|realms| realms.warnings());
        let realms = realms.filter(|warning| !self.problems.contains(warning));
        self.configuration.warnings().iter().chain(realms)
    }

    /// A part that every runtime has. It does not start without them, so the error is never seen.
    pub(crate) fn require<T: Compiled>(&self) -> Result<&T, Failure> {
        self.get().ok_or_else(|| Failure::new("the settings for logging in did not load"))
    }

    pub(crate) fn declarations(&self) -> &Declarations {
        &self.declarations
    }

    /// Refuses a change to `file` while a fault in it keeps the file from being in force.
    pub(crate) fn check_in_force(&self, file: &Path) -> Result<(), Failure> {
        match self.problems.iter().find(|fault| fault.location().file() == file) {
            Some(fault) => Err(Failure::new(format!(
                "Nothing was changed, since the file has a fault and would not be in force: {fault}"
            ))),
            None => Ok(()),
        }
    }

    fn part(&self, id: TypeId) -> Option<&Part> {
        self.parts.iter().find(|(other, _)| *other == id).map(|(_, part)| part)
    }
}

/// How to make a snapshot from a configuration.
#[derive(Clone, Default)]
pub(crate) struct Recipe {
    pub(crate) extensions: Extensions,
    pub(crate) commands: Commands,
    pub(crate) built_in: BuiltIn,
    pub(crate) declarations: Declarations,
    pub(crate) observers: Vec<Arc<Observer>>,
    compilers: Vec<(TypeId, Compiler)>,
}

type Observer = dyn Fn(Arc<Snapshot>) -> futures_util::future::BoxFuture<'static, ()> + Send + Sync;
type Compiler = fn(&Configuration, Option<&Part>) -> Result<Part, Problems>;

#[derive(Clone)]
struct Part {
    value: Arc<dyn Any + Send + Sync>,
    commands: Vec<Command>,
    faults: Problems,
}

impl Recipe {
    pub(crate) fn add<T: Compiled>(&mut self) {
        self.compilers.retain(|(id, _)| *id != TypeId::of::<T>());
        self.compilers.push((TypeId::of::<T>(), |configuration, previous| {
            let value =
                T::compile(configuration, previous.and_then(|part| part.value.downcast_ref()))?;
            Ok(Part { commands: value.commands(), faults: value.faults(), value: Arc::new(value) })
        }));
    }

    /// The first snapshot. It needs a policy; any other fault is among its problems.
    pub(crate) fn first(&self, configuration: Configuration) -> Result<Snapshot, Problems> {
        let policy = Arc::new(configuration.policy(Dialect::Tantalus)?);
        Ok(self.compile(configuration, policy, Problems::default(), None))
    }

    /// Each file falls back on its own, so that a broken ACL freezes no other, and does not keep a
    /// deleted user in.
    pub(crate) fn next(&self, etc: &Etc, previous: &Snapshot) -> Snapshot {
        let (mut configuration, mut problems) = previous.configuration.reload_from(etc);
        let policy = configuration.policy_holding_back(&previous.configuration, &mut problems);
        let policy = policy.map_or_else(|_| previous.policy.clone(), Arc::new);
        self.compile(configuration, policy, problems, Some(previous))
    }

    fn compile(
        &self,
        mut configuration: Configuration,
        policy: Arc<Policy>,
        mut problems: Problems,
        previous: Option<&Snapshot>,
    ) -> Snapshot {
        let old_realms = previous.and_then(|previous| previous.realms.as_ref().ok());
        let (realms, consulted) = configuration.noting_pids(|configuration| {
            Realms::load(configuration, &self.extensions, old_realms.map(Arc::as_ref))
        });
        let realms = realms.map(Arc::new).or_else(|faults| {
            problems.extend(faults.clone());
            old_realms.cloned().ok_or(faults)
        });

        problems.extend(realms.iter().flat_map(|realms| realms.faults()).cloned());

        let mut parts = Vec::new();
        let mut commands = self.commands.clone();
        for (id, compiler) in &self.compilers {
            let old = previous.and_then(|previous| previous.part(*id));
            let part = compiler(&configuration, old).map_err(|faults| problems.extend(faults));
            let Some(part) = part.ok().or_else(|| old.cloned()) else { continue };
            problems.extend(
                part.commands.iter().filter_map(|command| commands.add(command.clone()).err()),
            );
            problems.extend(part.faults.clone());
            parts.push((*id, part));
        }

        // While something is broken, a realm in force may rest on a PID that was not looked up now.
        let earlier =
            previous.filter(|_| !problems.is_empty()).map(|previous| previous.realm_pids.clone());
        let realm_pids = consulted.into_iter().chain(earlier.unwrap_or_default()).collect();
        let built_in = Arc::new(self.built_in.clone());
        let generation = previous.map_or(0, |previous| previous.generation + 1);
        Snapshot {
            generation,
            configuration,
            policy,
            realms,
            parts,
            commands,
            problems,
            realm_pids,
            built_in,
            declarations: self.declarations.clone(),
        }
    }
}
