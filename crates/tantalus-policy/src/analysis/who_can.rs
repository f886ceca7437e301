//! Who may call one operation, and with which arguments.

use hashbrown::HashMap;

use super::{Analysis, Probe, Target, holder, nobody};
use crate::{
    Location, Request, Subject,
    acl::{Key, Roles, Rule, Star},
    decision::Reason,
    request::{Args, Text},
};

/// One line of the answer. The first clause whose condition holds decides, together with the
/// others of its rank that hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clause {
    /// Counts up from 0.
    pub rank: usize,
    /// What the arguments must match, such as `[/.*-f.*/]`. `None` for all that remain.
    pub when: Option<String>,
    /// Arguments that it decides, if any were found.
    pub example: Option<Vec<Option<String>>>,
    /// Whom it allows.
    pub who: Who,
    /// The line that says so, unless a default does.
    pub rule: Option<Location>,
    /// Why, in a few words.
    pub reason: String,
}

/// Whom a clause allows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Who {
    /// Any user who is logged in.
    Anyone,
    /// Holders of any of these roles, or of principals written `class:name`. Nobody, if empty.
    Holders(Vec<String>),
}

impl Who {
    /// Whether `subject` is among them.
    pub fn includes(&self, subject: &Subject) -> bool {
        match self {
            Self::Anyone => true,
            Self::Holders(entries) => {
                Roles::of(entries.iter().map(String::as_str)).admit(subject, Star::Literal)
            }
        }
    }
}

impl std::fmt::Display for Who {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Anyone => f.pad("(anyone)"),
            Self::Holders(entries) if entries.is_empty() => f.pad("(nobody)"),
            Self::Holders(entries) => f.pad(&entries.join(", ")),
        }
    }
}

impl Analysis<'_> {
    /// Who may call `target`. A rule that is known never to decide is left out.
    pub fn who_can(&self, target: &Target) -> Vec<Clause> {
        let rules = self.in_order_tried(target);
        let cases = self.finder.borrow_mut().cases(target, &rules);
        // The best example for a rule is one that the fewest others match.
        let mut examples = HashMap::<Option<*const Rule>, (usize, &Vec<_>)>::new();
        for args in &cases.lists {
            let matching = self.deciding_argument_rules(target, args);
            let plain = matching.is_empty().then_some(None);
            for rule in matching.iter().map(|&rule| Some(std::ptr::from_ref(rule))).chain(plain) {
                let best = examples.entry(rule).or_insert((matching.len(), args));
                *best = std::cmp::min_by_key(*best, (matching.len(), args), |(others, _)| *others);
            }
        }
        let example = |rule| examples.get(&rule).map(|(_, args)| (*args).clone());
        let may_decide = |example: &Option<_>| example.is_some() || !cases.complete;

        let mut clauses = Vec::<Clause>::new();
        let mut last_step = None;
        for rule in rules.iter().filter(|rule| rule.arguments().is_some()) {
            let example = example(Some(std::ptr::from_ref(*rule)));
            let (method, list) = Key::split_at_arguments(&rule.key);
            if may_decide(&example) {
                let has_signature = !Key::split_at_name(method).1.is_empty();
                let step = Some((rule.location.file(), self.is_regex_key(rule), has_signature));
                let rank =
                    clauses.last().map_or(0, |last| last.rank + usize::from(step != last_step));
                last_step = step;
                let anyone = !target.is_command() && rule.roles.names().any(|name| name == "*");
                let who = if anyone {
                    Who::Anyone
                } else {
                    Who::Holders(rule.roles.names().map(Into::into).collect())
                };
                let (when, reason) = (Some(list.into()), rule.to_string());
                clauses.push(Clause {
                    rank,
                    when,
                    example,
                    who,
                    rule: Some(rule.location.clone()),
                    reason,
                });
            }
        }
        let example = example(None);
        if may_decide(&example) {
            let rank = clauses.last().map_or(0, |last| last.rank + 1);
            clauses.push(Clause { rank, example, ..self.clause_for_other_arguments(target) });
        }
        clauses
    }

    /// Who may make this very call.
    pub fn who_can_call(&self, probe: &Probe) -> Clause {
        let request = self.request(&probe.target, probe.args.as_deref());
        Clause { example: probe.args.clone(), ..self.clause(&probe.target, request) }
    }

    /// What holds when no argument rule matches.
    fn clause_for_other_arguments(&self, target: &Target) -> Clause {
        // No Java method takes so many arguments, so no rule matches them.
        const UNMATCHED: &[Option<&str>] = &[None; 256];
        self.clause(target, self.request_with(target, Some(Args::Separate(Text::erase(UNMATCHED)))))
    }

    fn clause(&self, target: &Target, request: Request<'_>) -> Clause {
        let decide = |subject: &Subject| self.policy.decide(subject, &request);
        let mut entries = self.relevant_roles(target);
        entries.retain(|entry| decide(&holder(entry)).is_allowed());
        // In the order that the deciding rule lists them.
        entries.sort_by_cached_key(|entry| {
            decide(&holder(entry)).roles().iter().position(|it| it == entry)
        });
        let (who, decision) = match (decide(&nobody()), entries.first()) {
            (open, _) if open.is_allowed() => (Who::Anyone, open),
            (closed, None) => (Who::Holders(entries), closed),
            (_, Some(first)) => {
                let decision = decide(&holder(first));
                (Who::Holders(entries), decision)
            }
        };
        let reason = match decision.rules.first() {
            Some(rule) if decision.reason == Reason::Rules => rule.to_string(),
            None if decision.reason == Reason::HoldsDeclared => "declared by the command".into(),
            _ => decision.to_string(),
        };
        Clause { rank: 0, when: None, example: None, who, rule: decision.rule().cloned(), reason }
    }
}
