//! `jolokia-access.xml`. It only narrows what the ACLs allow, and only over Jolokia.

mod read;

use std::{net::IpAddr, sync::Arc};

use axum::http::{HeaderMap, Method, header};
use tantalus_config::{AddressRange, Configuration, file_url_path};
use tantalus_policy::{ObjectName, Problems};
use tantalus_runtime::Compiled;

use super::{Fault, request::Request};
use crate::MBeanServer;

/// The rules in force, if there is a file of them.
pub(crate) struct AccessFile(pub(super) Option<Arc<Access>>);

/// `None` stands for a section that the file lacks, and that so restricts nothing.
#[derive(Default)]
pub(super) struct Access {
    hosts: Option<Vec<AddressRange>>,
    methods: Option<Vec<String>>,
    commands: Option<Vec<String>>,
    origins: Vec<String>,
    needs_origin: bool,
    /// Exceptions to the commands that are not listed.
    allowed: Vec<Rule>,
    /// Exceptions to those that are.
    denied: Vec<Rule>,
}

struct Rule {
    mbeans: ObjectName,
    command: &'static str,
    /// An attribute or an operation, with `*` for any text.
    member: String,
}

pub(super) const PID: &str = "org.jolokia.osgi";
const LOCATION: &str = "org.jolokia.policyLocation";
const DEFAULT_FILE: &str = "jolokia-access.xml";

tantalus_config::declare_settings!(PID, [LOCATION]);

impl Compiled for AccessFile {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let setting = configuration.karaf_setting(PID, LOCATION);
        let named = setting.as_ref().map(|it| it.value().trim()).filter(|it| !it.is_empty());
        // There is no class path, so what Jolokia would find on it is looked for in etc/.
        let in_etc = named.map_or(Some(DEFAULT_FILE), |it| it.strip_prefix("classpath:"));
        let in_etc = in_etc.map(|name| name.trim_start_matches('/'));
        let file = match in_etc {
            Some(name) => configuration.etc().dir().join(name),
            None => configuration.path(&file_url_path(named.unwrap_or_default())),
        };
        match (configuration.read_text(&file)?, &setting) {
            (Some(text), _) => Ok(Self(Some(Arc::new(read::access(&file, &text)?)))),
            (None, Some(setting)) if in_etc != Some(DEFAULT_FILE) => Err(setting
                .location()
                .problem(
                    format!("{LOCATION} names no file on this machine"),
                    "write file:${karaf.etc}/jolokia-access.xml, and put the file there",
                )
                .into()),
            (None, _) => Ok(Self(None)),
        }
    }
}

impl Access {
    /// Judges where an HTTP request comes from, and how.
    pub(super) fn admit(
        &self,
        address: IpAddr,
        method: &Method,
        headers: &HeaderMap,
    ) -> Result<(), Fault> {
        let origin = headers.get(header::ORIGIN).or(headers.get(header::REFERER));
        // A referrer goes on after its origin.
        let origin = origin.and_then(|it| it.to_str().ok());
        let origin =
            origin.map(|it| it.split('/').take(3).collect::<Vec<_>>().join("/").to_lowercase());
        let is_listed = |origin: String| {
            self.origins.is_empty() || self.origins.iter().any(|it| matches(it, &origin))
        };
        if self.hosts.as_ref().is_some_and(|all| !all.iter().any(|it| it.contains(address))) {
            Err(refusal(&format!("No access from client {address} is allowed")))
        } else if !lists(self.methods.as_deref(), &method.as_str().to_lowercase()) {
            Err(refusal(&format!("HTTP method {method} is not allowed")))
        } else if self.needs_origin && !origin.is_some_and(is_listed) {
            Err(refusal("This origin is not allowed"))
        } else {
            Ok(())
        }
    }

    /// A read of several attributes is refused whole if one of them is, as Jolokia does it.
    pub(super) async fn check(
        &self,
        server: &MBeanServer,
        request: &Request<'_>,
    ) -> Result<(), Fault> {
        let whole = |command: &str| match lists(self.commands.as_deref(), command) {
            true => Ok(()),
            false => Err(refusal(&format!("Command type {command} is not allowed"))),
        };
        match request {
            Request::Version => whole("version"),
            Request::Search { .. } => whole("search"),
            Request::List { .. } => whole("list"),
            Request::Write { mbean, attribute, .. } => self.member("write", mbean, attribute),
            Request::Exec { mbean, operation, .. } => {
                self.member("exec", mbean, without_signature(operation))
            }
            Request::Read { mbean, attributes, .. } => {
                let exceptions = if whole("read").is_ok() { &self.denied } else { &self.allowed };
                if exceptions.iter().all(|rule| rule.command != "read") {
                    return whole("read");
                }
                if !mbean.is_pattern() && !attributes.names().is_empty() {
                    return attributes
                        .names()
                        .iter()
                        .try_for_each(|it| self.member("read", mbean, it));
                }
                for found in server.describe_all(mbean).await?.iter() {
                    let names = found.attributes().iter().map(|it| it.name());
                    let mut asked = names.filter(|name| attributes.include(name));
                    asked.try_for_each(|name| self.member("read", found.name(), name))?;
                }
                Ok(())
            }
        }
    }

    fn member(&self, command: &str, mbean: &ObjectName, member: &str) -> Result<(), Fault> {
        let applies = |rule: &Rule| {
            rule.command == command && rule.mbeans.matches(mbean) && matches(&rule.member, member)
        };
        let is_allowed = match lists(self.commands.as_deref(), command) {
            true => !self.denied.iter().any(applies),
            false => self.allowed.iter().any(applies),
        };
        match is_allowed {
            true => Ok(()),
            false => Err(refusal(&format!("To {command} {member} of {mbean} is forbidden"))),
        }
    }
}

fn refusal(what: &str) -> Fault {
    Fault::refused(format!("{what} by Jolokia's access policy"))
}

fn lists(section: Option<&[String]>, word: &str) -> bool {
    section.is_none_or(|words| words.iter().any(|it| it == word))
}

/// Naming an overload must be no way round a rule for its operation.
fn without_signature(operation: &str) -> &str {
    operation.split('(').next().unwrap_or(operation).trim()
}

/// Whether `text` is `pattern`, with any text for each `*`.
fn matches(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    let after = |text: &'_ str, part: &str| text.find(part).map(|at| at + part.len());
    inside.is_some_and(|inside| {
        middle.split('*').try_fold(0, |at, part| Some(at + after(&inside[at..], part)?)).is_some()
    })
}
