//! A decision at length, for someone who wants to change it.

mod remedy;

use std::fmt;

use crate::{
    Decision, Location, MBeanRequest, Pid, Policy, Request, Subject,
    acl::{Acl, Rule, Rules},
    decision::Reason,
    guard::{COMMAND_PREFIX, Commands, JMX_ROOT},
    judge::{Ground, Judgement},
};

/// A decision with the rules behind it, the files tried, and the line that would allow it.
/// It holds no argument's value, and displays as several lines.
#[derive(Clone, Debug)]
pub struct Explanation<'p> {
    decision: Decision<'p>,
    tried: Vec<Tried<'p>>,
    remedy: Option<Remedy>,
}

/// A configuration that a guard looked for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tried<'p> {
    /// Its name.
    pub pid: String,
    /// Its file, if it has one.
    pub file: Option<&'p Location>,
}

/// The edit that would allow a refused request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remedy {
    /// The configuration to edit, which may have no file yet.
    pub pid: String,
    /// The line to replace. Without one, `line` is to be added.
    pub replacing: Option<Location>,
    /// The line, escaped as the file needs.
    pub line: String,
}

impl Policy {
    /// Decides, and says why at length.
    pub fn explain(&self, subject: &Subject, request: &Request<'_>) -> Explanation<'_> {
        self.explanation(subject, request, self.decide(subject, request))
    }

    /// Says at length why the judge decided as it did.
    #[doc(hidden)]
    pub fn explain_judgement<'p, 'j: 'p>(
        &'p self,
        subject: &Subject,
        judgement: &Judgement<'j, '_>,
    ) -> Explanation<'p> {
        let Judgement { decision, request, ground } = judgement;
        let mut rules = Rules::<'p>::new();
        rules.extend_from_slice(&decision.rules);
        let decision =
            Decision { verdict: decision.verdict, reason: decision.reason.clone(), rules };
        let explanation = self.explanation(subject, request, decision);
        // No rule opens what is reserved, and one for another reading is no simple edit.
        let remedy = explanation
            .remedy
            .filter(|_| matches!(ground, Ground::Rules | Ground::Declared | Ground::Twin));
        Explanation { remedy, ..explanation }
    }

    fn explanation<'p>(
        &'p self,
        subject: &Subject,
        request: &Request<'_>,
        decision: Decision<'p>,
    ) -> Explanation<'p> {
        let (tried, home) = match request {
            Request::Command(request) => {
                let missing = || {
                    Tried::missing(format!(
                        "{COMMAND_PREFIX}{}",
                        Commands::file_scope(request.scope)
                    ))
                };
                let tried = self.commands.get(request.scope).map_or_else(missing, Tried::found);
                (vec![tried.clone()], Some(tried.pid))
            }
            Request::MBean(request) => self.mbean_files(request, &decision),
            Request::Service(properties, _) => {
                let acls = self.services.applying(properties).into_iter().flatten();
                let tried: Vec<_> = acls.map(|acl| Tried::found(acl)).collect();
                let home = tried.first().map(|tried| tried.pid.clone());
                (tried, home)
            }
        };
        let remedy = self.remedy(request, &decision, subject, &tried, home);
        Explanation { decision, tried, remedy }
    }

    /// The files tried, and the one where a new rule belongs.
    fn mbean_files(
        &self,
        request: &MBeanRequest<'_>,
        decision: &Decision<'_>,
    ) -> (Vec<Tried<'_>>, Option<String>) {
        if decision.reason == Reason::Whitelisted {
            return (Vec::new(), None);
        }
        let route = self.mbeans.route(request.name);
        let segments: Vec<_> = (0..).map_while(|index| request.name.segment(index)).collect();
        let (mut tried, mut home) = (Vec::new(), None);
        for len in (0..=segments.len()).rev() {
            let acl = route.files.iter().find(|(spanned, _)| *spanned == len).map(|(_, acl)| *acl);
            let pid = [&[JMX_ROOT], &segments[..len]].concat().join(".");
            if acl.is_none() && pid.parse::<Pid>().is_err() {
                continue;
            }
            let file = acl.map_or_else(|| Tried::missing(pid), Tried::found);
            // The domain and type name an MBean well enough, unless a closer file exists.
            if acl.is_some() || len <= 2 {
                home.get_or_insert_with(|| file.pid.clone());
            }
            tried.push(file);
            if acl
                .is_some_and(|acl| !matches!(acl.find(&request.call, &mut Rules::new()), Ok(None)))
            {
                break;
            }
        }
        (tried, home)
    }
}

impl<'p> Explanation<'p> {
    /// The decision.
    pub fn decision(&self) -> &Decision<'p> {
        &self.decision
    }

    /// The rule that allows, or every rule that could have: each one's place and text.
    pub fn rules(&self) -> impl Iterator<Item = (&'p Location, String)> {
        self.decision.rules.iter().map(|rule| (&rule.location, rule.to_string()))
    }

    /// The configurations that the guard looked for, in order.
    pub fn tried(&self) -> &[Tried<'p>] {
        &self.tried
    }

    /// The edit that would allow the request, if it was refused.
    pub fn remedy(&self) -> Option<&Remedy> {
        self.remedy.as_ref()
    }
}

impl<'p> Tried<'p> {
    fn found(acl: &'p Acl) -> Self {
        Self { pid: acl.pid.to_string(), file: Some(&acl.file) }
    }

    fn missing(pid: String) -> Self {
        Self { pid, file: None }
    }
}

/// A rule as a properties file must spell it for Karaf to read it.
pub(crate) fn line<'a>(key: &str, roles: impl Iterator<Item = &'a str>) -> String {
    let roles = escape(&roles.collect::<Vec<_>>().join(", "), "\\");
    format!("{} = {roles}", escape(key, "\\ :=#!")).trim_end().to_owned()
}

fn escape(text: &str, special: &str) -> String {
    let escape = |c: char| match c {
        _ if special.contains(c) => format!("\\{c}"),
        ' '..='~' => c.into(),
        _ => c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04X}")).collect(),
    };
    text.chars().map(escape).collect()
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&line(&self.key, self.roles.names()))
    }
}

impl fmt::Display for Tried<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.file {
            Some(file) => file.fmt(f),
            None => write!(f, "{}.cfg (no such file)", self.pid.escape_debug()),
        }
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.replacing {
            Some(location) => write!(f, "change {location} to: {}", self.line),
            None => write!(f, "add to {}.cfg: {}", self.pid.escape_debug(), self.line),
        }
    }
}

impl fmt::Display for Explanation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.decision.verdict(), self.decision)?;
        self.rules().try_for_each(|(location, rule)| write!(f, "\n  rule:  {location}: {rule}"))?;
        self.tried.iter().try_for_each(|tried| write!(f, "\n  tried: {tried}"))?;
        self.remedy.iter().try_for_each(|remedy| write!(f, "\n  to allow it, {remedy}"))
    }
}
