//! Requests that own their parts, and how they are written on a command line.

use std::fmt;

use crate::{
    CommandRequest, MBeanRequest, ObjectName, Request, ServiceProperties, ServiceRequest,
    ServiceValue,
    request::{Call, Text},
};

/// What an ACL file guards.
#[derive(Clone, Debug, PartialEq)]
pub enum Resource {
    /// The commands of one scope.
    Scope(String),
    /// An MBean.
    MBean(ObjectName),
    /// A service.
    Service(ServiceProperties),
}

/// One operation of a resource. It displays as `tantalus who-can` takes it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Target {
    /// What it belongs to.
    pub resource: Resource,
    /// The name of the command, operation or method.
    pub operation: String,
    /// The types of its parameters. `None` stands for any that no rule names.
    pub signature: Option<Vec<String>>,
}

/// A whole request. It displays as `tantalus can-i` takes it, quoted for a POSIX shell.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// What is called.
    pub target: Target,
    /// The arguments, if they are known. One that is `None` is null.
    pub args: Option<Vec<Option<String>>>,
}

impl Target {
    /// An operation, with no signature.
    pub fn new(resource: Resource, operation: impl Into<String>) -> Self {
        Self { resource, operation: operation.into(), signature: None }
    }

    /// The console command `scope:name`.
    pub fn command(scope: &str, name: &str) -> Self {
        Self::new(Resource::Scope(scope.into()), name)
    }

    /// Sets the types of its parameters. A command has none.
    #[must_use]
    pub fn with_signature(self, signature: Option<Vec<String>>) -> Self {
        Self { signature: signature.filter(|_| !self.is_command()), ..self }
    }

    /// A call with these arguments, or with unknown ones.
    pub fn with_args(self, args: Option<Vec<Option<String>>>) -> Probe {
        Probe { target: self, args }
    }

    /// The operation with its types, if it has any: `stop(java.lang.String)`.
    pub fn method(&self) -> String {
        let types = self.signature.as_ref().map(|types| format!("({})", types.join(",")));
        format!("{}{}", self.operation, types.unwrap_or_default())
    }

    /// A request for it, with unknown arguments.
    #[doc(hidden)]
    pub fn as_request(&self) -> Request<'_> {
        let call = self.call();
        match &self.resource {
            Resource::Scope(scope) => {
                Request::Command(CommandRequest { scope, call, declared: None })
            }
            Resource::MBean(name) => Request::MBean(MBeanRequest { name, call }),
            Resource::Service(properties) => Request::Service(properties, ServiceRequest { call }),
        }
    }

    pub(super) fn is_command(&self) -> bool {
        matches!(self.resource, Resource::Scope(_))
    }

    pub(super) fn call(&self) -> Call<'_> {
        Call {
            operation: &self.operation,
            signature: self.signature.as_deref().map(Text::erase),
            args: None,
        }
    }
}

impl Probe {
    /// The same request, borrowed, as a guard or the judge takes it.
    #[doc(hidden)]
    pub fn as_request(&self) -> Request<'_> {
        let request = self.target.as_request();
        self.args.as_deref().map_or(request, |args| request.with_texts(Text::erase(args)))
    }
}

impl Resource {
    /// `command`, `mbean` or `service`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Scope(_) => "command",
            Self::MBean(_) => "mbean",
            Self::Service(_) => "service",
        }
    }
}

/// A service is `key=value,…`, with a backslash before a comma in a value, and `key:Long=5` for a number.
impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pair = |(key, value): (&str, &ServiceValue)| match value {
            ServiceValue::Text(text) => {
                format!("{key}={}", text.replace('\\', r"\\").replace(',', r"\,"))
            }
            ServiceValue::Integer(number) => format!("{key}:Long={number}"),
            ServiceValue::Boolean(flag) => format!("{key}:Boolean={flag}"),
        };
        match self {
            Self::Scope(scope) => f.pad(scope),
            Self::MBean(name) => name.fmt(f),
            Self::Service(properties) => {
                f.pad(&properties.iter().map(pair).collect::<Vec<_>>().join(","))
            }
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, resource) = (self.resource.kind(), self.resource.to_string());
        match self.resource {
            Resource::Scope(_) => {
                write!(f, "{kind} {}", Word(&format!("{resource}:{}", self.operation)))
            }
            _ => write!(f, "{kind} {} {}", Word(&resource), Word(&self.method())),
        }
    }
}

impl fmt::Display for Probe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.target.fmt(f)?;
        self.args
            .iter()
            .flatten()
            .try_for_each(|arg| write!(f, " {}", Word(arg.as_deref().unwrap_or("[null]"))))
    }
}

/// Text as one word of a shell's command line, with nothing in it that a terminal would obey.
struct Word<'a>(&'a str);

impl fmt::Display for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_.:,=/@%+".contains(c);
        let unseen = |c: char| crate::is_unprintable(c) || (c.is_whitespace() && c != ' ');
        if !self.0.is_empty() && self.0.chars().all(plain) {
            f.write_str(self.0)
        } else if !self.0.contains(unseen) {
            write!(f, "'{}'", self.0.replace('\'', r"'\''"))
        } else {
            let escape = |c: char| match c {
                '\n' | '\r' | '\t' | '\\' | '\'' => c.escape_default().to_string(),
                _ if unseen(c) => {
                    c.to_string().bytes().map(|byte| format!(r"\x{byte:02X}")).collect()
                }
                _ => c.into(),
            };
            write!(f, "$'{}'", self.0.chars().map(escape).collect::<String>())
        }
    }
}
