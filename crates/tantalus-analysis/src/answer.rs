//! can-i: one decision, and why.

use std::{fmt, path::PathBuf};

use serde_json::{Value, json};
use tantalus_policy::{
    Location, Subject, Verdict,
    analysis::{Analysis, Probe, Resource},
};
use tantalus_runtime::Ruling;

use crate::{Asker, BadQuestion, Installation, question::bad, text};

/// What the guard would say. It displays as several lines, and holds no argument's value.
#[derive(Clone, Debug)]
pub struct Answer {
    verdict: Verdict,
    reason: String,
    rule: Option<Location>,
    rules: Vec<String>,
    tried: Vec<String>,
    remedy: Option<String>,
    notes: Vec<String>,
    etc: PathBuf,
}

impl Installation {
    /// Whether `asker` may make the call. A command with unknown arguments is run with none.
    pub fn can_i(&self, asker: &Asker, probe: &Probe) -> Result<Answer, BadQuestion> {
        self.asking()(asker, probe)
    }

    /// [`can_i`](Self::can_i), set up once for many questions.
    pub fn asking(&self) -> impl Fn(&Asker, &Probe) -> Result<Answer, BadQuestion> {
        let analysis = self.analysis();
        move |asker, probe| {
            let people = match asker {
                Asker::Subject(subject) => return self.answer(&analysis, subject, probe),
                Asker::User(user) => self.people().named(user)?,
            };
            let mut answer = self.answer(&analysis, people[0].subject(), probe)?;
            for other in &people[1..] {
                let verdict = self.answer(&analysis, other.subject(), probe)?.verdict;
                if verdict != answer.verdict {
                    answer.notes.push(format!("For {} it is: {verdict}.", other.label()));
                }
            }
            answer.notes.extend(self.people().unknown().iter().cloned());
            Ok(answer)
        }
    }

    /// The server's word on one of its own commands, which it judges as they will be used too.
    pub(crate) fn ruling(&self, subject: &Subject, probe: &Probe) -> Option<Ruling> {
        let (snapshot, command) = self.command(&probe.target)?;
        let args = probe.args.iter().flatten().map(|arg| arg.as_deref().unwrap_or("null").into());
        Some(snapshot.judge(subject, command, &args.collect::<Vec<_>>()))
    }

    pub(crate) fn verdict(
        &self,
        analysis: &Analysis<'_>,
        subject: &Subject,
        probe: &Probe,
    ) -> Verdict {
        self.ruling(subject, probe)
            .map_or_else(|| analysis.decide(subject, probe).verdict(), |it| it.verdict())
    }

    fn answer(
        &self,
        analysis: &Analysis<'_>,
        subject: &Subject,
        probe: &Probe,
    ) -> Result<Answer, BadQuestion> {
        let (probe, note) = completed(analysis, subject, probe)?;
        let explanation = analysis.explain(subject, &probe);
        let decision = explanation.decision();
        let mut answer = Answer {
            verdict: decision.verdict(),
            reason: decision.to_string(),
            rule: decision.rule().cloned(),
            rules: explanation
                .rules()
                .map(|(location, rule)| format!("{location}: {rule}"))
                .collect(),
            tried: explanation.tried().iter().map(ToString::to_string).collect(),
            remedy: explanation.remedy().map(ToString::to_string),
            notes: note.into_iter().collect(),
            etc: self.configuration().etc().dir().into(),
        };
        answer.notes.extend(self.ignored_key_notes(Some(&probe)));
        answer.notes.extend(self.lacks(&probe.target).filter(|_| decision.rule().is_none()));
        if let Some(ruling) =
            self.ruling(subject, &probe).filter(|it| it.verdict() != answer.verdict)
        {
            answer.rules = ruling.rule().iter().map(ToString::to_string).collect();
            answer.notes.extend(
                ruling
                    .rule()
                    .map(|_| "The arguments pass as typed, but not as they will be used.".into()),
            );
            (answer.verdict, answer.reason, answer.rule) =
                (ruling.verdict(), ruling.to_string(), ruling.rule().cloned());
            answer.remedy = None;
        }
        Ok(answer)
    }
}

/// A real call has a signature, and the rules that name one would be missed without it.
fn completed(
    analysis: &Analysis<'_>,
    subject: &Subject,
    probe: &Probe,
) -> Result<(Probe, Option<String>), BadQuestion> {
    let Probe { target, args, .. } = probe.clone();
    if matches!(target.resource, Resource::Scope(_)) {
        return Ok((target.with_args(Some(args.unwrap_or_default())), None));
    }
    let candidates = candidates(analysis, probe);
    let verdict = |probe| analysis.decide(subject, probe).verdict();
    let methods: Vec<_> = candidates.iter().map(|probe| probe.target.method()).collect();
    match candidates.first().filter(|_| target.signature.is_none()) {
        None => Ok((probe.clone(), None)),
        Some(first) if candidates.iter().all(|other| verdict(other) == verdict(first)) => Ok((
            first.clone(),
            Some(format!("No types were given, so this is for {}.", methods[0])),
        )),
        Some(_) => Err(bad(format!(
            "the answer depends on the types. Write one of: {}",
            methods.join(" ")
        ))),
    }
}

/// `probe` under each signature that the rules name and its arguments fit.
pub(crate) fn candidates(analysis: &Analysis<'_>, probe: &Probe) -> Vec<Probe> {
    let fits =
        |types: &Vec<String>| probe.args.as_ref().is_none_or(|args| args.len() == types.len());
    let signatures = analysis.signatures(&probe.target).into_iter().filter(fits);
    signatures
        .map(|types| probe.target.clone().with_signature(Some(types)).with_args(probe.args.clone()))
        .collect()
}

impl Answer {
    /// The answer.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The same as one object.
    pub fn to_json(&self) -> Value {
        let short = |line: &String| text::within(&self.etc, line);
        json!({
            "decision": self.verdict.as_str(),
            "reason": self.reason,
            "rule": text::location_json(self.rule.as_ref()),
            "tried": self.tried.iter().map(short).collect::<Vec<_>>(),
            "fix": self.remedy.as_ref().map(short),
            "notes": self.notes.iter().map(short).collect::<Vec<_>>(),
        })
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line =
            |label: &str, text: &String| writeln!(f, "{label} {}", text::within(&self.etc, text));
        line(&format!("{}:", self.verdict), &self.reason)?;
        self.rules.iter().try_for_each(|rule| line("  rule: ", rule))?;
        self.tried.iter().try_for_each(|file| line("  tried:", file))?;
        self.remedy.iter().try_for_each(|remedy| line("  to allow it,", remedy))?;
        self.notes.iter().try_for_each(|note| line("  note: ", note))
    }
}
