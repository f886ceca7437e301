//! The guard on MBeans, ours and other processes' alike.

use tantalus_policy::{
    Access, Decision, MBeanRequest, ObjectName, Policy, Request, Subject, Verdict,
};

use super::{Caller, Permit, Ruling};
use crate::{Category, Effect, Failure, Session, Snapshot};

/// A call to an MBean, as the guard needs to know it. An attribute is `getX`, `isX` or `setX`.
#[derive(Clone, Copy)]
#[must_use]
pub struct MBeanCall<'a> {
    name: &'a ObjectName,
    operation: &'a str,
    signature: &'a [&'a str],
    alias: Option<&'a str>,
    readings: &'a [Vec<Option<String>>],
    declared: Option<&'a Access>,
}

/// A call to an MBean that has been allowed and recorded, and has not run yet.
#[must_use]
pub struct Allowed(Permit);

impl<'a> MBeanCall<'a> {
    /// A call with any arguments at all. `name` must be in the order it was registered in.
    pub fn new(name: &'a ObjectName, operation: &'a str, signature: &'a [&'a str]) -> Self {
        let (alias, readings, declared) = Default::default();
        Self { name, operation, signature, alias, readings, declared }
    }

    /// Gives each way to read the arguments, such as typed and as used. All must pass.
    pub fn with_readings(self, readings: &'a [Vec<Option<String>>]) -> Self {
        Self { readings, ..self }
    }

    /// Gives the name that the operation may have instead, where that cannot be known. Both must
    /// pass, unless the MBean's own ACLs have a rule for only one.
    pub fn or_named(self, alias: Option<&'a str>) -> Self {
        Self { alias, ..self }
    }

    /// Gives the role that it needs where the MBean's own ACLs have no rule for it. A rule in
    /// `jmx.acl`, which was written for every MBean, must then pass as well.
    pub fn declaring(self, declared: Option<&'a Access>) -> Self {
        Self { declared, ..self }
    }

    fn request(&self, operation: &'a str, args: Option<&'a [Option<String>]>) -> MBeanRequest<'a> {
        let request = MBeanRequest::new(self.name, operation, self.signature);
        args.map_or(request, |args| request.with_args(args))
    }
}

impl Session {
    /// Decides on `call`, and records the decision under `title` with the arguments `shown`.
    pub async fn allow_mbean(
        &self,
        call: MBeanCall<'_>,
        title: String,
        shown: &[String],
        effect: Effect,
    ) -> Result<Allowed, Failure> {
        let caller = Caller::of(self).await?;
        let (policy, subject) = (caller.snapshot.policy(), &*caller.subject);
        let ruling = match judge(policy, subject, &call) {
            Judgement::Allowed(decision) | Judgement::Undeclared(decision) => decision.into(),
            Judgement::Refused(request) => {
                let ruling = explained(policy, subject, request);
                let user = subject.user().as_str();
                // A flood that the audit log summarises must not fill the server's log instead.
                let audit = &self.runtime().0.audit;
                if !audit.is_over_budget(self.budget_account(), Category::Refusal) {
                    tracing::info!(
                        "JMX refused {user:?} the call {title:?}: {}",
                        ruling.reason.escape_debug()
                    );
                }
                ruling
            }
        };
        caller.settle(title, shown, effect, &ruling).map(Allowed)
    }

    /// Refuses, on the record, something that nobody may do.
    pub async fn refuse(&self, title: String, shown: &[String], reason: &str) -> Failure {
        let ruling = Ruling { verdict: Verdict::Deny, rule: None, reason: reason.into() };
        let settled = Caller::of(self)
            .await
            .and_then(|caller| caller.settle(title, shown, Effect::Reads, &ruling));
        settled.err().unwrap_or(Failure::Refused)
    }
}

impl Snapshot {
    /// Whether the server would allow `subject` to make `call`. Nothing is recorded.
    pub fn allows_mbean(&self, subject: &Subject, call: MBeanCall<'_>) -> bool {
        matches!(judge(self.policy(), subject, &call), Judgement::Allowed(_))
    }
}

impl Allowed {
    /// The proof, for sending several allowed calls as one.
    pub fn permit(&self) -> &Permit {
        &self.0
    }

    /// Runs the operation. A failure is recorded, and a panic fails only this call.
    pub async fn run<T, F>(self, operation: impl FnOnce(Permit) -> F) -> Result<T, Failure>
    where
        F: Future<Output = Result<T, Failure>>,
    {
        self.0.run(operation).await
    }
}

enum Judgement<'p, 'a> {
    Allowed(Decision<'p>),
    /// The ACLs refuse this request.
    Refused(MBeanRequest<'a>),
    /// The subject lacks the role that the operation declares.
    Undeclared(Decision<'p>),
}

fn judge<'p, 'a>(policy: &'p Policy, subject: &Subject, call: &MBeanCall<'a>) -> Judgement<'p, 'a> {
    let mut readings = call.readings.iter().map(Vec::as_slice);
    let mut judgement = judge_reading(policy, subject, call, readings.next());
    for args in readings {
        if let Judgement::Allowed(_) = judgement {
            judgement = judge_reading(policy, subject, call, Some(args));
        }
    }
    judgement
}

fn judge_reading<'p, 'a>(
    policy: &'p Policy,
    subject: &Subject,
    call: &MBeanCall<'a>,
    args: Option<&'a [Option<String>]>,
) -> Judgement<'p, 'a> {
    let decide = |operation| {
        let request = call.request(operation, args);
        (request, policy.mbean(subject, &request))
    };
    let (mut request, mut decision) = decide(call.operation);
    if let Some(other) = call.alias.map(decide) {
        let rank = |decision: &Decision<'_>| (is_specific(decision), !decision.is_allowed());
        if rank(&other.1) > rank(&decision) {
            (request, decision) = other;
        }
    }
    let is_unopposed = decision.is_allowed() || decision.rule().is_none();
    if let Some(declared) = call.declared.filter(|_| is_unopposed && !is_specific(&decision)) {
        let held = policy.access(subject, declared);
        return if held.is_allowed() {
            Judgement::Allowed(held)
        } else {
            Judgement::Undeclared(held)
        };
    }
    if decision.is_allowed() { Judgement::Allowed(decision) } else { Judgement::Refused(request) }
}

/// Whether the rule comes from a file that was written for this MBean or its domain.
fn is_specific(decision: &Decision<'_>) -> bool {
    decision.rule().is_some_and(|rule| rule.file().file_stem().is_some_and(|pid| pid != "jmx.acl"))
}

/// A refusal that names the files tried and the line that would allow the call.
fn explained(policy: &Policy, subject: &Subject, request: MBeanRequest<'_>) -> Ruling {
    let explanation = policy.explain(subject, &Request::MBean(request));
    let mut ruling = Ruling::from(explanation.decision().clone());
    let tried: Vec<_> = explanation.tried().iter().map(ToString::to_string).collect();
    ruling.reason += &format!("; tried {}", tried.join(", "));
    ruling.reason.extend(explanation.remedy().map(|remedy| format!("; to allow it, {remedy}")));
    ruling
}
