//! Failures, as the exceptions that a Java caller expects.

use tantalus_rmi::{
    exception::{self, EXCEPTION, ILLEGAL_ARGUMENT, RUNTIME, SECURITY},
    serial::{Class, Error, Object},
};

use crate::JmxError;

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

const WRAPS: &[(&str, &str)] = &[("exception", "Ljava/lang/Exception;")];

static JM: Class =
    Class::new("javax.management.JMException", 350520924977331825, &[]).extends(&EXCEPTION);
static OPERATIONS: Class =
    Class::new("javax.management.OperationsException", -4967597595580536216, &[]).extends(&JM);
static INSTANCE_NOT_FOUND: Class =
    Class::new("javax.management.InstanceNotFoundException", -882579438394773049, &[])
        .extends(&OPERATIONS);
static ATTRIBUTE_NOT_FOUND: Class =
    Class::new("javax.management.AttributeNotFoundException", 6511584241791106926, &[])
        .extends(&OPERATIONS);
static INVALID_VALUE: Class =
    Class::new("javax.management.InvalidAttributeValueException", 2164571879317142449, &[])
        .extends(&OPERATIONS);
static LISTENER_NOT_FOUND: Class =
    Class::new("javax.management.ListenerNotFoundException", -7242605822448519061, &[])
        .extends(&OPERATIONS);
static MBEAN: Class =
    Class::new("javax.management.MBeanException", 4066342430588744142, WRAPS).extends(&JM);
static REFLECTION: Class =
    Class::new("javax.management.ReflectionException", 9170809325636915553, WRAPS).extends(&JM);
static NO_SUCH_METHOD: Class =
    Class::new("java.lang.NoSuchMethodException", 5034388446362600923, &[]).extends(&EXCEPTION);
static JM_RUNTIME: Class =
    Class::new("javax.management.JMRuntimeException", 6573344628407841861, &[]).extends(&RUNTIME);
static RUNTIME_OPERATIONS: Class = Class::new(
    "javax.management.RuntimeOperationsException",
    -8408923047489133588,
    &[("runtimeException", "Ljava/lang/RuntimeException;")],
)
.extends(&JM_RUNTIME);
