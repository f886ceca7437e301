//! The rules of each target behind the gateway: who holds which roles there, and under which ACLs.
//!
//! How a target is reached is not known here.

use std::{
    collections::{BTreeMap, HashMap, hash_map::Entry},
    path::PathBuf,
    sync::Arc,
};

use futures_util::future::BoxFuture;
use tantalus_config::{Configuration, Properties, Property, Settings};
use tantalus_policy::{Pid, Policy, Problem, Problems, RoleMapping, Subject};

use crate::{Failure, Session, Snapshot};

/// What `role.mapping` and `acl` in one `tantalus.jvm-NAME.cfg` come to.
#[derive(Debug)]
pub struct TargetRules {
    name: String,
    mapping: Option<RoleMapping>,
    acl_folder: Option<PathBuf>,
    policy: Arc<Policy>,
    has_console: bool,
    has_mbeans: bool,
}

/// Asks whether the consoles of targets are up.
pub trait ConsoleStates: Send + Sync + 'static {
    /// The state of the console of `target`.
    fn state<'a>(&self, snapshot: &'a Snapshot, target: &'a str) -> ConsoleState<'a>;
}

/// Whether a console lets us in, or why not. `None` if that is not known yet.
pub type ConsoleState<'a> = BoxFuture<'a, Option<Result<(), String>>>;

/// Every target by name. One whose rules have a fault is closed to everyone: its last good rules could
/// be wider than those that were meant.
pub(crate) struct Targets(BTreeMap<String, Result<Arc<TargetRules>, Problems>>);

tantalus_config::declare_settings!("tantalus.jvm-*", ["acl", "console.url", "role.mapping", "url"]);

impl TargetRules {
    /// How the PID of a target's settings starts.
    pub const PID_PREFIX: &str = "tantalus.jvm-";

    /// Whether the target `name` is a Karaf's console, with no way to its MBeans.
    pub fn has_only_a_console(configuration: &Configuration, name: &str) -> bool {
        let settings = configuration.settings(&format!("{}{name}", Self::PID_PREFIX));
        settings.text("console.url").is_some() && settings.text("url").is_none()
    }

    /// The target's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is a Karaf whose console can be reached.
    pub fn has_console(&self) -> bool {
        self.has_console
    }

    /// Whether its MBeans can be reached, which they cannot if it has only a console.
    pub fn has_mbeans(&self) -> bool {
        self.has_mbeans
    }

    /// `None` where roles pass as they are.
    pub fn mapping(&self) -> Option<&RoleMapping> {
        self.mapping.as_ref()
    }

    /// The folder of its own ACLs.
    pub fn acl_folder(&self) -> Option<&PathBuf> {
        self.acl_folder.as_ref()
    }

    /// The shared ACLs, with its own in their place.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// `subject` as the target knows them, or `None` if it does not exist for them.
    pub fn admit(&self, subject: &Subject) -> Option<Subject> {
        self.mapping.as_ref().map_or_else(|| Some(subject.clone()), |it| it.apply(subject))
    }
}

impl Targets {
    /// `unread` are the faults for which a file has kept its old values.
    pub(crate) fn compile(
        configuration: &Configuration,
        shared: &Arc<Policy>,
        unread: &Problems,
    ) -> Self {
        // Many targets may name one folder.
        let mut policies = HashMap::<_, Arc<Policy>>::new();
        let mut compile = |name: &str, file: &Properties| -> Result<_, Problems> {
            let is_its_own = |it: &&Problem| it.location().file() == file.location().file();
            unread.iter().filter(is_its_own).cloned().collect::<Problems>().into_result(())?;
            file.iter().try_for_each(check_spelling)?;
            let settings = configuration.settings(&format!("{}{name}", TargetRules::PID_PREFIX));
            let mapping = mapping(&settings)?;
            let acl_folder = restriction(&settings, "acl")?;
            let acl_folder = acl_folder.map(|folder| configuration.etc().dir().join(folder));
            let policy = match &acl_folder {
                None => shared.clone(),
                Some(folder) => match policies.entry(folder.clone()) {
                    Entry::Occupied(known) => known.get().clone(),
                    Entry::Vacant(new) => {
                        let named = settings.location("acl");
                        new.insert(configuration.policy_with_acls_in(folder, &named)?.into())
                            .clone()
                    }
                },
            };
            let has_console = settings.text("console.url").is_some();
            let has_mbeans = !TargetRules::has_only_a_console(configuration, name);
            let name = name.into();
            Ok(Arc::new(TargetRules { name, mapping, acl_folder, policy, has_console, has_mbeans }))
        };
        let targets = configuration.pids().filter_map(|(pid, file)| {
            let name = pid.as_str().strip_prefix(TargetRules::PID_PREFIX)?;
            Some((name.into(), compile(name, file)))
        });
        Self(targets.collect())
    }

    /// The faults that keep targets closed.
    pub(crate) fn faults(&self) -> impl Iterator<Item = &Problem> {
        self.0.values().filter_map(|rules| rules.as_ref().err()).flat_map(|it| it.iter())
    }

    /// The names of the targets that `fault` keeps closed.
    pub(crate) fn closed_by(&self, fault: &Problem) -> Vec<&str> {
        let has_it = |faults: &Problems| faults.contains(fault);
        let closed = self.0.iter().filter(|(_, rules)| rules.as_ref().is_err_and(has_it));
        closed.map(|(name, _)| name.as_str()).collect()
    }
}

#[doc(hidden)]
impl Snapshot {
    /// The name of every target, whoever may see it.
    pub fn target_names(&self) -> impl Iterator<Item = &str> {
        self.targets().0.keys().map(String::as_str)
    }

    /// The rules of the target `name`, or the faults that keep it closed.
    pub fn target_rules(&self, name: &str) -> Option<Result<&Arc<TargetRules>, &Problems>> {
        self.targets().0.get(name).map(Result::as_ref)
    }

    /// The state of the console of the target `name`. `None` if it has none.
    pub fn console_state<'a>(&'a self, name: &'a str) -> Option<ConsoleState<'a>> {
        self.target_rules(name)?.ok().filter(|rules| rules.has_console)?;
        Some(self.constant::<Box<dyn ConsoleStates>>()?.state(self, name))
    }

    /// Whether the target `name` exists for `subject`.
    pub fn shows_target(&self, subject: &Subject, name: &str) -> bool {
        matches!(self.target_rules(name), Some(Ok(rules)) if rules.admit(subject).is_some())
    }

    /// The names of the targets that exist for `subject`, in order.
    pub fn targets_of(&self, subject: &Subject) -> Vec<String> {
        let shown = self.target_names().filter(|name| self.shows_target(subject, name));
        shown.map(Into::into).collect()
    }

    /// Whether `subject` may know of the configuration `pid`. An admin looks after every target's file.
    pub fn shows_pid(&self, subject: &Subject, pid: &Pid) -> bool {
        pid.as_str().strip_prefix(TargetRules::PID_PREFIX).is_none_or(|name| {
            subject.has_role(self.policy().admin_role()) || self.shows_target(subject, name)
        })
    }
}

#[doc(hidden)]
impl Session {
    /// The names of the targets that exist for this session, in order.
    pub async fn targets(&self) -> Result<Vec<String>, Failure> {
        let snapshot = self.runtime().snapshot();
        Ok(snapshot.targets_of(&*self.subject_under(&snapshot).await?))
    }
}

/// Nothing would read `roleMapping` or `acls`, and the target would be open to more than was meant.
fn check_spelling(property: &Property) -> Result<(), Problem> {
    let key = property.key();
    let is_near = |meant: &&str| {
        key != *meant && strsim::osa_distance(&key.to_ascii_lowercase(), meant) <= meant.len() / 3
    };
    match ["role.mapping", "acl"].into_iter().find(is_near) {
        Some(meant) => Err(property
            .location()
            .problem(format!("nothing reads {key}"), format!("write {meant}"))),
        None => Ok(()),
    }
}

fn mapping(settings: &Settings<'_>) -> Result<Option<RoleMapping>, Problem> {
    let parse = |text: String| {
        text.parse().map_err(|error| {
            settings.location("role.mapping").problem(
                format!("role.mapping cannot be read: {error}"),
                "write it as in ops=manager,viewer; dev=viewer",
            )
        })
    };
    restriction(settings, "role.mapping")?.map(parse).transpose()
}

/// The value of a key that restricts. An empty one does not count as unset, since that would lift it.
fn restriction(settings: &Settings<'_>, key: &str) -> Result<Option<String>, Problem> {
    let Some(property) = settings.property(key) else { return Ok(None) };
    let fault = |message: String, fix| property.location().problem(message, fix);
    if !property.unresolved().is_empty() {
        return Err(fault(format!("a placeholder in {key} is not defined"), "define it"));
    }
    let empty = || fault(format!("{key} is empty"), "give it a value, or take the line out");
    settings.text(key).map(Some).ok_or_else(empty)
}
