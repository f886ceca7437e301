//! One row of a matrix. The rules say who may call an operation under each condition, and the judge then
//! corrects that.

use std::collections::BTreeSet;

use tantalus_policy::{
    Location, Role, Subject,
    analysis::{Analysis, Clause, Probe, Resource, Target, Who, holder, nobody},
    judge::{Asked, Ground, Judgement, judge},
    reserved::{self, KeptFor, Owner},
};
use tantalus_runtime::Place;

use super::{Grant, Reserved, Row};
use crate::Installation;

/// Why the judge refused someone.
struct Refusal {
    ground: Ground,
    missing_role: Option<Role>,
    rule: Option<Location>,
    reason: String,
}

impl Installation {
    /// Who may call `target`, condition by condition.
    pub(super) fn row(&self, analysis: &Analysis<'_>, target: Target) -> Row {
        let grant = |clause: Clause| {
            // The example stands for many arguments, so nothing that is peculiar to it may count.
            let example = target.clone().with_args(clause.example.clone());
            let any = target.clone().with_args(None);
            let has_rule = clause.rule.is_some();
            self.corrected(analysis, clause, |subject| {
                let refusal = self.with_probe(&any, |_, declaration, place| {
                    let asked = Asked::new(example.as_request());
                    Refusal::of(&judge(self.policy(), subject, &asked, declaration, place))
                });
                let is_telling = |it: &Refusal| {
                    !has_rule || !matches!(it.ground, Ground::Rules | Ground::OtherReading)
                };
                refusal.map(|refusal| refusal.filter(is_telling))
            })
        };
        let grants = analysis.who_can(&target).into_iter().map(grant).collect();
        Row { grants, reserved: self.reserved(&target), target }
    }

    /// Who may make this very call.
    pub(super) fn row_of_call(&self, analysis: &Analysis<'_>, probe: &Probe) -> Row {
        let refusal = |subject: &Subject| self.judged(subject, probe, Refusal::of);
        let grant = self.corrected(analysis, analysis.who_can_call(probe), refusal);
        Row { target: probe.target.clone(), grants: vec![grant], reserved: Vec::new() }
    }

    /// Adds each operation of an MBean that the judge's table names, if no rule does.
    pub(super) fn add_reserved(&self, targets: &mut Vec<Target>) {
        for member in reserved::TABLE.iter().flat_map(|row| row.members) {
            let name = match (member.owner, self.place()) {
                (Owner::MBean(domain, kind), Place::Here) => format!("{domain}:type={kind}"),
                (Owner::Jvm, Place::Jvm) => "DefaultDomain:type=MLet".into(),
                _ => continue,
            };
            let Ok(resource) = name.parse().map(Resource::MBean) else { continue };
            for operation in member.operations {
                let target = Target::new(resource.clone(), *operation);
                let exists =
                    self.with_probe(&target.clone().with_args(None), |_, _, _| ()).is_some();
                if exists && !targets.contains(&target) {
                    let last = targets.iter().rposition(|other| other.resource == resource);
                    targets.insert(last.map_or(targets.len(), |last| last + 1), target);
                }
            }
        }
    }

    /// `clause`, without those whom the judge refuses, and with the role that it asks for besides.
    /// `refusal` gives `None` if the judge does not know the operation.
    fn corrected(
        &self,
        analysis: &Analysis<'_>,
        mut clause: Clause,
        refusal: impl Fn(&Subject) -> Option<Option<Refusal>>,
    ) -> Grant {
        let Some(of_nobody) = refusal(&nobody()) else { return Grant { clause, also: None } };
        let refusal = |subject: &Subject| refusal(subject).flatten();
        // Where no rule applies, what an MBean declares is all that it takes.
        if clause.rule.is_none() && clause.who == Who::Holders(Vec::new()) {
            match of_nobody {
                None => {
                    (clause.who, clause.reason) =
                        (Who::Anyone, "it is declared open to any user".into())
                }
                Some(Refusal { missing_role: Some(role), reason, .. }) => {
                    (clause.who, clause.reason) = (Who::Holders(vec![role.to_string()]), reason);
                }
                Some(_) => {}
            }
            return Grant { clause, also: None };
        }
        let entries = match &clause.who {
            Who::Anyone => self.roles(analysis).into_iter().collect(),
            Who::Holders(entries) => entries.clone(),
        };
        let (passing, refused): (Vec<_>, Vec<_>) =
            entries.iter().partition(|entry| refusal(&holder(entry)).is_none());
        let first = match clause.who {
            Who::Anyone => of_nobody,
            Who::Holders(_) => refused.first().and_then(|entry| refusal(&holder(entry))),
        };
        let Some(first) = first else { return Grant { clause, also: None } };
        let also =
            first.missing_role.filter(|role| passing.iter().all(|entry| *entry == role.as_str()));
        if also.is_none() || clause.who != Who::Anyone {
            let passes =
                |entry: &String| refusal(&holder(entry).with_roles(also.clone())).is_none();
            clause.who =
                Who::Holders(entries.iter().filter(|entry| passes(entry)).cloned().collect());
        }
        (clause.rule, clause.reason) = (first.rule.or(clause.rule), first.reason);
        Grant { clause, also }
    }

    fn reserved(&self, target: &Target) -> Vec<Reserved> {
        let admin = self.policy().admin_role();
        let rule = |what: &str, when: Option<String>, kept_for, narrows_grants| Reserved {
            reason: match kept_for {
                KeptFor::Nobody => format!("nobody may {what}"),
                KeptFor::Admins => format!("{what} needs the role {admin}, whatever the ACLs say"),
                KeptFor::AdminsByDefault => {
                    format!("{what} needs the role {admin}, unless the MBean's own ACL has a rule")
                }
            },
            needs: (kept_for != KeptFor::Nobody).then(|| admin.clone()),
            what: what.into(),
            when,
            narrows_grants,
        };
        let of_the_table =
            self.with_probe(&target.clone().with_args(None), |asked, declaration, place| {
                let rows = reserved::bearing_on(&asked.request, declaration, place);
                rows.map(|(row, it)| {
                    rule(row.what, row.condition(it), row.kept_for, it.parameter.is_some())
                })
                .collect()
            });
        let mut all: Vec<_> = of_the_table.unwrap_or_default();
        // A host program may keep its own commands for admins too.
        let (whole, values) =
            self.command(target).map(|it| it.kept_for_admins()).unwrap_or_default();
        let kept = whole.map(|what| (what, None)).into_iter();
        for (what, when) in
            kept.chain(values.into_iter().map(|what| (what, Some("some values".into()))))
        {
            if all.iter().all(|known| known.what != what) {
                all.push(rule(what, when, KeptFor::Admins, true));
            }
        }
        all
    }

    fn roles(&self, analysis: &Analysis<'_>) -> BTreeSet<String> {
        let named = analysis.named_roles().into_iter().flat_map(|(_, roles)| roles);
        named.chain([self.policy().admin_role().as_str()]).map(Into::into).collect()
    }
}

impl Refusal {
    fn of(judgement: &Judgement<'_, '_>) -> Option<Self> {
        let decision = &judgement.decision;
        (!decision.is_allowed()).then(|| Self {
            ground: judgement.ground,
            missing_role: judgement.missing_role(),
            rule: decision.rule().cloned(),
            reason: decision.to_string(),
        })
    }
}
