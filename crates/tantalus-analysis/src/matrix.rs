//! who-can: operations against those who may call them.

mod render;

use std::{collections::BTreeSet, path::PathBuf};

use tantalus_policy::{
    Role, Subject, Verdict,
    analysis::{Analysis, Clause, Probe, Target, Who, holder, nobody},
};

use crate::{
    Asker, BadQuestion, Installation, answer::candidates, people::People, regex_keys::example_note,
};

/// Some operations, and who may call each. It displays as a table.
#[derive(Clone, Debug)]
pub struct Matrix {
    rows: Vec<Row>,
    roles: Vec<String>,
    people: People,
    etc: PathBuf,
    /// What there is to say about regex keys.
    notes: Vec<String>,
    /// Whether it displays each condition, and not a grid.
    detailed: bool,
}

/// One operation.
#[derive(Clone, Debug)]
pub struct Row {
    target: Target,
    grants: Vec<Grant>,
    /// The admin role, and what is its holders' alone although the ACLs allow more.
    reserved: Option<(Role, String)>,
}

/// Who may call an operation with some of its arguments.
#[derive(Clone, Debug)]
pub struct Grant {
    clause: Clause,
    /// A role that it takes besides, whatever the ACLs say.
    also: Option<Role>,
}

/// Whether someone may call an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cell {
    /// With any arguments.
    Always,
    /// With some.
    Sometimes,
    /// With none.
    Never,
}

impl Installation {
    /// Every command of ours and every operation that a rule names.
    pub fn matrix(&self) -> Matrix {
        let analysis = self.analysis();
        let targets = analysis.targets();
        let mut notes = self.ignored_key_notes(None);
        notes.extend(targets.iter().filter_map(|target| example_note(&analysis, target)));
        let rows = targets.into_iter().map(|target| self.row(&analysis, target)).collect();
        Matrix { notes, ..self.matrix_of(rows) }
    }

    /// Who may make one call, or any call to one operation if its arguments are unknown, or
    /// with no `probe` anything. With an `asker`, only what they may do.
    pub fn who_can(
        &self,
        probe: Option<&Probe>,
        asker: Option<&Asker>,
    ) -> Result<Matrix, BadQuestion> {
        let mut matrix = probe.map_or_else(|| self.matrix(), |probe| self.matrix_for(probe));
        matrix.detailed = probe.is_some() || asker.is_some();
        if let Some(asker) = asker {
            matrix.people = self.people().only(asker)?;
            let subjects = || matrix.people.listed().iter().map(|person| person.subject());
            matrix.rows.retain(|row| subjects().any(|subject| row.cell(subject) != Cell::Never));
        }
        Ok(matrix)
    }

    /// Without a signature there is a row for each that the rules name.
    fn matrix_for(&self, probe: &Probe) -> Matrix {
        let analysis = self.analysis();
        let typed = if probe.target.signature.is_none() {
            candidates(&analysis, probe)
        } else {
            Vec::new()
        };
        let row = |probe: &Probe| match probe.args {
            None => self.row(&analysis, probe.target.clone()),
            Some(_) => Row {
                target: probe.target.clone(),
                grants: vec![self.grant(&analysis, probe)],
                reserved: None,
            },
        };
        let rows = typed.iter().chain([probe]).map(row).collect();
        Matrix { notes: self.ignored_key_notes(Some(probe)), ..self.matrix_of(rows) }
    }

    fn row(&self, analysis: &Analysis<'_>, target: Target) -> Row {
        let admin = self.policy().admin_role();
        let (whole, values) =
            self.command(&target).map(|(_, command)| command.kept_for_admins()).unwrap_or_default();
        let also = whole.map(|_| admin.clone());
        let grants = analysis
            .who_can(&target)
            .into_iter()
            .map(|clause| Grant { clause, also: also.clone() });
        let what = whole.or(values.first().copied());
        Row {
            grants: grants.collect(),
            reserved: what.map(|what| (admin.clone(), what.into())),
            target,
        }
    }

    /// The server judges its own commands as they will be used too, which can only refuse more.
    fn grant(&self, analysis: &Analysis<'_>, probe: &Probe) -> Grant {
        let mut clause = analysis.who_can_call(probe);
        let admin = self.policy().admin_role();
        let passes = |subject: &Subject| self.verdict(analysis, subject, probe) == Verdict::Allow;
        let entries = match &clause.who {
            Who::Anyone if passes(&nobody()) => return Grant { clause, also: None },
            Who::Anyone => self.roles(analysis).into_iter().collect(),
            Who::Holders(entries) => entries.clone(),
        };
        let refusals = entries.iter().filter_map(|entry| self.ruling(&holder(entry), probe));
        let refusal = refusals.into_iter().find(|ruling| ruling.verdict() != Verdict::Allow);
        let also = refusal.as_ref().filter(|ruling| ruling.rule().is_none()).map(|_| admin.clone());
        let still =
            entries.into_iter().filter(|entry| passes(&holder(entry).with_roles(also.clone())));
        if also.is_none() || clause.who != Who::Anyone {
            clause.who = Who::Holders(still.collect());
        }
        if let Some(refusal) = refusal {
            (clause.rule, clause.reason) =
                (refusal.rule().cloned().or(clause.rule), refusal.to_string());
        }
        Grant { clause, also }
    }

    fn roles(&self, analysis: &Analysis<'_>) -> BTreeSet<String> {
        let named = analysis.named_roles().into_iter().flat_map(|(_, roles)| roles);
        named.chain([self.policy().admin_role().as_str()]).map(Into::into).collect()
    }

    fn matrix_of(&self, rows: Vec<Row>) -> Matrix {
        let named =
            rows.iter().flat_map(|row| &row.grants).flat_map(|grant| match &grant.clause.who {
                Who::Holders(entries) => &entries[..],
                Who::Anyone => &[],
            });
        let reserved = rows.iter().filter_map(|row| Some(row.reserved.as_ref()?.0.to_string()));
        let roles: BTreeSet<_> = named.cloned().chain(reserved).collect();
        let etc = self.configuration().etc().dir().into();
        Matrix {
            roles: roles.into_iter().collect(),
            rows,
            people: self.people().clone(),
            etc,
            notes: Vec::new(),
            detailed: false,
        }
    }
}

impl Matrix {
    /// The operations.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The roles that bear on them, by name. A principal is written `class:name`.
    pub fn roles(&self) -> &[String] {
        &self.roles
    }

    /// Whether anyone at all may make any of the calls.
    pub fn allows_anyone(&self) -> bool {
        self.rows
            .iter()
            .flat_map(|row| &row.grants)
            .any(|grant| grant.clause.who != Who::Holders(Vec::new()))
    }
}

impl Row {
    /// The operation.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// Who may call it, condition by condition.
    pub fn grants(&self) -> &[Grant] {
        &self.grants
    }

    /// Whether `subject` may call it.
    pub fn cell(&self, subject: &Subject) -> Cell {
        let held_back = self.reserved.as_ref().is_some_and(|(admin, _)| !subject.has_role(admin));
        match self.grants.iter().filter(|grant| grant.includes(subject)).count() {
            0 => Cell::Never,
            all if all == self.grants.len() && !held_back => Cell::Always,
            _ => Cell::Sometimes,
        }
    }
}

impl Grant {
    /// The condition, the roles and the line.
    pub fn clause(&self) -> &Clause {
        &self.clause
    }

    /// Whether it allows `subject`.
    pub fn includes(&self, subject: &Subject) -> bool {
        self.clause.who.includes(subject)
            && self.also.as_ref().is_none_or(|role| subject.has_role(role))
    }
}

impl Cell {
    /// `yes`, `some` or `no`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Always => "yes",
            Self::Sometimes => "some",
            Self::Never => "no",
        }
    }
}
