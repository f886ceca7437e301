//! How much each account may write, and the summaries that stand in for the rest.
//!
//! An account has one budget for each [`Category`]. Each line that is written uses some of it, and
//! what was used comes back evenly over a day.

use std::{
    collections::HashMap,
    num::NonZero,
    sync::Arc,
    time::{Duration, Instant},
};

use tantalus_policy::Verdict;

use crate::{Category, Event, Record, shorten::shorten};

/// Whose budget a record is charged to: a realm and a name. It is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BudgetAccount(Arc<(Option<String>, String)>);

impl BudgetAccount {
    /// Where a realm takes several spellings of one user's name, `name` must be the same for all.
    pub fn new(realm: Option<&str>, name: &str) -> Self {
        Self(Arc::new((realm.map(Into::into), name.into())))
    }
}

#[derive(Default)]
pub(crate) struct Budgets {
    /// `None` is no limit.
    pub(crate) daily_bytes: Option<NonZero<u64>>,
    /// Failed logins have no account, since a stranger could use up the budget of any name.
    budgets: HashMap<(Option<BudgetAccount>, Category), Budget>,
}

/// What becomes of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    Write,
    Summarised,
    /// It would allow a change, and a change is never made without its own record.
    Refused,
}

struct Budget {
    used_bytes: f64,
    as_of: Instant,
    summary: Option<Box<Summary>>,
}

struct Summary {
    /// The first record that it stands for.
    first: Record,
    since: Instant,
    total: u64,
    /// The first few different requests, and how often each was made.
    requests: Vec<(String, u64)>,
}

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const SUMMARY_PERIOD: Duration = Duration::from_secs(10);
const MAX_SUMMARY_REQUESTS: usize = 16;
const MAX_SUMMARY_REQUEST_BYTES: usize = 160;

impl Budgets {
    pub(crate) fn admit(&mut self, record: &Record, now: Instant) -> Admission {
        let Some(daily_bytes) = self.daily_bytes else { return Admission::Write };
        let Some(budget) = self.budgets.get_mut(&key(record)) else { return Admission::Write };
        if !budget.is_used_up(daily_bytes, now) {
            return Admission::Write;
        }
        match (record.category, record.decision) {
            (Category::Change, Some(Verdict::Allow)) => Admission::Refused,
            // The rest of a change that was allowed: what it changes, or that it failed.
            (Category::Change, _) => Admission::Write,
            _ => {
                budget.summary.get_or_insert_with(|| Summary::new(record, now).into()).add(record);
                Admission::Summarised
            }
        }
    }

    pub(crate) fn is_used_up(
        &self,
        account: &BudgetAccount,
        category: Category,
        now: Instant,
    ) -> bool {
        let budget = self.budgets.get(&(Some(account.clone()), category));
        budget.zip(self.daily_bytes).is_some_and(|(budget, daily)| budget.is_used_up(daily, now))
    }

    /// Summaries are free, since their number and size are bounded already.
    pub(crate) fn charge(&mut self, record: &Record, bytes: usize, now: Instant) {
        let Some(daily_bytes) = self.daily_bytes else { return };
        if record.event != Event::Summary {
            let unused = Budget { used_bytes: 0.0, as_of: now, summary: None };
            let budget = self.budgets.entry(key(record)).or_insert(unused);
            budget.used_bytes = budget.used_at(daily_bytes, now) + bytes as f64;
            budget.as_of = now;
        }
    }

    /// Also forgets the budgets that have come back in full.
    pub(crate) fn take_due_summaries(&mut self, now: Instant) -> Vec<Record> {
        let mut due = Vec::new();
        self.budgets.retain(|_, budget| {
            let summary = budget.summary.take_if(|summary| now - summary.since >= SUMMARY_PERIOD);
            due.extend(summary.map(|summary| summary.into_record()));
            budget.summary.is_some()
                || self.daily_bytes.is_some_and(|daily| budget.used_at(daily, now) > 0.0)
        });
        due
    }

    pub(crate) fn take_all_summaries(&mut self) -> Vec<Record> {
        let summaries = self.budgets.values_mut().filter_map(|budget| budget.summary.take());
        summaries.map(|summary| summary.into_record()).collect()
    }
}

fn key(record: &Record) -> (Option<BudgetAccount>, Category) {
    let as_named = || BudgetAccount::new(record.realm.as_deref(), &record.user);
    let account = match record.category {
        Category::FailedLogin => None,
        _ => Some(record.account.clone().unwrap_or_else(as_named)),
    };
    (account, record.category)
}

impl Budget {
    fn used_at(&self, daily_bytes: NonZero<u64>, now: Instant) -> f64 {
        let returned = (now - self.as_of).div_duration_f64(DAY) * daily_bytes.get() as f64;
        (self.used_bytes - returned).max(0.0)
    }

    fn is_used_up(&self, daily_bytes: NonZero<u64>, now: Instant) -> bool {
        self.used_at(daily_bytes, now) >= daily_bytes.get() as f64
    }
}

impl Summary {
    fn new(first: &Record, since: Instant) -> Self {
        Self { first: first.clone(), since, total: 0, requests: Vec::new() }
    }

    fn add(&mut self, record: &Record) {
        self.total += 1;
        let mut request = describe(record);
        shorten(&mut request, MAX_SUMMARY_REQUEST_BYTES);
        if let Some((_, count)) = self.requests.iter_mut().find(|(known, _)| *known == request) {
            *count += 1;
        } else if self.requests.len() < MAX_SUMMARY_REQUESTS {
            self.requests.push((request, 1));
        }
    }

    fn into_record(self) -> Record {
        let Self { first, total, requests, .. } = self;
        let mut record = Record::new(Event::Summary, "", "audit", None);
        if first.category != Category::FailedLogin {
            record.user = first.user;
            record.realm = first.realm;
        }
        record.category = first.category;
        record.count = Some(total);
        let others = total - requests.iter().map(|(_, count)| count).sum::<u64>();
        let requests = requests.into_iter().chain((others > 0).then(|| ("others".into(), others)));
        record.args = requests.map(|(request, count)| format!("{count} × {request}")).collect();
        record.because(format!("over dailyBytes: {total} records since {} in one", first.time))
    }
}

/// Such as `allow bundle:list at ssh from 192.0.2.7`.
fn describe(record: &Record) -> String {
    let answer = record.decision.map(Verdict::as_str);
    let event = Some(record.event.as_str()).filter(|_| record.event != Event::Decision);
    let mut words: Vec<&str> = answer.into_iter().chain(event).collect();
    words.extend(record.operation.as_deref());
    if record.category == Category::FailedLogin {
        words.extend(["of", &record.user, "in", record.realm.as_deref().unwrap_or_default()]);
    }
    let address = record.address.map(|address| address.ip().to_string());
    words.extend(["at", &record.door]);
    words.extend(address.iter().flat_map(|address| ["from", address]));
    words.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(realm: &str, category: Category) -> Record {
        let record = Record::new(Event::Decision, "ada", "ssh", None).in_realm(realm);
        record.about("bundle:list", &[]).allowed().in_category(category)
    }

    fn used_up(record: &Record, now: Instant) -> Budgets {
        let mut budgets = Budgets { daily_bytes: NonZero::new(2400), ..Budgets::default() };
        budgets.charge(record, 2500, now);
        budgets
    }

    #[test]
    fn a_budget_is_one_accounts_for_one_category_and_comes_back_over_a_day() {
        let now = Instant::now();
        let change = record("karaf", Category::Change);
        let mut budgets = used_up(&change, now);
        assert_eq!(budgets.admit(&change, now), Admission::Refused);
        assert_eq!(budgets.admit(&record("shop", Category::Change), now), Admission::Write);
        assert_eq!(budgets.admit(&record("karaf", Category::Read), now), Admission::Write);
        assert_eq!(budgets.admit(&change, now + DAY / 25), Admission::Refused);
        assert_eq!(budgets.admit(&change, now + DAY / 23), Admission::Write);
        budgets.take_due_summaries(now + 2 * DAY);
        assert!(budgets.budgets.is_empty());
    }

    #[test]
    fn a_summary_counts_every_request_and_names_the_first_few() {
        let now = Instant::now();
        let read = record("karaf", Category::Read);
        let mut budgets = used_up(&read, now);
        for number in 0..40 {
            let read = read.clone().about(&format!("op{}", number % 20), &[]);
            assert_eq!(budgets.admit(&read, now), Admission::Summarised);
        }
        assert!(budgets.take_due_summaries(now + SUMMARY_PERIOD / 2).is_empty());
        let summary = budgets.take_due_summaries(now + SUMMARY_PERIOD).remove(0);
        assert_eq!(summary.count, Some(40));
        assert_eq!([&summary.args[0], &summary.args[16]], ["2 × allow op0 at ssh", "8 × others"]);
        assert!(budgets.take_all_summaries().is_empty());
    }
}
