//! One record for all the allowed reads of a request. A scrape of a broker makes tens of thousands.

use std::{ptr, sync::Mutex};

use tantalus_audit::ReadRecords;
use tantalus_policy::{Location, ObjectName, judge::judges_alike};

use super::{Allowed, Caller, MBeanCall, Permit};
use crate::{Category, Event, command::Lockout, lock};

/// The reads that the judge has allowed so far. None may be made until they are recorded.
pub struct CountedReads<'c> {
    caller: &'c Caller,
    /// How many each rule allowed.
    rules: Vec<(Option<&'c Location>, u64)>,
    /// The MBean of the latest reads, and for each that was allowed, the place of its rule in `rules`.
    latest: Option<(ObjectName, Vec<usize>)>,
}

/// Reads that have been allowed and recorded. When it is dropped, those that failed are recorded too.
pub struct AllowedReads {
    caller: Caller,
    title: String,
    failures: Mutex<Vec<(String, u64)>>,
}

/// How many different rules, and how many different failures, a record names.
const MAX_NAMED: usize = 4;
const OTHERS: &str = "others";

impl Caller {
    /// Starts to count reads. `None` if the settings ask for a record of each.
    pub fn count_reads(&self) -> Option<CountedReads<'_>> {
        let settings = self.snapshot.get::<tantalus_audit::Settings>()?;
        (settings.reads() == ReadRecords::Counted).then(|| CountedReads {
            caller: self,
            rules: Vec::new(),
            latest: None,
        })
    }
}

impl CountedReads<'_> {
    /// Says that the next reads are of the MBean `name`.
    pub fn start(&mut self, name: &ObjectName) {
        self.latest = Some((name.clone(), Vec::new()));
    }

    /// Counts the reads that were allowed since [`start`](Self::start) again, for the MBean `name`, if the
    /// judge is sure to answer the same. A broker has thousands of MBeans that are judged alike.
    pub fn repeat_for(&mut self, name: &ObjectName) -> bool {
        let is_alike =
            |(latest, _): &&(ObjectName, _)| judges_alike(self.caller.policy(), latest, name);
        let Some((_, places)) = self.latest.as_ref().filter(is_alike) else { return false };
        places.iter().for_each(|&place| self.rules[place].1 += 1);
        true
    }

    /// Counts `call`, which must change nothing, if the judge allows it. A refusal is not recorded here.
    pub fn add(&mut self, call: MBeanCall<'_>) -> bool {
        let allowed_by = self.caller.judge_mbean(call, |judgement| {
            judgement.decision.is_allowed().then(|| judgement.decision.rule())
        });
        let Some(rule) = allowed_by.flatten() else { return false };
        let address = |rule: Option<&Location>| rule.map(ptr::from_ref);
        let known = self.rules.iter().position(|(known, _)| address(*known) == address(rule));
        let place = known.unwrap_or_else(|| {
            self.rules.push((rule, 0));
            self.rules.len() - 1
        });
        self.rules[place].1 += 1;
        self.latest.iter_mut().for_each(|(_, places)| places.push(place));
        true
    }

    /// How many have been allowed.
    pub fn count(&self) -> u64 {
        self.rules.iter().map(|(_, count)| count).sum()
    }

    /// Records them under `title`. `shown` says what was asked for.
    pub fn record(mut self, title: String, shown: &[String]) -> AllowedReads {
        self.rules.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let named = self.rules.iter().take(MAX_NAMED).map(|(rule, count)| match rule {
            Some(rule) => format!("{count} by {rule}"),
            None => format!("{count} by a declared role"),
        });
        let others: u64 = self.rules.iter().skip(MAX_NAMED).map(|(_, count)| count).sum();
        let others = (others > 0).then(|| format!("{others} by other rules"));
        let reason =
            format!("reads allowed: {}", named.chain(others).collect::<Vec<_>>().join(", "));
        let session = &self.caller.session;
        let mut record = session.record(Event::Decision).about(&title, shown).allowed();
        record.count = Some(self.count());
        if let [(rule, _)] = self.rules[..] {
            record.rule = rule.map(ToString::to_string);
        }
        // As with a single read, one that cannot be recorded still goes ahead.
        let _ =
            session.runtime().audit().record(record.because(reason).in_category(Category::Read));
        AllowedReads { caller: self.caller.clone(), title, failures: Mutex::default() }
    }
}

impl AllowedReads {
    /// Whether they were judged under the rules and roles that `caller` has now.
    pub fn hold_for(&self, caller: &Caller) -> bool {
        ptr::eq(&*self.caller.snapshot, &*caller.snapshot) && self.caller.subject == caller.subject
    }

    /// The proof for one of them, which a handler knows as `operation`.
    pub fn one(&self, operation: String) -> Allowed {
        let (caller, category) = (self.caller.clone(), Category::Read);
        Allowed(Permit { caller, operation, category, lockout: Lockout::Refused })
    }

    /// Counts one that failed.
    pub fn add_failure(&self, reason: &str) {
        let mut failures = lock(&self.failures);
        let is_named = failures.len() < MAX_NAMED || failures.iter().any(|(it, _)| it == reason);
        let reason = if is_named { reason } else { OTHERS };
        match failures.iter_mut().find(|(known, _)| known == reason) {
            Some((_, count)) => *count += 1,
            None => failures.push((reason.into(), 1)),
        }
    }
}

impl Drop for AllowedReads {
    fn drop(&mut self) {
        let failures = lock(&self.failures);
        if failures.is_empty() {
            return;
        }
        let reasons: Vec<_> =
            failures.iter().map(|(it, count)| format!("{count} × {it}")).collect();
        let session = &self.caller.session;
        let mut record = session.record(Event::Failure).about(&self.title, &[]);
        record.count = Some(failures.iter().map(|(_, count)| count).sum());
        let _ = session.runtime().audit().record(record.because(reasons.join(", ")));
    }
}
