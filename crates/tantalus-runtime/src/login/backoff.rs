//! Slowing down whoever guesses.
//!
//! No more of a suspect's guesses are judged at once than they have left, so guessing in parallel
//! gains nothing. The others wait in line, so that a client with the right password is not refused
//! for opening many connections.

use std::{
    collections::HashMap,
    net::IpAddr,
    num::NonZero,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, SystemTime},
};

use tantalus_config::{Configuration, secrecy};
use tantalus_policy::{Problems, UserName};
use tantalus_realm::loose_name;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use super::{LoginRefused, ledger::Spelling};
use crate::{
    AccountId, Compiled, Failure, Ledger, Origin, Runtime, Suspect, Tally, account::DEFAULT_REALM,
    lock,
};

/// The settings.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pair_failures: u32,
    address_failures: u32,
    code_failures: u32,
    delay: Duration,
    max_delay: Duration,
}

/// The guesses that this node is judging.
pub(crate) struct Backoff {
    lanes: Mutex<HashMap<Suspect, Weak<Lane>>>,
    /// Pairs that have logged in. They are not held up by the rest of their address, which may be
    /// a whole office.
    familiar: Mutex<HashMap<(Suspect, Spelling), Contest>>,
    judging: Arc<Semaphore>,
}

/// Whether a pair has begun a guess since it last gave the right password.
#[derive(Clone, Default)]
pub(crate) struct Contest(Arc<AtomicBool>);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Guess {
    Password,
    Code,
}

/// The right to have one guess judged. Dropping it counts neither for nor against.
pub(crate) struct Turn {
    ledger: Arc<dyn Ledger>,
    terms: Terms,
    suspects: Vec<Suspect>,
    spelling: Spelling,
    _places: Vec<Place>,
    _judging: OwnedSemaphorePermit,
}

/// Why a guess was not judged.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Held {
    #[error("not tried: {0} has failed too often")]
    Failures(Suspect, Duration),
    #[error("not tried: {MAX_JUDGING} passwords are waiting to be checked")]
    Busy,
}

/// Failures are forgotten after this long with neither a failure nor a delay.
const MEMORY: Duration = Duration::from_secs(15 * 60);
const MAX_JUDGING: usize = 256;
/// So that one address cannot fill the queue for the password hashes.
const MAX_JUDGING_EACH: u32 = 16;
const MAX_FAMILIAR: usize = 20_000;
const MAX_NAME: usize = 64;

struct Lane {
    line: tokio::sync::Mutex<()>,
    inside: watch::Sender<u32>,
}

struct Place(Arc<Lane>);

impl Turn {
    pub(crate) async fn wait(
        runtime: &Runtime,
        origin: &Origin,
        account: &AccountId,
        guess: Guess,
    ) -> Result<Self, Held> {
        let (backoff, ledger) = (&runtime.0.backoff, runtime.0.ledger.clone());
        let terms = *runtime.snapshot().get::<Terms>().ok_or(Held::Busy)?;
        let asker = (pair(origin, account), Spelling::of(&account.user));
        let is_familiar = lock(&backoff.familiar).get(&asker).map(Contest::open).is_some();
        let (mut suspects, spelling) = (vec![asker.0], asker.1);
        suspects.extend(origin.address.map(|address| Suspect::Address(network(address.ip()))));
        suspects.extend((guess == Guess::Code).then(|| Suspect::Codes(name(account))));

        let mut places = Vec::new();
        for suspect in &suspects {
            if !(is_familiar && matches!(suspect, Suspect::Address(_))) {
                let room = || terms.room(suspect, ledger.tally(suspect), SystemTime::now());
                places.push(backoff.lane(suspect).enter(room).await?);
            }
        }
        let judging = backoff.judging.clone().try_acquire_owned().map_err(|_| Held::Busy)?;
        Ok(Self { ledger, terms, suspects, spelling, _places: places, _judging: judging })
    }

    /// Every suspect is counted, even if the client hangs up while the ledger is busy.
    pub(crate) async fn failed(self) {
        let (turn, now) = (self, SystemTime::now());
        let count = async move {
            for suspect in &turn.suspects {
                let next = |tally| turn.terms.after_failure(suspect, turn.spelling, tally, now);
                turn.ledger.strike(suspect, &next).await;
            }
            drop(turn);
        };
        let _ = tokio::spawn(count).await;
    }

    /// The address's count stands, and so do failures under another spelling, or anyone with an
    /// account could guess at the others.
    ///
    /// Only so many failures are forgiven before they are forgotten. Otherwise a program that polls
    /// with the right password would give a guesser at its address a fresh start every time.
    pub(crate) async fn passed(self) {
        for suspect in self.suspects.iter().filter(|it| !matches!(it, Suspect::Address(_))) {
            let allowance = self.terms.limit(suspect).map_or(u32::MAX, |it| it.saturating_mul(2));
            let is_forgivable = |tally: &Tally| {
                tally.spelling == Some(self.spelling)
                    && tally.outstanding() > 0
                    && tally.forgiven < allowance
            };
            if let Some(known) = self.ledger.tally(suspect).filter(is_forgivable) {
                let forgive = |tally: Option<Tally>| {
                    let tally = tally.unwrap_or(known);
                    Tally { forgiven: known.failures, until: SystemTime::UNIX_EPOCH, ..tally }
                };
                self.ledger.strike(suspect, &forgive).await;
            }
        }
    }
}

impl Backoff {
    pub(crate) fn new() -> Self {
        let (lanes, familiar) = Default::default();
        Self { lanes, familiar, judging: Arc::new(Semaphore::new(MAX_JUDGING)) }
    }

    pub(super) fn welcome(&self, origin: &Origin, account: &AccountId) -> Contest {
        let mut familiar = lock(&self.familiar);
        if familiar.len() >= MAX_FAMILIAR {
            familiar.extract_if(|_, _| true).take(MAX_FAMILIAR / 4).for_each(|(_, it)| it.open());
        }
        familiar.entry((pair(origin, account), Spelling::of(&account.user))).or_default().clone()
    }

    fn lane(&self, suspect: &Suspect) -> Arc<Lane> {
        let mut lanes = lock(&self.lanes);
        lanes.get(suspect).and_then(Weak::upgrade).unwrap_or_else(|| {
            if lanes.len() == lanes.capacity() {
                lanes.retain(|_, lane| lane.strong_count() > 0);
            }
            let lane = Arc::new(Lane { line: Default::default(), inside: watch::Sender::new(0) });
            lanes.insert(suspect.clone(), Arc::downgrade(&lane));
            lane
        })
    }
}

impl Contest {
    pub(crate) fn is_open(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    pub(super) fn settle(&self) {
        self.0.store(false, Ordering::SeqCst);
    }

    fn open(&self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

impl Lane {
    async fn enter(self: Arc<Self>, room: impl Fn() -> Result<u32, Held>) -> Result<Place, Held> {
        let _first = self.line.lock().await;
        let mut inside = self.inside.subscribe();
        // A failure is tallied before its place is given up, so read in this order none is missed.
        while { *inside.borrow_and_update() } >= room()? {
            let _ = inside.changed().await;
        }
        self.inside.send_modify(|inside| *inside += 1);
        Ok(Place(self.clone()))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.inside.send_modify(|inside| *inside -= 1);
    }
}

impl Terms {
    /// How many of `suspect`'s guesses may be judged at once.
    fn room(&self, suspect: &Suspect, tally: Option<Tally>, now: SystemTime) -> Result<u32, Held> {
        let (Some(limit), tally) = (self.limit(suspect), tally.filter(|it| it.expires > now))
        else {
            return Ok(u32::MAX);
        };
        let failures = tally.map_or(0, |tally| tally.outstanding());
        match tally.and_then(|tally| tally.until.duration_since(now).ok()) {
            Some(wait) if !wait.is_zero() => Err(Held::Failures(suspect.clone(), wait)),
            _ => Ok(limit.saturating_sub(failures).clamp(1, MAX_JUDGING_EACH)),
        }
    }

    fn after_failure(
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
        let delay =
            self.limit(suspect).and_then(|limit| outstanding.checked_sub(limit)).map(|excess| {
                self.delay.saturating_mul(2_u32.saturating_pow(excess)).min(self.max_delay)
            });
        // With no delay, not `now`: another node's clock may be behind.
        let until = delay.map_or(SystemTime::UNIX_EPOCH, |delay| now + delay);
        let spelling = Some(spelling)
            .filter(|&it| outstanding == 1 || tally.is_some_and(|old| old.spelling == Some(it)));
        Tally { failures, until, expires: until.max(now) + MEMORY, spelling, forgiven }
    }

    fn limit(&self, suspect: &Suspect) -> Option<u32> {
        let limit = match suspect {
            Suspect::Pair(..) => self.pair_failures,
            Suspect::Address(_) => self.address_failures,
            Suspect::Codes(_) => self.code_failures,
        };
        Some(limit).filter(|&limit| limit > 0)
    }
}

tantalus_config::declare_settings!(
    super::PID,
    [
        "backoff.addressFailures",
        "backoff.codeFailures",
        "backoff.failures",
        "backoff.maxSeconds",
        "backoff.seconds"
    ]
);

impl Compiled for Terms {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let settings = configuration.settings(super::PID);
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

impl std::fmt::Display for Suspect {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Pair(user, Some(address)) => write!(f, "{user} from {address}"),
            Self::Pair(user, None) => write!(f, "{user} at the local console"),
            Self::Address(address) => write!(f, "the address {address}"),
            Self::Codes(user) => write!(f, "{user}'s second factor"),
        }
    }
}

impl From<Held> for LoginRefused {
    fn from(held: Held) -> Self {
        let wait = if let Held::Failures(_, wait) = held { wait } else { Duration::from_secs(5) };
        Self { wait: Some(wait) }
    }
}

impl From<Held> for Failure {
    fn from(held: Held) -> Self {
        Self::new(LoginRefused::from(held))
    }
}

/// One machine can use every address of its /64.
pub(crate) fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) if !address.is_loopback() => {
            IpAddr::V6((address.to_bits() >> 64 << 64).into())
        }
        address => address,
    }
}

/// What is left of `user` for counting. Spellings that a directory may take for one name give the same.
pub(crate) fn counted_name(user: &UserName) -> String {
    let name = loose_name(&secrecy::without_tokens(user.as_str()).as_ref().into());
    name[..name.floor_char_boundary(MAX_NAME)].into()
}

fn name(account: &AccountId) -> String {
    match account.realm.as_str() {
        DEFAULT_REALM => counted_name(&account.user),
        realm => format!("{}@{realm}", counted_name(&account.user)),
    }
}

impl Suspect {
    /// The account, under its name as it is counted, unless the suspect is a whole address.
    #[doc(hidden)]
    pub fn account(&self) -> Option<AccountId> {
        let (Self::Pair(name, _) | Self::Codes(name)) = self else { return None };
        let (user, realm) = name.split_once('@').unwrap_or((name, DEFAULT_REALM));
        Some(AccountId::new(realm, user))
    }

    /// The address, unless the suspect is this process or someone anywhere.
    #[doc(hidden)]
    pub fn address(&self) -> Option<IpAddr> {
        match self {
            Self::Pair(_, address) => *address,
            Self::Address(address) => Some(*address),
            Self::Codes(_) => None,
        }
    }
}

fn pair(origin: &Origin, account: &AccountId) -> Suspect {
    Suspect::Pair(name(account), origin.address.map(|address| network(address.ip())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_starts_at_the_fifth_failure_doubles_to_a_ceiling_and_is_forgotten() {
        let (delay, max_delay) = (Duration::from_secs(30), Duration::from_secs(200));
        let terms =
            Terms { pair_failures: 5, address_failures: 0, code_failures: 0, delay, max_delay };
        let (ada, mut now, mut tally) =
            (Suspect::Pair("ada".into(), None), SystemTime::now(), None);
        let mut waits = Vec::new();
        for _ in 0..50 {
            assert!(terms.room(&ada, tally, now).is_ok());
            tally = Some(terms.after_failure(&ada, Spelling::of(&"ada".into()), tally, now));
            let held = terms.room(&ada, tally, now).err().map(LoginRefused::from);
            let wait = held.and_then(|held| held.retry_after()).unwrap_or_default();
            waits.push(wait.as_secs());
            now += wait;
        }
        assert_eq!((&waits[..9], waits[49]), (&[0, 0, 0, 0, 30, 60, 120, 200, 200][..], 200));
        assert_eq!(terms.room(&ada, tally, now).unwrap(), 1);
        assert_eq!(terms.room(&ada, tally, now + MEMORY).unwrap(), 5);
    }
}
