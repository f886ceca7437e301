//! Convert, decide, run: the one way to an MBean's code, here or in a JVM.

use tantalus_policy::ObjectName;
use tantalus_runtime::{Allowed, Effect, Failure, MBeanCall};

use super::{MBeanServer, arguments::Arguments};
use crate::{JmxError, MBean, Operation, Value, mbean::Body};

/// A call that the guard has allowed, with exactly the arguments that it judged.
pub(crate) struct Approved<'a> {
    pub(crate) allowed: Allowed,
    #[cfg_attr(not(feature = "gateway"), expect(dead_code, reason = "only a JVM is told"))]
    pub(crate) mbean: &'a ObjectName,
    pub(crate) operation: &'a Operation,
    pub(crate) arguments: Vec<Value>,
}

type Outcome = Result<Value, JmxError>;

impl MBeanServer {
    /// `mbean` is the registered name, and there is an argument for each parameter.
    pub(crate) async fn call(
        &self,
        mbean: &ObjectName,
        operation: &Operation,
        arguments: Vec<Value>,
    ) -> Outcome {
        let approved = self.approve(mbean, operation, &arguments).await?;
        let answer = self.forward(&[&approved]).await.next();
        self.finish(approved, answer).await
    }

    /// Reads several attributes, with one request to a JVM for all that are allowed.
    pub(crate) async fn get_each(&self, wanted: &[(&MBean, &str)]) -> Vec<Outcome> {
        let mut decided = Vec::new();
        for (mbean, attribute) in wanted {
            decided.push(match mbean.find_attribute(attribute) {
                Ok(attribute) => self.approve(mbean.name(), attribute.getter(), &[]).await,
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
        let call = MBeanCall::new(mbean, operation, types);
        self.session
            .allow_mbean(call, title, &[], Effect::Reads)
            .await
            .map_or_else(Into::into, |_| missing)
    }

    async fn approve<'a>(
        &self,
        mbean: &'a ObjectName,
        operation: &'a Operation,
        typed: &[Value],
    ) -> Result<Approved<'a>, JmxError> {
        let Arguments { used, readings, shown } = self.bind(operation, typed).await?;
        let title = self.title(mbean, &operation.signature());
        if let Body::Forbidden(reason) = operation.body {
            return Err(self.session.refuse(title, &shown, reason).await.into());
        }
        let types = operation.types();
        let call = operation.as_call(mbean, &types).with_readings(&readings);
        let allowed = self.session.allow_mbean(call, title, &shown, operation.effect).await?;
        Ok(Approved { allowed, mbean, operation, arguments: used.map_err(JmxError::Invalid)? })
    }

    /// The JVM's answers to those of `calls` that run there.
    async fn forward(&self, calls: &[&Approved<'_>]) -> std::vec::IntoIter<Outcome> {
        let remote: Vec<_> =
            calls.iter().copied().filter(|call| call.operation.is_remote()).collect();
        let answers = match &self.jvm {
            Some(jvm) if !remote.is_empty() => Box::pin(jvm.send(&remote)).await,
            _ => Vec::new(),
        };
        answers.into_iter()
    }

    /// Runs a call of our own, or records how a JVM's went.
    async fn finish(&self, approved: Approved<'_>, answer: Option<Outcome>) -> Outcome {
        let Approved { allowed, operation, arguments, .. } = approved;
        if let Body::Here(handler) = &operation.body {
            return Ok(allowed.run(|permit| handler(permit, self, arguments)).await?);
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

impl Operation {
    pub(super) fn is_remote(&self) -> bool {
        !matches!(self.body, Body::Here(_))
    }

    pub(super) fn as_call<'a>(
        &'a self,
        mbean: &'a ObjectName,
        types: &'a [&'a str],
    ) -> MBeanCall<'a> {
        MBeanCall::new(mbean, self.name(), types)
            .or_named(self.alias.as_deref())
            .declaring(self.access())
    }
}
