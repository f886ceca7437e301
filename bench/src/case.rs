//! One request, in a form that every engine can be given.

use std::{hint::black_box, path::Path};

use serde::Deserialize;
use tantalus_policy::{
    CommandRequest, MBeanRequest, ObjectName, Policy, Request, ServiceProperties, ServiceRequest,
    Subject, Verdict,
    judge::{Asked, Declaration, Server, Target, judge},
};

#[derive(Clone, Debug)]
pub struct Case {
    pub subject: Subject,
    pub resource: Resource,
    pub operation: String,
    pub signature: Vec<String>,
    pub args: Option<Vec<Option<String>>>,
}

#[derive(Clone, Debug)]
pub enum Resource {
    Scope(String),
    MBean(ObjectName),
    Service(ServiceProperties),
}

/// A line of the conformance cases, of which the shipped ACLs have no services.
#[derive(Deserialize)]
struct Line {
    roles: Vec<String>,
    command: Option<String>,
    mbean: Option<String>,
    operation: Option<String>,
    #[serde(default)]
    signature: Vec<String>,
    args: Option<Vec<Option<String>>>,
}

/// A server with no files and no realms.
struct Bare;

impl Server for Bare {
    fn holds_accounts(&self, _: &str) -> bool {
        false
    }

    fn is_own_file(&self, _: &Path) -> bool {
        false
    }

    fn is_the_consoles_realm(&self, _: &str) -> bool {
        false
    }
}

impl Case {
    pub fn from_json(line: &str) -> Option<Self> {
        let Line { roles, command, mbean, operation, signature, args } =
            serde_json::from_str(line).ok()?;
        let (resource, operation) = match command {
            Some(command) => command
                .split_once(':')
                .map(|(scope, name)| (Resource::Scope(scope.into()), name.into()))?,
            None => (Resource::MBean(mbean?.parse().ok()?), operation?),
        };
        Some(Self {
            subject: Subject::new("someone").with_roles(roles),
            resource,
            operation,
            signature,
            args,
        })
    }

    /// What the ACLs alone say, which is all that the peers know of.
    #[inline]
    pub fn decide(&self, policy: &Policy) -> Verdict {
        let Self { subject, operation, signature, .. } = self;
        let args = self.args.as_deref();
        let decision = match &self.resource {
            Resource::Scope(scope) => policy.command(
                subject,
                &CommandRequest::new(scope, operation).with_args(args.unwrap_or_default()),
            ),
            Resource::MBean(name) => {
                let request = MBeanRequest::new(name, operation, signature);
                policy.mbean(subject, &args.map_or(request, |args| request.with_args(args)))
            }
            Resource::Service(properties) => {
                let request =
                    ServiceRequest::new(operation, signature).with_args(args.unwrap_or_default());
                policy.service(subject, properties, &request)
            }
        };
        black_box(&decision).verdict()
    }

    /// What the whole judge says: to a command as this server's, and to an MBean as a JVM's.
    #[inline]
    pub fn judge(&self, policy: &Policy) -> Verdict {
        let Self { subject, operation, signature, .. } = self;
        let args = self.args.as_deref();
        let (request, target) = match &self.resource {
            Resource::Scope(scope) => {
                let request = CommandRequest::new(scope, operation);
                (
                    Request::Command(request.with_args(args.unwrap_or_default())),
                    Target::Server(&Bare),
                )
            }
            Resource::MBean(name) => {
                let request = MBeanRequest::new(name, operation, signature);
                (Request::MBean(args.map_or(request, |args| request.with_args(args))), Target::Jvm)
            }
            Resource::Service(_) => return self.decide(policy),
        };
        let declaration = Declaration::default();
        let judgement =
            judge(policy, subject, &Asked::new(request), black_box(&declaration), target);
        black_box(&judgement).decision.verdict()
    }

    pub fn is_command(&self) -> bool {
        matches!(self.resource, Resource::Scope(_))
    }
}
