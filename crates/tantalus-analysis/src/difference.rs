//! diff: what one configuration allows and refuses that another did not.

mod render;

use std::{
    cell::LazyCell,
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    path::PathBuf,
};

use tantalus_policy::{
    Principal, Subject, Verdict,
    analysis::{Analysis, Change, Judge, Outcome, Probe, holder, nobody},
    judge::Judgement,
};
use tantalus_runtime::Place;

use crate::{
    Installation, Person,
    lint::shut_out,
    people::{People, holdings},
};

/// All that differs between two configurations.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Difference {
    /// What the rules decide differently.
    pub rules: Vec<RuleChange>,
    /// The users who came, went, or hold something else.
    pub users: Vec<UserChange>,
    /// A sentence for each thing that may hide more changes.
    pub uncompared: Vec<String>,
    /// A sentence for each source of users that neither configuration can list.
    pub unknown: Vec<String>,
    /// What there is to say about regex keys that Karaf ignores.
    notes: Vec<String>,
    folders: [PathBuf; 2],
}

/// A request that the rules answer differently.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RuleChange {
    /// The request, the roles and both answers.
    pub change: Change,
    /// The users of both configurations whose answer changes in that way.
    pub users: Vec<String>,
    /// Why the server refuses this very request all the same, if it does.
    pub caveat: Option<String>,
}

/// A user who can do more or less than before.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UserChange {
    /// Who.
    pub user: String,
    /// What happened to them, such as `gains the role admin`.
    pub what: String,
    /// What they may do now and could not.
    pub allowed: Option<Shift>,
    /// What they could do and may not now.
    pub refused: Option<Shift>,
}

/// Some operations whose answer changes for one user.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shift {
    /// How many, each wildcard counted once for each kind of resource that it reaches.
    pub operations: usize,
    /// A request that shows it.
    pub example: Probe,
}

type Sides<'a> = [(&'a Installation, &'a Analysis<'a>); 2];

impl Installation {
    /// What `new` allows and refuses that this does not.
    pub fn diff(&self, new: &Self) -> Difference {
        let analyses = (self.analysis(), new.analysis());
        let sides = [(self, &analyses.0), (new, &analyses.1)];
        let outcomes = |subject: &Subject, probe: &Probe| {
            let outcome =
                |side: &Self| side.judged(subject, probe, |it| Outcome::from(&it.decision));
            Some([outcome(self)?, outcome(new)?])
        };
        // A wildcard in an MBean's own ACL opens the secrets that it matches, and names none of them.
        let telling_word = (self.place() == Place::Jvm).then_some("Password");
        let judge =
            Judge { outcomes: &outcomes, declared: &new.declared_operations(), telling_word };
        let mut comparison = analyses.0.diff_judged(&analyses.1, judge);
        comparison.changes.retain(|change| covers(sides, &change.probe));
        let people = [self, new].map(|side| side.admitted(side.people()));
        let pairs = paired(&people);
        let remapped = remapped_roles(sides);
        let with_holders = [self, new].map(|side| {
            side.admitted(&side.people().with_holders(remapped.iter().map(|it| &**it)))
        });
        let (old_sources, new_sources) = (self.people().unknown(), new.people().unknown());
        let (unknown, one_sided): (Vec<_>, Vec<_>) = old_sources
            .iter()
            .chain(new_sources.iter().filter(|source| !old_sources.contains(source)))
            .cloned()
            .partition(|source| old_sources.contains(source) && new_sources.contains(source));
        let uncompared =
            comparison.uncompared.iter().map(|it| format!("{}: {}.", it.what, it.reason));
        let one_sided = one_sided
            .iter()
            .map(|source| format!("users: only one of the two has this source. {source}"));
        Difference {
            uncompared: uncompared.chain(one_sided).collect(),
            rules: comparison
                .changes
                .into_iter()
                .filter_map(|change| in_our_roles(rule_change(change, sides, &pairs), sides))
                .collect(),
            users: user_changes(sides, &paired(&with_holders)),
            unknown,
            notes: new.ignored_key_notes(None),
            folders: [self, new].map(|side| side.configuration().etc().dir().into()),
        }
    }
}

impl Difference {
    /// Whether the two are known to allow exactly the same.
    pub fn is_empty(&self) -> bool {
        self.rules.is_empty() && self.users.is_empty() && self.uncompared.is_empty()
    }
}

fn covers(sides: Sides<'_>, probe: &Probe) -> bool {
    sides.iter().any(|(side, _)| side.covers(&probe.target.resource))
}

/// Each person, as they are on each side.
fn paired(people: &[People; 2]) -> BTreeMap<&str, [Option<&Person>; 2]> {
    let mut pairs = BTreeMap::<_, [Option<&Person>; 2]>::new();
    for (side, people) in people.iter().enumerate() {
        for person in people.listed() {
            pairs.entry(person.label()).or_default()[side] = Some(person);
        }
    }
    pairs
}

/// The roles whose holders may get other roles on the target than before, listed as users or not.
fn remapped_roles(sides: Sides<'_>) -> BTreeSet<String> {
    let [Some(old), Some(new)] = sides.map(|(side, _)| side.target()) else {
        return BTreeSet::new();
    };
    if old.mapping() == new.mapping() && old.exists() == new.exists() {
        return BTreeSet::new();
    }
    roles_in_play(sides)
}

/// The roles that a mapping names, and on a side without one, those that the rules name.
fn roles_in_play(sides: Sides<'_>) -> BTreeSet<String> {
    let of = |(side, analysis): (&Installation, &Analysis<'_>)| match side.target() {
        Some(target) if target.mapping().is_some() => {
            target.mapped_roles().into_iter().map(Into::into).collect()
        }
        _ => analysis.all_roles(),
    };
    sides.into_iter().flat_map(of).collect()
}

/// `found` in the roles that users hold on this server. `None` if it changes nothing for any of them.
fn in_our_roles(mut found: RuleChange, sides: Sides<'_>) -> Option<RuleChange> {
    let mut targets = sides.iter().filter_map(|(side, _)| side.target());
    if targets.all(|target| target.exists() && target.mapping().is_none()) {
        return Some(found);
    }
    let change = &mut found.change;
    let is_affected = |role: &String| match sides.map(|(side, _)| side.admit(&holder(role))) {
        [Some(was), Some(is)] => affects(change, sides, &was, &is),
        _ => false,
    };
    change.roles = roles_in_play(sides).into_iter().filter(is_affected).collect();
    change.others = false;
    (!change.roles.is_empty() || !found.users.is_empty()).then_some(found)
}

/// Whether the answer changes in that way for someone who `was` one subject and `is` another.
fn affects(change: &Change, sides: Sides<'_>, was: &Subject, is: &Subject) -> bool {
    let [(old, before), (new, after)] = sides;
    let (probe, verdicts) = (&change.probe, (change.before.verdict, change.after.verdict));
    (before.verdict(after, was, probe), after.verdict(before, is, probe)) == verdicts
        || (old.verdict(before, was, probe), new.verdict(after, is, probe)) == verdicts
}

fn rule_change(
    change: Change,
    sides: Sides<'_>,
    pairs: &BTreeMap<&str, [Option<&Person>; 2]>,
) -> RuleChange {
    let (probe, verdicts) = (&change.probe, (change.before.verdict, change.after.verdict));
    let [(old, _), (new, _)] = sides;
    let affected = pairs.iter().filter(|(_, pair)| match pair {
        [Some(was), Some(is)] => affects(&change, sides, was.subject(), is.subject()),
        _ => false,
    });
    let subject =
        change.roles.first().filter(|_| !change.others).map_or_else(nobody, |role| holder(role));
    let allowing =
        [(old, verdicts.0), (new, verdicts.1)].into_iter().find(|(_, it)| *it == Verdict::Allow);
    let caveat = allowing.and_then(|(side, _)| refusal_by_the_judge(side, &subject, probe));
    RuleChange { users: affected.map(|(&label, _)| label.into()).collect(), caveat, change }
}

/// Why the server refuses `probe`, if it does. Where any signature would do, the probe has a made-up
/// one, so the signatures that the server declares are asked about in its place.
fn refusal_by_the_judge(side: &Installation, subject: &Subject, probe: &Probe) -> Option<String> {
    let refusal =
        |it: &Judgement<'_, '_>| (!it.decision.is_allowed()).then(|| it.decision.to_string());
    side.judged(subject, probe, refusal).unwrap_or_else(|| {
        let real = |types| probe.target.clone().with_signature(Some(types)).with_args(None);
        let probes = side.declared_signatures(&probe.target).into_iter().map(real);
        let refusals: Option<Vec<_>> =
            probes.map(|probe| side.judged(subject, &probe, refusal)?).collect();
        refusals?.pop()
    })
}

fn user_changes(sides: Sides<'_>, pairs: &BTreeMap<&str, [Option<&Person>; 2]>) -> Vec<UserChange> {
    let probes = LazyCell::new(|| {
        let mut probes = sides[0].1.probes(sides[1].1);
        probes.retain(|probe| covers(sides, probe));
        probes
    });
    let named =
        sides.iter().flat_map(|(_, analysis)| analysis.named_roles()).flat_map(|(_, roles)| roles);
    let named: HashSet<_> =
        named.filter_map(|role| role.strip_prefix(Principal::USER)?.strip_prefix(':')).collect();
    let target = sides[0].0.target().map(|target| target.name());
    let gates = sides.map(|(side, _)| shut_out(side.configuration()));
    // Users who hold the same change alike, unless a rule names one of them.
    let mut known = HashMap::new();
    let mut changes = Vec::new();
    for (&label, pair) in pairs {
        let subjects = pair.map(|person| person.map(Person::subject));
        let held = subjects.map(|subject| subject.map(holdings));
        let (mut events, mut shifts) = (Vec::new(), [None, None]);
        if held[0] != held[1] {
            let name =
                subjects.iter().flatten().find_map(|subject| named.get(subject.user().as_str()));
            shifts = known
                .entry((held, name))
                .or_insert_with(|| self::shifts(sides, subjects, &probes))
                .clone();
            events.extend(
                (shifts.iter().any(Option::is_some) || subjects.contains(&None))
                    .then(|| happened(subjects, target)),
            );
        }
        if let ([Some(was), Some(is)], None) = (pair, target) {
            match (gates[0](was), gates[1](is)) {
                (None, Some(_)) => events.push("can no longer log in over SSH".into()),
                (Some(_), None) => events.push("can now log in over SSH".into()),
                _ => {}
            }
        }
        let [allowed, refused] = shifts;
        if !events.is_empty() {
            changes.push(UserChange {
                user: label.into(),
                what: events.join(", and "),
                allowed,
                refused,
            });
        }
    }
    changes
}

/// What became allowed, and what refused.
fn shifts(
    sides: Sides<'_>,
    subjects: [Option<&Subject>; 2],
    probes: &[Probe],
) -> [Option<Shift>; 2] {
    let allows = |side: usize, probe: &Probe| {
        subjects[side].is_some_and(|subject| {
            sides[side].0.covers(&probe.target.resource)
                && sides[side].1.verdict(sides[1 - side].1, subject, probe) == Verdict::Allow
                && sides[side].0.verdict(sides[side].1, subject, probe) == Verdict::Allow
        })
    };
    [1, 0].map(|side| {
        let mut changed: Vec<_> = probes
            .iter()
            .filter(|probe| probe.args.is_some() && allows(side, probe) && !allows(1 - side, probe))
            .collect();
        changed.dedup_by_key(|probe| (&probe.target.resource, &probe.target.operation));
        // What is open to all says little about a user.
        let telling =
            changed.iter().find(|probe| !sides[side].1.decide(&nobody(), probe).is_allowed());
        Some(Shift { operations: changed.len(), example: (*telling.or(changed.first())?).clone() })
    })
}

fn happened(subjects: [Option<&Subject>; 2], target: Option<&str>) -> String {
    let [Some(was), Some(is)] = subjects else {
        return match (subjects[0], target) {
            (None, None) => "is new".into(),
            (Some(_), None) => "can no longer log in".into(),
            (None, Some(target)) => format!("can now reach {target}"),
            (Some(_), Some(target)) => format!("can no longer reach {target}"),
        };
    };
    let beyond = |verb, a: &Subject, b: &Subject| {
        let more = a.principals().filter(|held| !b.principals().any(|other| other == *held));
        let names: Vec<_> =
            more.map(|(class, name)| {
                if class == Principal::GROUP { format!("the group {name}") } else { name.into() }
            })
            .collect();
        (!names.is_empty()).then(|| format!("{verb} {}", names.join(", ")))
    };
    [beyond("gains", is, was), beyond("loses", was, is)]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" and ")
}
