//! The exceptions of `java.lang`, `java.io` and `java.rmi` that a server throws.

use crate::serial::{Class, Object};

/// An exception of `class`, which extends [`EXCEPTION`]. It carries no stack trace.
pub fn new(class: &'static Class, message: &str) -> Object {
    Object::new(class).with("detailMessage", message)
}

static THROWABLE: Class = Class::new(
    "java.lang.Throwable",
    -3042686055658047285,
    &[("detailMessage", "Ljava/lang/String;")],
)
.with_extra();

/// `java.lang.Exception`.
pub static EXCEPTION: Class =
    Class::new("java.lang.Exception", -3387516993124229948, &[]).extends(&THROWABLE);
/// `java.lang.RuntimeException`.
pub static RUNTIME: Class =
    Class::new("java.lang.RuntimeException", -7034897190745766939, &[]).extends(&EXCEPTION);
/// `java.lang.SecurityException`.
pub static SECURITY: Class =
    Class::new("java.lang.SecurityException", 6878364983674394167, &[]).extends(&RUNTIME);
/// `java.lang.IllegalArgumentException`.
pub static ILLEGAL_ARGUMENT: Class =
    Class::new("java.lang.IllegalArgumentException", -5365630128856068164, &[]).extends(&RUNTIME);

/// `java.io.IOException`.
#[doc(hidden)]
pub static IO: Class =
    Class::new("java.io.IOException", 7818375828146090155, &[]).extends(&EXCEPTION);
static REMOTE: Class = Class::new(
    "java.rmi.RemoteException",
    -5148567311918794206,
    &[("detail", "Ljava/lang/Throwable;")],
)
.extends(&IO);

/// `java.rmi.NoSuchObjectException`.
pub static NO_SUCH_OBJECT: Class =
    Class::new("java.rmi.NoSuchObjectException", 6619395951570472985, &[]).extends(&REMOTE);
/// `java.rmi.UnmarshalException`.
pub static UNMARSHAL: Class =
    Class::new("java.rmi.UnmarshalException", 594380845140740218, &[]).extends(&REMOTE);

pub(crate) static NOT_BOUND: Class =
    Class::new("java.rmi.NotBoundException", -1857741824849069317, &[]).extends(&EXCEPTION);
