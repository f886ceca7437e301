//! What a JVM returned or threw, in the form that the caller asked for.

use tantalus_policy::ObjectName;
use tantalus_rmi::{
    client::Answer,
    exception::{self, UNMARSHAL},
    serial::{
        Class,
        graph::{Budget, Foreign, Item},
    },
};

use super::{connector::Connector, fault::Fault};
use crate::{JmxError, Value, java::values, target::Form, value::Serialized};

impl Connector {
    /// The outcome of an approved call.
    pub(super) fn outcome(
        &self,
        answer: Result<Answer, Fault>,
        form: Form,
    ) -> Result<Value, JmxError> {
        match (answer, form) {
            (Ok(Answer::Nothing), _) => Ok(Value::Null),
            (Ok(Answer::Boolean(value)), _) => Ok(Value::Boolean(value)),
            (Ok(Answer::Value(value) | Answer::OpaqueValue(value)), _) if value.holds_a_stub() => {
                Err(JmxError::Failed(
                    "The value holds an RMI stub, which would lead past the gateway".into(),
                ))
            }
            (Ok(Answer::Value(value)), _) | (Ok(Answer::OpaqueValue(value)), Form::Serialized) => {
                self.value(value.item(), form)
            }
            (Ok(other @ Answer::OpaqueValue(_)), _) => {
                Err(self.error(Fault::of_unexpected(&other)))
            }
            (Ok(Answer::Thrown(thrown) | Answer::OpaqueThrown(thrown)), Form::Serialized)
                if !thrown.holds_a_stub() =>
            {
                Err(serialized(thrown.item().class_name(), thrown.item().unchanged_object()))
            }
            (Ok(Answer::Thrown(thrown) | Answer::OpaqueThrown(thrown)), _) => {
                Err(plain(thrown.item()))
            }
            (Err(Fault::Aborted(reason)), Form::Serialized) if !reason.holds_a_stub() => {
                Err(as_java_reports_it(&reason))
            }
            (Err(fault), _) => Err(self.error(fault)),
        }
    }

    pub(super) fn value(&self, value: Item<'_>, form: Form) -> Result<Value, JmxError> {
        match form {
            Form::Serialized => Ok(Value::Serialized(Serialized(value.unchanged()))),
            Form::Plain => values::from_answer(value).map_err(|error| self.error(error.into())),
        }
    }

    /// The error for an `answer` about `mbean` that is not what was asked for.
    pub(super) fn not_a_value(&self, mbean: &ObjectName, answer: Answer) -> JmxError {
        match answer {
            Answer::Thrown(thrown) if thrown.item().is(INSTANCE_NOT_FOUND) => {
                JmxError::NoSuchMBean(mbean.clone())
            }
            Answer::Thrown(thrown) => plain(thrown.item()),
            other => self.error(Fault::of_unexpected(&other)),
        }
    }

    pub(super) fn error(&self, fault: Fault) -> JmxError {
        let name = &self.settings.target.name;
        match fault {
            Fault::Aborted(reason) => plain(reason.item()),
            Fault::Unreadable(why) => {
                JmxError::Failed(format!("An answer of the JVM {name} cannot be read: {why}"))
            }
            _ => JmxError::Unreachable(format!("The JVM {name} cannot be reached: {fault}")),
        }
    }
}

pub(super) fn name(name: Item<'_>, budget: &Budget) -> Option<ObjectName> {
    budget.text(name.values().next()?)?.parse().ok()
}

/// A JVM's text, fit to stand in a message of ours.
pub(super) fn quoted(text: &str) -> String {
    text.chars().take(200).flat_map(char::escape_debug).collect()
}

const INSTANCE_NOT_FOUND: &str = "javax.management.InstanceNotFoundException";

/// An exception as a Jolokia agent reports it.
fn plain(thrown: Item<'_>) -> JmxError {
    let inner = thrown.field("exception");
    let is_wrapper = thrown.is("javax.management.MBeanException") && !inner.is_null();
    let status = match thrown {
        _ if thrown.is(INSTANCE_NOT_FOUND) => 404,
        _ if thrown.is("javax.management.AttributeNotFoundException") => 404,
        _ if thrown.is("javax.management.ReflectionException") => 404,
        _ if thrown.is("javax.management.InvalidAttributeValueException") => 400,
        _ if thrown.is(exception::ILLEGAL_ARGUMENT.name()) => 400,
        _ if thrown.is(exception::SECURITY.name()) => 403,
        _ => 500,
    };
    let shown = if is_wrapper { inner } else { thrown };
    JmxError::Thrown {
        status,
        class: quoted(shown.class_name().unwrap_or(exception::EXCEPTION.name())),
        message: shown.field("detailMessage").text().unwrap_or_default(),
    }
}

fn serialized(class: Option<&str>, exception: tantalus_rmi::serial::Object) -> JmxError {
    let class = quoted(class.unwrap_or_default());
    JmxError::Serialized { class, exception: Serialized(exception.into()) }
}

/// What a Java client throws when it finds that the JVM gave up on an answer.
fn as_java_reports_it(reason: &Foreign) -> JmxError {
    static STREAM: Class = Class::new("java.io.ObjectStreamException", 7260898174833392607, &[])
        .extends(&exception::IO);
    static ABORTED: Class = Class::new(
        "java.io.WriteAbortedException",
        -3326426625597282442,
        &[("detail", "Ljava/lang/Exception;")],
    )
    .extends(&STREAM);
    let aborted =
        exception::new(&ABORTED, "writing aborted").with("detail", reason.item().unchanged());
    let thrown = exception::new(&UNMARSHAL, "error unmarshalling return").with("detail", aborted);
    serialized(reason.item().class_name(), thrown)
}
