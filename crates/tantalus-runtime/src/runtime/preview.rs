//! Trying out a proposed configuration without putting it in force.

use tantalus_config::{Configuration, Etc};
use tantalus_policy::{Problem, Problems};

use super::Runtime;
use crate::Snapshot;

impl Runtime {
    /// What this runtime would make of `proposed`, which is not put in force. This blocks.
    pub fn preview(&self, proposed: &Etc) -> Result<Snapshot, Problems> {
        let first = Configuration::load(proposed).and_then(|it| self.0.compiler.first(it));
        // A file that is broken already, and held back, must not stand in the way of the others.
        first.or_else(|faults| {
            match faults.iter().all(|it| self.snapshot().problems().contains(it)) {
                true => Ok(self.trial(proposed)),
                false => Err(faults),
            }
        })
    }

    /// The faults that `proposed` has and the files as they are do not. This blocks.
    pub fn new_problems(&self, proposed: &Etc) -> Problems {
        self.new_problems_of(&self.trial(proposed))
    }

    /// The snapshot that a reload from `proposed` would give. This blocks.
    pub(crate) fn trial(&self, proposed: &Etc) -> Snapshot {
        self.0.compiler.next(proposed, &self.snapshot())
    }

    pub(crate) fn new_problems_of(&self, trial: &Snapshot) -> Problems {
        let current = self.snapshot();
        let faults = |snapshot: &Snapshot| -> Vec<Problem> {
            let audit = snapshot.get().and_then(|settings| self.0.audit.check(settings).err());
            let opening = self.0.doors.check(snapshot).into_iter().chain(audit);
            snapshot.problems().iter().cloned().chain(opening).collect()
        };
        // An old fault is still the same one when an edit above it moves its line.
        let same = |a: &Problem, b: &Problem| {
            a.message() == b.message() && a.location().file() == b.location().file()
        };
        let old = faults(&current);
        faults(trial).into_iter().filter(|new| !old.iter().any(|old| same(old, new))).collect()
    }
}
