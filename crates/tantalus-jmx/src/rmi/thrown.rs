//! An exception that a JVM's agent reported by its class and message, as Java's own connector throws it.

use tantalus_rmi::{
    exception::{self, EXCEPTION, ILLEGAL_ARGUMENT, IO, RUNTIME, SECURITY},
    serial::{Class, Object},
};

use super::exceptions::{
    ATTRIBUTE_NOT_FOUND, INSTANCE_NOT_FOUND, INVALID_VALUE, JM, JM_RUNTIME, LISTENER_NOT_FOUND,
    MBEAN, OPERATIONS, REFLECTION, RUNTIME_OPERATIONS, WRAPS_RUNTIME,
};

/// An agent does not say how a class is serialized. One that is not the JDK's arrives as its name, in the
/// message of an `Exception` or a `RuntimeException`.
pub(super) fn exception(class: &str, message: &str) -> Object {
    let is = |own: &Class| own.name() == class;
    let wrapping = |outer: &'static Class, field, inner: Object| {
        exception::new(outer, message).with(field, inner)
    };
    // The message of a wrapper is what its cause prints as.
    let cause = |general| {
        let (class, rest) = message.split_once(": ").unwrap_or((message, ""));
        known(class)
            .filter(|it| it.is(general))
            .map_or_else(|| exception::new(general, message), |it| exception::new(it, rest))
    };
    if let Some(own) = [&RUNTIME_MBEAN, &RUNTIME_OPERATIONS].into_iter().find(|own| is(own)) {
        return wrapping(own, "runtimeException", cause(&RUNTIME));
    } else if let Some(own) = [&MBEAN, &REFLECTION].into_iter().find(|own| is(own)) {
        return wrapping(own, "exception", cause(&EXCEPTION));
    }
    let own =
        [&INSTANCE_NOT_FOUND, &ATTRIBUTE_NOT_FOUND, &INVALID_VALUE, &LISTENER_NOT_FOUND, &SECURITY];
    if let Some(own) = own.into_iter().find(|own| is(own)) {
        return exception::new(own, message);
    }
    let printed = format!("{class}: {message}");
    let inner = known(class)
        .map_or_else(|| exception::new(&EXCEPTION, &printed), |it| exception::new(it, message));
    match inner.class().is(&RUNTIME) {
        true => exception::new(&RUNTIME_MBEAN, &printed).with("runtimeException", inner),
        false => exception::new(&MBEAN, &printed).with("exception", inner),
    }
}

fn known(name: &str) -> Option<&'static Class> {
    let general = [&EXCEPTION, &RUNTIME, &ILLEGAL_ARGUMENT, &SECURITY, &IO, &INDEX, &JM];
    general.into_iter().chain(&SPECIFIC).find(|class| class.name() == name)
}

const fn class(name: &'static str, uid: i64, parent: &'static Class) -> Class {
    Class::new(name, uid, &[]).extends(parent)
}

static RUNTIME_MBEAN: Class =
    Class::new("javax.management.RuntimeMBeanException", 5274912751982730171, WRAPS_RUNTIME)
        .extends(&JM_RUNTIME);
static INDEX: Class = class("java.lang.IndexOutOfBoundsException", 234122996006267687, &RUNTIME);
static SPECIFIC: [Class; 15] = [
    class("java.io.FileNotFoundException", -897856973823710492, &IO),
    class("java.lang.ArithmeticException", 2256477558314496007, &RUNTIME),
    class("java.lang.ArrayIndexOutOfBoundsException", -5116101128118950844, &INDEX),
    class("java.lang.ClassCastException", -9223365651070458532, &RUNTIME),
    class("java.lang.IllegalStateException", -1848914673093119416, &RUNTIME),
    class("java.lang.InterruptedException", 6700697376100628473, &EXCEPTION),
    class("java.lang.NullPointerException", 5162710183389028792, &RUNTIME),
    class("java.lang.NumberFormatException", -2848938806368998894, &ILLEGAL_ARGUMENT),
    class("java.lang.UnsupportedOperationException", -1242599979055084673, &RUNTIME),
    class("java.util.ConcurrentModificationException", -3666751008965953603, &RUNTIME),
    class("java.util.NoSuchElementException", 6769829250639411880, &RUNTIME),
    class("java.util.concurrent.TimeoutException", 1900926677490660714, &EXCEPTION),
    class("javax.management.InstanceAlreadyExistsException", 8893743928912733931, &OPERATIONS),
    class("javax.management.MalformedObjectNameException", -572689714442915824, &OPERATIONS),
    class("javax.management.openmbean.OpenDataException", 8346311255433349870, &JM),
];
