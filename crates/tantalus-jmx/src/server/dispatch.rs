//! Convert, decide, run: the one way to an MBean's code, here or in a JVM.

use tantalus_policy::ObjectName;
use tantalus_runtime::{Allowed, Caller, Effect, Failure, MBeanCall};

use super::{MBeanServer, masking, reads::no_answer, security};
use crate::{
    JmxError, MBean, Operation, Value,
    call::{Call, reorder},
    karaf::KarafMBean,
    mbean::Body,
    target::{Approved, Proof},
};

pub(super) type Outcome = Result<Value, JmxError>;

impl MBeanServer {
    /// There is an argument for each parameter.
    pub(crate) async fn call(
        &self,
        mbean: &MBean,
        operation: &Operation,
        arguments: Vec<Value>,
    ) -> Outcome {
        // Only a read may be judged by an old description.
        let is_change = operation.is_remote() && operation.effect != Effect::Reads;
        let recent =
            if is_change { Some(self.describe_recently(mbean.name()).await?) } else { None };
        let (mbean, operation) = match &recent {
            Some(recent) => (&**recent, recent.find_counterpart(operation)?),
            None => (mbean, operation),
        };
        if KarafMBean::of(mbean.name(), operation).is_some_and(|it| it.selects_bundles(operation)) {
            return Box::pin(self.call_on_bundles(mbean, operation, &arguments)).await;
        }
        let approved = self.approve(&self.caller().await?, mbean, operation, &arguments).await?;
        let answer = self.forward(&[&approved]).await.next();
        self.finish(approved, answer).await
    }

    /// Answers a call to something that the MBean lacks. As in Karaf, a refusal comes first.
    pub(crate) async fn call_missing(
        &self,
        mbean: &ObjectName,
        operation: &str,
        types: &[&str],
        missing: JmxError,
    ) -> JmxError {
        let title = self.title(mbean, &format!("{operation}({})", types.join(",")));
        let call = MBeanCall::new(mbean, operation, types).described(
            Default::default(),
            self.place(),
            &[],
        );
        let allow = |caller: Caller| Ok(caller.allow_mbean(call, title, &[], Effect::Reads)?);
        self.caller().await.and_then(allow).err().unwrap_or(missing)
    }

    pub(super) async fn approve<'a>(
        &self,
        caller: &Caller,
        mbean: &'a MBean,
        operation: &'a Operation,
        typed: &[Value],
    ) -> Result<Approved<'a>, JmxError> {
        let target = self.jvm.as_ref().map(|jvm| jvm.target());
        let call = Call::new(caller.snapshot(), mbean, operation, typed, target);
        self.approve_call(caller, mbean, operation, call).await
    }

    pub(super) async fn approve_call<'a>(
        &self,
        caller: &Caller,
        mbean: &'a MBean,
        operation: &'a Operation,
        mut call: Call<'_>,
    ) -> Result<Approved<'a>, JmxError> {
        let snapshot = caller.snapshot();
        let names = call.names_to_reorder();
        if !names.is_empty() {
            Box::pin(self.reorder(names)).await?;
        }
        let title = self.title(mbean.name(), &operation.signature());
        let facts = call.facts(snapshot);
        let values = facts.values();
        let judged = facts.as_call(self.place(), &values);
        let allowed = caller.allow_mbean(judged, title, &call.shown(), operation.effect)?;
        Ok(self.approved(allowed, mbean, operation, call.into_arguments()?))
    }

    pub(super) fn approved<'a>(
        &self,
        allowed: Allowed,
        mbean: &'a MBean,
        operation: &'a Operation,
        arguments: Vec<Value>,
    ) -> Approved<'a> {
        let form = masking::form(&allowed, mbean.name(), operation, self.form);
        let allowed = Proof::Guard(allowed);
        Approved { allowed, mbean: mbean.name(), operation, arguments, form }
    }

    async fn reorder(&self, names: Vec<&mut ObjectName>) -> Result<(), JmxError> {
        let registered = match names.as_slice() {
            [one] => self.query(one).await?,
            _ => self.query(&"*:*".parse()?).await?,
        };
        reorder(names, &registered);
        Ok(())
    }

    /// The JVM's answers to those of `calls` that run there.
    pub(super) async fn forward(&self, calls: &[&Approved<'_>]) -> std::vec::IntoIter<Outcome> {
        let remote: Vec<_> =
            calls.iter().copied().filter(|call| call.operation.is_remote()).collect();
        let answers = match &self.jvm {
            Some(jvm) if !remote.is_empty() => jvm.target().send(&remote).await,
            _ => Vec::new(),
        };
        answers.into_iter()
    }

    /// Runs a call of our own, or records how a JVM's went.
    pub(super) async fn finish(&self, approved: Approved<'_>, answer: Option<Outcome>) -> Outcome {
        let Approved { allowed: Proof::Guard(allowed), mbean, operation, arguments, .. } = approved
        else {
            return Err(JmxError::Refused);
        };
        let answer =
            answer.map(|answer| masking::shown(&allowed, mbean, operation, &arguments, answer?));
        match &operation.body {
            Body::Here(handler) => {
                return Ok(allowed.run(|permit| handler(permit, arguments)).await?);
            }
            Body::CanInvoke => {
                return Ok(allowed
                    .run(|_| Box::pin(security::can_invoke(self, arguments)))
                    .await?);
            }
            Body::Read(_) | Body::Write(_) | Body::Exec => {}
        }
        let answer = answer.unwrap_or_else(no_answer);
        if let Err(error) = &answer {
            let failure = Failure::new(cause_for_the_log(error));
            let _ = allowed.run(|_| async { Err::<(), _>(failure) }).await;
        }
        answer
    }

    /// What the audit log calls it: `[jvm@]name operation(types)`.
    pub(super) fn title(&self, mbean: &ObjectName, signature: &str) -> String {
        match &self.jvm {
            Some(jvm) => format!("{}@{mbean} {signature}", jvm.name()),
            None => format!("{mbean} {signature}"),
        }
    }
}

/// A JVM's message may quote an argument, so the log gets only the class.
pub(super) fn cause_for_the_log(error: &JmxError) -> String {
    match error {
        JmxError::Thrown { class, .. } => class.clone(),
        other => other.to_string(),
    }
}
