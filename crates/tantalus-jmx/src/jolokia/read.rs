//! `read` of several attributes, of several MBeans, or as one of a bulk.

mod plan;

use std::collections::BTreeMap;

use plan::Layout;
pub(super) use plan::Plan;
use tantalus_policy::ObjectName;

use super::{
    Fault,
    output::{Echo, Gone, Output},
    path,
};
use crate::{
    JmxError, MBeanServer, Value,
    server::{Asked, Readings},
    value::json::Written,
};

/// Reads that will be made together, and the requests among them that have failed already.
#[derive(Default)]
pub(super) struct Reads {
    answers: Vec<(Result<Plan, Fault>, Echo)>,
    asked: Vec<Asked>,
    /// How many requests and MBeans wait.
    size: usize,
}

/// A bulk of patterns could ask for every MBean 100,000 times.
const MAX_SIZE: usize = 100_000;

impl Reads {
    pub(super) fn add(&mut self, (plan, asked): (Plan, Asked), echo: Echo) {
        self.size += 1 + plan.mbeans;
        self.asked.push(asked);
        self.answers.push((Ok(plan), echo));
    }

    pub(super) fn add_fault(&mut self, fault: Fault, echo: Echo) {
        self.size += 1;
        self.answers.push((Err(fault), echo));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.size == 0
    }

    pub(super) fn is_full(&self) -> bool {
        self.size >= MAX_SIZE
    }

    /// Writes every answer. Gives the error that showed the JVM to be gone, if one did.
    pub(super) async fn answer(
        self,
        server: &MBeanServer,
        output: &mut Output,
    ) -> Result<Option<JmxError>, Gone> {
        let mut readings = server.read_many(self.asked).await;
        for (plan, echo) in self.answers {
            match (plan, &mut readings) {
                (Err(fault), _) => output.answer(Err(fault), &echo),
                (_, Err(error)) => output.answer(Err(error.clone().into()), &echo),
                (Ok(plan), Ok(readings)) if plan.layout == Layout::ByMBean => {
                    let start = output.start_value();
                    let ended = write_by_mbean(&plan, readings, output).await?;
                    output.end_value(start, ended.map_err(Into::into), &echo);
                }
                (Ok(plan), Ok(readings)) => {
                    output.answer(of_one_mbean(&plan, readings).await.map_err(Into::into), &echo);
                }
            }
            output.pause().await?;
        }
        Ok(readings.ok().and_then(|readings| readings.lost()))
    }
}

async fn of_one_mbean(plan: &Plan, readings: &mut Readings) -> Result<Value, JmxError> {
    let mut has_refusal = false;
    let (_, mut values) = next_values(plan, readings, &mut has_refusal).await?;
    if has_refusal && values.is_empty() {
        return Err(JmxError::Refused);
    }
    let value = match plan.layout {
        Layout::Value => values.pop_first().map_or(Value::Null, |(_, value)| value),
        _ => Value::Map(values),
    };
    let found = path::follow(value, plan.path_within_mbean());
    Ok(plan.options.limit(found.ok_or_else(|| path::leads_nowhere(&plan.path))?))
}

/// Writes a map with a member for each MBean, as its values come.
async fn write_by_mbean(
    plan: &Plan,
    readings: &mut Readings,
    output: &mut Output,
) -> Result<Result<(), JmxError>, Gone> {
    let (mut has_refusal, mut has_value, mut is_first) = (false, false, true);
    let (mut failure, mut objects) = (None, 1);
    output.push("{");
    for _ in 0..plan.mbeans {
        match next_values(plan, readings, &mut has_refusal).await {
            Err(error) => failure = failure.or(Some(error)),
            Ok((_, values)) if values.is_empty() || failure.is_some() => {}
            Ok((name, values)) => {
                has_value = true;
                if let Some(mut found) = path::follow(Value::Map(values), plan.path_within_mbean())
                {
                    plan.options.cut(&mut found, 1, &mut objects);
                    output.key(plan.options.spell(&name), std::mem::take(&mut is_first));
                    output.json(&Written(&found));
                }
            }
        }
        output.pause().await?;
    }
    output.push("}");
    Ok(match failure {
        Some(error) => Err(error),
        None if has_refusal && !has_value => Err(JmxError::Refused),
        None if is_first && !plan.path_within_mbean().is_empty() => {
            Err(path::leads_nowhere(&plan.path))
        }
        None => Ok(()),
    })
}

/// The next MBean's attributes. What is refused is left out.
async fn next_values(
    plan: &Plan,
    readings: &mut Readings,
    has_refusal: &mut bool,
) -> Result<(ObjectName, BTreeMap<String, Value>), JmxError> {
    let unread = || JmxError::Failed("The MBean was not read".into());
    let (wanted, outcomes) = readings.next().await.ok_or_else(unread)?;
    let outcomes = wanted.attributes().zip(outcomes).map(|(attribute, outcome)| {
        (attribute.name(), outcome.map(|value| plan.options.result_of(attribute.getter(), value)))
    });
    let missing = plan.missing.iter().map(|(name, error)| (name.as_str(), Err(error.clone())));
    let mut values = Vec::with_capacity(wanted.places.len());
    for (attribute, outcome) in outcomes.chain(missing) {
        let value = match outcome {
            Ok(value) => value,
            Err(error) if plan.layout == Layout::Value => return Err(error),
            Err(JmxError::Refused) => {
                *has_refusal = true;
                continue;
            }
            // The MBean has just gone, or the attribute is write-only.
            Err(JmxError::Thrown { status: 404, .. }) if plan.layout != Layout::Named => continue,
            Err(JmxError::Thrown { class, .. })
                if class.ends_with(".UnsupportedOperationException") =>
            {
                "Unsupported".into()
            }
            Err(
                error @ (JmxError::Unreachable(_) | JmxError::LoggedOut | JmxError::NoSuchJvm(_)),
            ) => return Err(error),
            // It takes an exception to fail the whole. A JVM's value that we cannot read does not.
            Err(error)
                if plan.options.ignore_errors
                    || plan.is_of_a_jvm && matches!(error, JmxError::Failed(_)) =>
            {
                format!("ERROR: {}", Fault::from(error).to_text()).into()
            }
            Err(error) => return Err(error),
        };
        values.push((attribute.to_owned(), value));
    }
    Ok((wanted.mbean.name().clone(), values.into_iter().collect()))
}
