//! The one judge. Every door asks it before anything runs, and so do `canInvoke`, completion,
//! `can-i`, `who-can` and `diff`. What they predict is therefore what happens.

mod case;

pub use case::{Asked, Declaration, Ground, Judgement, Reading, Server, Target};

use crate::{
    Decision, MBeanRequest, Policy, Request, Subject, Verdict,
    decision::Reason,
    reserved::{self, KeptFor},
};

/// Decides whether `subject` may do what is `asked` of `target`. It reads no file and, unless a regex
/// has to backtrack, allocates nothing.
#[inline]
pub fn judge<'p, 'a>(
    policy: &'p Policy,
    subject: &Subject,
    asked: &Asked<'a>,
    declaration: &Declaration<'a>,
    target: Target<'p, '_>,
) -> Judgement<'p, 'a> {
    let is_admin = || subject.has_role(policy.admin_role());
    let refuse = |reason, ground| Judgement::new(Decision::deny(reason), asked.request, ground);
    let reserved = |kept_for| reserved::find(kept_for, subject, asked, declaration, target);

    // 1. Nobody may do some things.
    if let Some(what) = reserved(KeptFor::Nobody) {
        return refuse(Reason::Forbidden(what), Ground::Forbidden);
    }

    // 2. The rules must allow the arguments as they were typed. Where no rule speaks, the role that
    //    the operation declares does.
    let by_rules = |request| by_rules(policy, subject, request, asked, declaration, target);
    let as_typed = by_rules(asked.request);
    if !as_typed.decision.is_allowed() {
        return as_typed;
    }

    // 3. They must allow every other reading too, so that no spelling dodges a rule.
    if asked.has_other_readings()
        && let Some(refusal) =
            asked.other_readings().map(by_rules).find(|it| !it.decision.is_allowed())
    {
        return Judgement { ground: Ground::OtherReading, ..refusal };
    }

    // 4. A rule that refuses a command also refuses the MBean operation that mirrors it, unless that
    //    MBean's own ACL says otherwise.
    if let Some(twin) = declaration.twin.filter(|_| !is_admin() && !is_specific(&as_typed.decision))
    {
        let decision = policy.command(subject, &twin);
        if !decision.is_allowed() && decision.rule().is_some() {
            let decision = Decision { verdict: Verdict::Deny, ..decision };
            return Judgement::new(decision, Request::Command(twin), Ground::Twin);
        }
    }

    // 5. Some things are an admin's alone, whatever the rules say.
    if !is_admin()
        && let Some(what) = declaration.admins_only.or_else(|| reserved(KeptFor::Admins))
    {
        return refuse(Reason::Reserved(what, policy.admin_role().clone()), Ground::Reserved);
    }
    as_typed
}

/// What the ACLs and the declared role say to one reading.
#[inline]
fn by_rules<'p, 'a>(
    policy: &'p Policy,
    subject: &Subject,
    request: Request<'a>,
    asked: &Asked<'a>,
    declaration: &Declaration<'a>,
    target: Target<'p, '_>,
) -> Judgement<'p, 'a> {
    let ruled = |decision, request| Judgement::new(decision, request, Ground::Rules);
    let declared =
        |access| Judgement::new(policy.access(subject, access), request, Ground::Declared);
    match (request, declaration.access) {
        (Request::Command(command), access) => {
            let command = access.map_or(command, |access| command.declaring(access));
            ruled(policy.command(subject, &command), Request::Command(command))
        }
        (Request::MBean(call), access) => {
            let (decision, call) = under_either_name(policy, subject, call, declaration.alias);
            // A rule for every MBean can only narrow what an operation declares.
            let is_unopposed = decision.is_allowed() || decision.rule().is_none();
            match access.or_else(|| reserved::default_access(asked, declaration, target)) {
                Some(access) if is_unopposed && !is_specific(&decision) => declared(access),
                _ => ruled(decision, Request::MBean(call)),
            }
        }
        // Where Karaf would allow a call because no ACL applies, the declared role does.
        (Request::Service(properties, call), access) => match (target, access) {
            (Target::Service(guard), Some(access)) if !guard.has_rules() => declared(access),
            (Target::Service(guard), _) => ruled(guard.decide(subject, &call), request),
            _ => ruled(policy.service(subject, properties, &call), request),
        },
    }
}

/// Both names must pass, unless the MBean's own ACLs have a rule for only one.
fn under_either_name<'p, 'a>(
    policy: &'p Policy,
    subject: &Subject,
    call: MBeanRequest<'a>,
    alias: Option<&'a str>,
) -> (Decision<'p>, MBeanRequest<'a>) {
    let decide = |call| (policy.mbean(subject, &call), call);
    let rank = |decision: &Decision<'_>| (is_specific(decision), !decision.is_allowed());
    let own = decide(call);
    match alias.map(|alias| decide(call.renamed(alias))) {
        Some(other) if rank(&other.0) > rank(&own.0) => other,
        _ => own,
    }
}

/// Whether the rule comes from a file that was written for this MBean or its domain.
fn is_specific(decision: &Decision<'_>) -> bool {
    decision.rules.first().is_some_and(|rule| !rule.is_for_every_mbean)
}
