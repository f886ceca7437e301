//! Convert, decide, run: the one way to an MBean's code, here or in a JVM.

use tantalus_policy::ObjectName;
use tantalus_runtime::{Caller, Effect, Failure, MBeanCall};

use super::{MBeanServer, masking, security};
use crate::{
    JmxError, MBean, Operation, Value,
    call::{Call, reorder},
    mbean::Body,
    target::{Approved, Proof},
};

type Outcome = Result<Value, JmxError>;

impl MBeanServer {
    /// There is an argument for each parameter.
    pub(crate) async fn call(
        &self,
        mbean: &MBean,
        operation: &Operation,
        arguments: Vec<Value>,
    ) -> Outcome {
        let approved = self.approve(&self.caller().await?, mbean, operation, &arguments).await?;
        let answer = self.forward(&[&approved]).await.next();
        self.finish(approved, answer).await
    }

    /// Reads several attributes, with one request to a JVM for all that are allowed.
    pub(crate) async fn get_each(&self, wanted: &[(&MBean, &str)]) -> Vec<Outcome> {
        let caller = match self.caller().await {
            Ok(caller) => caller,
            Err(error) => return vec![Err(error); wanted.len()],
        };
        let mut decided = Vec::new();
        for (mbean, attribute) in wanted {
            decided.push(match mbean.find_attribute(attribute) {
                Ok(attribute) => self.approve(&caller, mbean, attribute.getter(), &[]).await,
                Err(missing) => Err(missing),
            });
        }
        let mut answers = self.forward(&decided.iter().flatten().collect::<Vec<_>>()).await;
        let mut outcomes = Vec::new();
        for approved in decided {
            outcomes.push(match approved {
                Ok(approved) => {
                    let answer = approved.operation.is_remote().then(|| answers.next()).flatten();
                    self.finish(approved, answer).await
                }
                Err(error) => Err(error),
            });
        }
        outcomes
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

    async fn approve<'a>(
        &self,
        caller: &Caller,
        mbean: &'a MBean,
        operation: &'a Operation,
        typed: &[Value],
    ) -> Result<Approved<'a>, JmxError> {
        let snapshot = caller.snapshot();
        let target = self.jvm.as_ref().map(|jvm| jvm.target());
        let mut call = Call::new(snapshot, mbean, operation, typed, target);
        let names = call.names_to_reorder();
        if !names.is_empty() {
            Box::pin(self.reorder(names)).await?;
        }
        let title = self.title(mbean.name(), &operation.signature());
        let facts = call.facts(snapshot);
        let values = facts.values();
        let judged = facts.as_call(self.place(), &values);
        let allowed = caller.allow_mbean(judged, title, &call.shown(), operation.effect)?;
        let form = masking::form(&allowed, operation, self.form);
        let arguments = call.into_arguments()?;
        let allowed = Proof::Guard(allowed);
        Ok(Approved { allowed, mbean: mbean.name(), operation, arguments, form })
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
    async fn forward(&self, calls: &[&Approved<'_>]) -> std::vec::IntoIter<Outcome> {
        let remote: Vec<_> =
            calls.iter().copied().filter(|call| call.operation.is_remote()).collect();
        let answers = match &self.jvm {
            Some(jvm) if !remote.is_empty() => jvm.target().send(&remote).await,
            _ => Vec::new(),
        };
        answers.into_iter()
    }

    /// Runs a call of our own, or records how a JVM's went.
    async fn finish(&self, approved: Approved<'_>, answer: Option<Outcome>) -> Outcome {
        let Approved { allowed: Proof::Guard(allowed), operation, arguments, .. } = approved else {
            return Err(JmxError::Refused);
        };
        let answer = answer.map(|answer| masking::shown(&allowed, operation, answer?));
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
        let answer =
            answer.unwrap_or_else(|| Err(JmxError::Unreachable("The JVM gave no answer".into())));
        let recorded = match &answer {
            Ok(_) => Ok(()),
            // A JVM's message may quote an argument, so the log gets only the class.
            Err(JmxError::Thrown { class, .. }) => Err(Failure::new(class)),
            Err(error) => Err(Failure::new(error)),
        };
        let _ = allowed.run(|_| async { recorded }).await;
        answer
    }

    /// What the audit log calls it: `[jvm@]name operation(types)`.
    fn title(&self, mbean: &ObjectName, signature: &str) -> String {
        match &self.jvm {
            Some(jvm) => format!("{}@{mbean} {signature}", jvm.name()),
            None => format!("{mbean} {signature}"),
        }
    }
}
