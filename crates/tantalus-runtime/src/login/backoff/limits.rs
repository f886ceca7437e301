//! How many failures a suspect is allowed, and how long it waits after more.

use std::{
    num::NonZero,
    time::{Duration, SystemTime},
};

use tantalus_config::Configuration;
use tantalus_policy::Problems;

use crate::{
    Compiled,
    login::{
        PID,
        ledger::Tally,
        suspect::{Spelling, Suspect},
    },
};

/// The `backoff.*` settings.
#[derive(Clone, Copy)]
pub(crate) struct BackoffLimits {
    pair_failures: u32,
    address_failures: u32,
    code_failures: u32,
    delay: Duration,
    max_delay: Duration,
}

/// Failures are forgotten after this long with neither a failure nor a delay.
const FORGET_AFTER: Duration = Duration::from_secs(15 * 60);
/// Keeps one address from filling the queue for the password hashes.
const MAX_GUESSES_AT_ONCE: u32 = 16;

impl BackoffLimits {
    /// How many of `suspect`'s guesses may be checked at once, or else how long it must wait.
    pub(super) fn guesses_at_once(
        &self,
        suspect: &Suspect,
        tally: Option<Tally>,
        now: SystemTime,
    ) -> Result<u32, Duration> {
        let Some(limit) = self.failure_limit(suspect) else { return Ok(u32::MAX) };
        let tally = tally.filter(|tally| tally.expires > now);
        let failures = tally.map_or(0, |tally| tally.outstanding());
        match tally.and_then(|tally| tally.until.duration_since(now).ok()) {
            Some(wait) if !wait.is_zero() => Err(wait),
            _ => Ok(limit.saturating_sub(failures).clamp(1, MAX_GUESSES_AT_ONCE)),
        }
    }

    /// What `tally` becomes with one more failure.
    pub(super) fn after_failure(
        &self,
        suspect: &Suspect,
        spelling: Spelling,
        tally: Option<Tally>,
        now: SystemTime,
    ) -> Tally {
        let tally = tally.filter(|tally| tally.expires > now);
        let failures = tally.map_or(0, |tally| tally.failures).saturating_add(1);
        let forgiven = tally.map_or(0, |tally| tally.forgiven);
        let outstanding = failures.saturating_sub(forgiven);
        let excess = self.failure_limit(suspect).and_then(|limit| outstanding.checked_sub(limit));
        let until = match excess {
            Some(excess) => now + self.delay_after(excess),
            // `now` would hold the suspect up on a node whose clock is behind.
            None => SystemTime::UNIX_EPOCH,
        };
        let is_only_spelling =
            outstanding == 1 || tally.is_some_and(|old| old.spelling == Some(spelling));
        let spelling = is_only_spelling.then_some(spelling);
        Tally { failures, until, expires: until.max(now) + FORGET_AFTER, spelling, forgiven }
    }

    /// Whether logging in under `spelling` resets `tally`.
    ///
    /// Failures under another spelling (`j.smith` for `jsmith`) stay counted, since that may be
    /// another person. And only so many failures are forgiven: otherwise a program that polls with
    /// the right password would give a guesser at its address a fresh start every time.
    pub(super) fn forgives(&self, suspect: &Suspect, spelling: Spelling, tally: &Tally) -> bool {
        let max_forgiven =
            self.failure_limit(suspect).map_or(u32::MAX, |limit| limit.saturating_mul(2));
        tally.spelling == Some(spelling) && tally.outstanding() > 0 && tally.forgiven < max_forgiven
    }

    /// The delay doubles with each failure beyond the limit.
    fn delay_after(&self, excess_failures: u32) -> Duration {
        self.delay.saturating_mul(2_u32.saturating_pow(excess_failures)).min(self.max_delay)
    }

    fn failure_limit(&self, suspect: &Suspect) -> Option<u32> {
        let limit = match suspect {
            Suspect::Pair(..) => self.pair_failures,
            Suspect::Address(_) => self.address_failures,
            Suspect::Codes(_) => self.code_failures,
        };
        Some(limit).filter(|&limit| limit > 0)
    }
}

tantalus_config::declare_settings!(
    PID,
    [
        "backoff.addressFailures",
        "backoff.codeFailures",
        "backoff.failures",
        "backoff.maxSeconds",
        "backoff.seconds"
    ]
);

impl Compiled for BackoffLimits {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let settings = configuration.settings(PID);
        let count = |key| settings.parse(key, "a number of failures, or 0 for no limit");
        let seconds = |key, default| {
            let seconds = settings.parse::<NonZero<u32>>(key, "1 or more seconds");
            seconds.map(|seconds| Duration::from_secs(seconds.map_or(default, NonZero::get).into()))
        };
        let delay = seconds("backoff.seconds", 30)?;
        Ok(Self {
            pair_failures: count("backoff.failures")?.unwrap_or(5),
            address_failures: count("backoff.addressFailures")?.unwrap_or(100),
            code_failures: count("backoff.codeFailures")?.unwrap_or(20),
            delay,
            max_delay: seconds("backoff.maxSeconds", 3600)?.max(delay),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_starts_at_the_fifth_failure_doubles_to_a_ceiling_and_is_forgotten() {
        let limits = BackoffLimits {
            pair_failures: 5,
            address_failures: 0,
            code_failures: 0,
            delay: Duration::from_secs(30),
            max_delay: Duration::from_secs(200),
        };
        let ada = Suspect::Pair("ada".into(), None);
        let mut now = SystemTime::now();
        let mut tally = None;
        let mut waits = Vec::new();
        for _ in 0..50 {
            assert!(limits.guesses_at_once(&ada, tally, now).is_ok());
            tally = Some(limits.after_failure(&ada, Spelling::of(&"ada".into()), tally, now));
            let wait = limits.guesses_at_once(&ada, tally, now).err().unwrap_or_default();
            waits.push(wait.as_secs());
            now += wait;
        }
        assert_eq!(waits[..9], [0, 0, 0, 0, 30, 60, 120, 200, 200]);
        assert_eq!(waits[49], 200);
        assert_eq!(limits.guesses_at_once(&ada, tally, now), Ok(1));
        assert_eq!(limits.guesses_at_once(&ada, tally, now + FORGET_AFTER), Ok(5));
    }
}
