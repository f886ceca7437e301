//! A difference as text and as JSON.

use std::fmt;

use serde_json::{Value, json};
use tantalus_policy::{
    Verdict,
    analysis::{Change, Outcome},
};
use tantalus_runtime::printable;

use super::{Difference, RuleChange, Shift, UserChange};
use crate::text;

impl Difference {
    /// Everything as one object. Each `request` is a line that `can-i --batch` takes.
    pub fn to_json(&self) -> Value {
        let outcome = |it: &Outcome| json!({ "decision": it.verdict.as_str(), "reason": it.reason, "rule": text::location_json(it.rule.as_ref()) });
        let rule = |RuleChange { change, users, caveat }: &RuleChange| {
            let mut request = text::probe_json(&change.probe);
            request["roles"] =
                change.roles.iter().take(usize::from(!change.others)).cloned().collect();
            json!({
                "change": heading(change),
                "request": request,
                "roles": change.roles,
                "other_users": change.others,
                "users": users,
                "before": outcome(&change.before),
                "after": outcome(&change.after),
                "still_refused": caveat,
            })
        };
        let user = |it: &UserChange| {
            let shift = |shift: &Shift| json!({ "operations": shift.operations, "request": text::probe_json(&shift.example) });
            json!({ "user": it.user, "change": it.what, "allowed": it.allowed.as_ref().map(shift), "refused": it.refused.as_ref().map(shift) })
        };
        json!({
            "version": 1,
            "changes": self.rules.iter().map(rule).collect::<Vec<_>>(),
            "users": self.users.iter().map(user).collect::<Vec<_>>(),
            "could_not_compare": self.uncompared,
            "unknown_users": self.unknown,
            "notes": self.notes,
        })
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for RuleChange { change, users, caveat } in &self.rules {
            writeln!(f, "now {}: {}", heading(change), change.probe)?;
            let others = change.others.then(|| "users with no role that the rules name".to_owned());
            writeln!(
                f,
                "  for:    {}",
                printable(
                    &change.roles.iter().cloned().chain(others).collect::<Vec<_>>().join(", ")
                )
            )?;
            if !users.is_empty() {
                writeln!(f, "  users:  {}", printable(&text::some(users)))?;
            }
            for ((label, outcome), etc) in [("before:", &change.before), ("after: ", &change.after)]
                .into_iter()
                .zip(&self.folders)
            {
                let rule =
                    outcome.rule.as_ref().map(|rule| format!(" ({rule})")).unwrap_or_default();
                writeln!(
                    f,
                    "  {label} {}: {}",
                    outcome.verdict,
                    text::within(etc, &format!("{}{rule}", outcome.reason))
                )?;
            }
            caveat.iter().try_for_each(|why| {
                writeln!(f, "  note:   the server refuses these very arguments: {}", printable(why))
            })?;
        }
        for UserChange { user, what, allowed, refused } in &self.users {
            writeln!(f, "{}", printable(&format!("user {user} {what}")))?;
            for (label, shift) in [("allowed", allowed), ("refused", refused)] {
                let Some(Shift { operations, example }) = shift else { continue };
                writeln!(
                    f,
                    "  now {label}: {}, such as {example}",
                    text::count(*operations, "operation")
                )?;
            }
        }
        self.uncompared
            .iter()
            .try_for_each(|what| writeln!(f, "could not compare {}", printable(what)))?;
        if self.is_empty() {
            writeln!(f, "No change in who may do what.")?;
        }
        self.unknown
            .iter()
            .chain(&self.notes)
            .try_for_each(|note| writeln!(f, "{}", printable(note)))
    }
}

fn heading(change: &Change) -> &'static str {
    match (change.before.verdict, change.after.verdict) {
        (_, Verdict::Allow) => "allowed",
        (Verdict::Allow, _) => "refused",
        (_, Verdict::Hidden) => "hidden",
        (_, Verdict::Deny) => "visible",
    }
}
