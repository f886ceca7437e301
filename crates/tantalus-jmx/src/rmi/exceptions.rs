//! Failures, as the exceptions that a Java caller expects.

use tantalus_policy::ObjectName;
use tantalus_rmi::{
    exception::{self, EXCEPTION, ILLEGAL_ARGUMENT, IO, RUNTIME, SECURITY},
    serial::{Class, Error, Field, Java, Object},
};

use super::thrown;
use crate::{JmxError, Value, java::values::from_java, value::Serialized};

/// Why a call does not return.
pub(super) enum CallError {
    Thrown(Object),
    /// The client sent what is not read, so its socket is closed.
    Unreadable(Error),
}

pub(super) fn illegal_argument(message: &str) -> CallError {
    let cause = exception::new(&ILLEGAL_ARGUMENT, message);
    CallError::Thrown(exception::new(&RUNTIME_OPERATIONS, message).with("runtimeException", cause))
}

pub(super) fn required_name(java: &Java) -> Result<ObjectName, CallError> {
    match from_java(java)? {
        Value::Name(name) => Ok(name),
        _ => Err(illegal_argument("The ObjectName is null")),
    }
}

pub(super) fn no_such_listener() -> CallError {
    CallError::Thrown(exception::new(&LISTENER_NOT_FOUND, "There is no such listener"))
}

pub(super) fn on_setting(error: JmxError) -> CallError {
    match error {
        JmxError::Invalid(reason) => CallError::Thrown(exception::new(&INVALID_VALUE, &reason)),
        other => other.into(),
    }
}

impl From<JmxError> for CallError {
    fn from(error: JmxError) -> Self {
        let new = |class| exception::new(class, &error.to_string());
        Self::Thrown(match &error {
            JmxError::Refused | JmxError::LoggedOut => new(&SECURITY),
            JmxError::NoSuchMBean(name) => exception::new(&INSTANCE_NOT_FOUND, name.as_str()),
            JmxError::NoSuchAttribute(_) => new(&ATTRIBUTE_NOT_FOUND),
            JmxError::NoSuchOperation(_) => {
                new(&REFLECTION).with("exception", new(&NO_SUCH_METHOD))
            }
            JmxError::Unreachable(_) | JmxError::NoSuchJvm(_) => new(&IO),
            JmxError::Serialized { exception: Serialized(Java::Object(own)), .. } => {
                (**own).clone()
            }
            JmxError::Thrown { class, message, .. } => thrown::exception(class, message),
            // A proxy throws the inner one, and Karaf's interfaces declare only MBeanException.
            _ => new(&MBEAN).with("exception", new(&MBEAN)),
        })
    }
}

impl From<Error> for CallError {
    fn from(error: Error) -> Self {
        Self::Unreadable(error)
    }
}

pub(super) const WRAPS_RUNTIME: &[Field] = &[("runtimeException", "Ljava/lang/RuntimeException;")];
const WRAPS: &[Field] = &[("exception", "Ljava/lang/Exception;")];

pub(super) static JM: Class =
    Class::new("javax.management.JMException", 350520924977331825, &[]).extends(&EXCEPTION);
pub(super) static OPERATIONS: Class =
    Class::new("javax.management.OperationsException", -4967597595580536216, &[]).extends(&JM);
pub(super) static INSTANCE_NOT_FOUND: Class =
    Class::new("javax.management.InstanceNotFoundException", -882579438394773049, &[])
        .extends(&OPERATIONS);
pub(super) static ATTRIBUTE_NOT_FOUND: Class =
    Class::new("javax.management.AttributeNotFoundException", 6511584241791106926, &[])
        .extends(&OPERATIONS);
pub(super) static INVALID_VALUE: Class =
    Class::new("javax.management.InvalidAttributeValueException", 2164571879317142449, &[])
        .extends(&OPERATIONS);
pub(super) static LISTENER_NOT_FOUND: Class =
    Class::new("javax.management.ListenerNotFoundException", -7242605822448519061, &[])
        .extends(&OPERATIONS);
pub(super) static MBEAN: Class =
    Class::new("javax.management.MBeanException", 4066342430588744142, WRAPS).extends(&JM);
pub(super) static REFLECTION: Class =
    Class::new("javax.management.ReflectionException", 9170809325636915553, WRAPS).extends(&JM);
static NO_SUCH_METHOD: Class =
    Class::new("java.lang.NoSuchMethodException", 5034388446362600923, &[]).extends(&EXCEPTION);
pub(super) static JM_RUNTIME: Class =
    Class::new("javax.management.JMRuntimeException", 6573344628407841861, &[]).extends(&RUNTIME);
pub(super) static RUNTIME_OPERATIONS: Class =
    Class::new("javax.management.RuntimeOperationsException", -8408923047489133588, WRAPS_RUNTIME)
        .extends(&JM_RUNTIME);
