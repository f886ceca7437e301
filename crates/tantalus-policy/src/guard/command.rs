//! The guard of console commands.

use std::sync::LazyLock;

use hashbrown::HashMap;
use smol_str::SmolStr;

use crate::{
    Access, CommandRequest, Decision, Dialect, Policy, Subject, Verdict,
    acl::{Acl, OutOfSteps, Rules, Star},
    decision::Reason,
    request::Call,
};

/// Each scope's ACL.
#[derive(Default)]
pub(crate) struct Commands(HashMap<SmolStr, Acl>);

impl Policy {
    /// Decides on a console command.
    ///
    /// Without arguments, `Allow` says that there may be some with which the user can run it,
    /// and `Deny` that the user can see it but never run it.
    pub fn command(&self, subject: &Subject, request: &CommandRequest<'_>) -> Decision<'_> {
        let Some(acl) = self.commands.get(request.scope) else {
            return match self.compulsory.as_deref().filter(|rule| !rule.roles.is_empty()) {
                Some(rule) => Decision::by(Rules::from_slice(&[rule]), subject, Star::Literal),
                None => hiding(self.declared(subject, request)),
            };
        };
        let decision = self.in_scope(acl, subject, request);
        let granted = decision.is_allowed() && decision.reason != Reason::NoRule;
        if granted {
            return decision;
        }
        if request.call.args.is_none() || !acl.reads_args(request.call.operation) {
            return hiding(decision);
        }
        let any_args = CommandRequest { call: Call { args: None, ..request.call }, ..*request };
        match hiding(self.in_scope(acl, subject, &any_args)) {
            hidden if hidden.verdict == Verdict::Hidden && decision.is_allowed() => hidden,
            hidden if hidden.verdict == Verdict::Hidden => {
                Decision { verdict: Verdict::Hidden, ..decision }
            }
            _ => decision,
        }
    }

    /// Decides on a command of a Karaf behind the gateway, to which the catalogue gives `access`. There
    /// an admin may do what a manager may, and a manager what a viewer may. It leaves `request` as the
    /// rules were asked it.
    pub(crate) fn command_in_a_karaf<'a>(
        &self,
        subject: &Subject,
        request: &mut CommandRequest<'a>,
        access: &'a Access,
    ) -> Decision<'_> {
        static MANAGER: LazyLock<Access> = LazyLock::new(|| Access::role("manager"));
        let mut enough = [access, &MANAGER, &Access::Admin].into_iter();
        let held = enough.find(|it| self.access(subject, it).is_allowed());
        request.declared = held.filter(|_| *access != Access::Admin).or(Some(access));
        let decision = self.command(subject, request);
        // The compulsory roles name no command, so they may narrow the catalogue but not widen it.
        let compulsory = self.compulsory.as_ref().map(|rule| &rule.location);
        match decision.is_allowed() && compulsory.is_some() && decision.rule() == compulsory {
            true => hiding(self.declared(subject, request)),
            false => decision,
        }
    }

    #[inline]
    fn in_scope<'p>(
        &'p self,
        acl: &'p Acl,
        subject: &Subject,
        request: &CommandRequest<'_>,
    ) -> Decision<'p> {
        let mut rules = Rules::new();
        match (acl.find(&request.call, &mut rules), &self.compulsory) {
            (Err(OutOfSteps(rule)), _) => return Decision::deny(Reason::OutOfSteps).citing(rule),
            (Ok(Some(_)), _) => {}
            (Ok(None), Some(compulsory)) => rules.insert(0, compulsory),
            (Ok(None), None) => {
                // What is left are the argument rules passed while the arguments are unknown.
                let passed = Decision::by(rules, subject, Star::Literal);
                let declared = self.declared(subject, request);
                return match declared.reason {
                    _ if passed.is_allowed() => passed,
                    Reason::NoRule if !passed.rules.is_empty() => passed,
                    Reason::Lacks(_) => Decision { rules: passed.rules, ..declared },
                    _ => declared,
                };
            }
        }
        Decision::by(rules, subject, Star::Literal)
    }

    fn declared(&self, subject: &Subject, request: &CommandRequest<'_>) -> Decision<'_> {
        match request.declared.filter(|_| self.dialect == Dialect::Tantalus) {
            Some(access) => self.access(subject, access),
            None => Decision::allow(Reason::NoRule),
        }
    }
}

/// Hides a command that others can run. One that nobody can stays visible, as in Karaf.
fn hiding(mut decision: Decision<'_>) -> Decision<'_> {
    let others_can = matches!(decision.reason, Reason::Lacks(_))
        || decision.rules.iter().any(|rule| !rule.roles.is_empty());
    if !decision.is_allowed() && others_can {
        decision.verdict = Verdict::Hidden;
    }
    decision
}

impl Commands {
    pub(crate) fn insert(&mut self, scope: &str, acl: Acl) {
        self.0.entry(if scope.ends_with('*') { STAR } else { scope }.into()).or_insert(acl);
    }

    pub(crate) fn get(&self, scope: &str) -> Option<&Acl> {
        self.0.get(Self::file_scope(scope))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &Acl)> {
        self.0.iter().map(|(scope, acl)| (&**scope, acl))
    }

    /// How a file's name spells `scope`.
    pub(crate) fn file_scope(scope: &str) -> &str {
        if scope == "*" { STAR } else { scope }
    }
}

const STAR: &str = "star";
