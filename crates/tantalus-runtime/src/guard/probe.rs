//! Putting a request that nobody is making to the judge, exactly as a door would put it.

use std::sync::Arc;

use tantalus_policy::{
    analysis::{self, Probe, Resource},
    judge::{Asked, Declaration, Target},
};

use super::{KarafDeclarations, MBeanCall};
use crate::{Snapshot, service::Services};

/// Whose MBean a request is for.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// This server's.
    Here,
    /// That of a JVM behind the gateway.
    Jvm,
}

/// What is known of MBeans without reaching any JVM.
#[doc(hidden)]
pub trait MBeanDeclarations: Send + Sync + 'static {
    /// Every getter, setter and operation of this server's MBeans, each with its signature.
    fn operations(&self, snapshot: &Snapshot) -> Vec<analysis::Target>;

    /// Each signature that this server's MBean has for the operation of `target`.
    fn signatures(&self, snapshot: &Snapshot, target: &analysis::Target) -> Vec<Vec<String>>;

    /// Gives `then` the call that `probe` would become, unless this server has no such operation.
    fn with_call(
        &self,
        snapshot: &Snapshot,
        place: Place,
        probe: &Probe,
        then: &mut dyn FnMut(MBeanCall<'_>),
    );
}

/// The operations that a host may add while the server runs. Every snapshot shares them.
#[derive(Clone, Default)]
pub(crate) struct Declarations {
    pub(crate) services: Arc<Services>,
    pub(crate) mbeans: Option<Arc<dyn MBeanDeclarations>>,
    pub(crate) karaf: Option<Arc<dyn KarafDeclarations>>,
}

#[doc(hidden)]
impl Snapshot {
    /// What is known of MBeans, if the server has any.
    pub fn mbean_declarations(&self) -> Option<&dyn MBeanDeclarations> {
        self.declarations().mbeans.as_deref()
    }

    /// What is known of Karaf's commands, if the server can stand in front of a Karaf's console.
    pub fn karaf_declarations(&self) -> Option<&dyn KarafDeclarations> {
        self.declarations().karaf.as_deref()
    }

    /// Gives `then` what the judge would be given for `probe`. `None` for a command or an MBean's
    /// operation that this server does not have.
    pub fn with_probe<T>(
        &self,
        place: Place,
        probe: &Probe,
        mut then: impl FnMut(&Asked<'_>, &Declaration<'_>, Target<'_, '_>) -> T,
    ) -> Option<T> {
        match &probe.target.resource {
            Resource::Scope(_) if place == Place::Jvm => {
                let mut result = None;
                self.karaf_declarations()?.with_request(probe, &mut |asked, declaration| {
                    result = Some(then(asked, declaration, Target::Jvm));
                });
                result
            }
            Resource::Scope(scope) => {
                let command =
                    self.commands().get(&format!("{scope}:{}", probe.target.operation))?;
                let word = |argument: &Option<String>| argument.as_deref().unwrap_or("null").into();
                let typed: Option<Vec<String>> =
                    probe.args.as_ref().map(|it| it.iter().map(word).collect());
                let bound = typed.as_ref().map(|typed| command.bind(self, typed));
                Some(self.with_command(command, typed.as_deref().zip(bound.as_ref()), then))
            }
            Resource::MBean(_) => {
                let mut result = None;
                self.mbean_declarations()?.with_call(self, place, probe, &mut |call| {
                    result = Some(call.present(self, |asked, declaration, target| {
                        // With no types, it stands for every signature that no rule names.
                        let untyped =
                            Asked { values: asked.values, ..Asked::new(probe.as_request()) };
                        let is_typed = probe.target.signature.is_some();
                        then(if is_typed { asked } else { &untyped }, declaration, target)
                    }));
                });
                result
            }
            Resource::Service(_) => {
                Some(self.declarations().services.with_probe(self, probe, then))
            }
        }
    }
}
