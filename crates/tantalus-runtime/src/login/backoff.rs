//! Slowing down whoever guesses passwords or codes.
//!
//! A suspect with three failures left has at most three guesses checked at once, so guessing in
//! parallel gains nothing. Further guesses wait in a queue, so that a client with the right
//! password is not refused for opening many connections.

mod known_clients;
mod limits;
mod queue;

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

pub(crate) use known_clients::GuessFlag;
use known_clients::KnownClients;
pub(crate) use limits::BackoffLimits;
use queue::{GuessQueues, QueueSlot};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{
    ledger::{Ledger, Tally},
    refused::LoginRefused,
    suspect::{Spelling, Suspect},
};
use crate::{AccountId, Failure, Origin, Runtime, origin::network};

/// What this node knows of the guesses that it is checking. Past failures are in the ledger.
pub(crate) struct Backoff {
    queues: GuessQueues,
    known_clients: KnownClients,
    /// One permit for each guess that is being checked, whoever made it.
    capacity: Arc<Semaphore>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GuessKind {
    Password,
    Code,
}

/// A guess that may now be checked. If it is dropped, it counts neither as right nor as wrong.
pub(crate) struct AdmittedGuess {
    ledger: Arc<dyn Ledger>,
    limits: BackoffLimits,
    /// Whom a failure counts against.
    suspects: Vec<Suspect>,
    spelling: Spelling,
    _slots: Vec<QueueSlot>,
    _capacity: OwnedSemaphorePermit,
}

/// Why a guess was not checked.
#[derive(Debug, thiserror::Error)]
pub(crate) enum NotTried {
    #[error("not tried: {suspect} has failed too often")]
    TooManyFailures { suspect: Suspect, wait: Duration },
    #[error("not tried: {CAPACITY} passwords are waiting to be checked")]
    Busy,
}

const CAPACITY: usize = 256;
const RETRY_WHEN_BUSY: Duration = Duration::from_secs(5);

impl Backoff {
    pub(crate) fn new() -> Self {
        Self {
            queues: GuessQueues::default(),
            known_clients: KnownClients::default(),
            capacity: Arc::new(Semaphore::new(CAPACITY)),
        }
    }

    /// Notes that `account` has logged in from `origin`.
    pub(super) fn remember_client(&self, origin: &Origin, account: &AccountId) -> GuessFlag {
        self.known_clients.remember(origin, account)
    }
}

impl AdmittedGuess {
    /// Waits until a guess for `account` from `origin` may be checked.
    pub(crate) async fn wait(
        runtime: &Runtime,
        origin: &Origin,
        account: &AccountId,
        kind: GuessKind,
    ) -> Result<Self, NotTried> {
        let backoff = runtime.backoff();
        let ledger = runtime.ledger().clone();
        let limits = *runtime.snapshot().get::<BackoffLimits>().ok_or(NotTried::Busy)?;
        let known_client = backoff.known_clients.find(origin, account);
        if let Some(flag) = &known_client {
            flag.set();
        }

        let mut suspects = vec![Suspect::pair(origin, account)];
        suspects.extend(origin.address.map(|address| Suspect::Address(network(address.ip()))));
        suspects.extend((kind == GuessKind::Code).then(|| Suspect::codes(account)));

        let mut slots = Vec::new();
        for suspect in &suspects {
            if known_client.is_some() && matches!(suspect, Suspect::Address(_)) {
                continue;
            }
            let limit = || {
                limits
                    .guesses_at_once(suspect, ledger.tally(suspect), SystemTime::now())
                    .map_err(|wait| NotTried::TooManyFailures { suspect: suspect.clone(), wait })
            };
            slots.push(backoff.queues.wait_for_slot(suspect, limit).await?);
        }
        let capacity = backoff.capacity.clone().try_acquire_owned().map_err(|_| NotTried::Busy)?;
        let spelling = Spelling::of(&account.user);
        Ok(Self { ledger, limits, suspects, spelling, _slots: slots, _capacity: capacity })
    }

    /// Counts a failure against every suspect. That runs as a task of its own, so that a client
    /// cannot escape the count by hanging up while the ledger is busy.
    pub(crate) async fn count_as_wrong(self) {
        let _ = tokio::spawn(self.count_failure(SystemTime::now())).await;
    }

    /// Resets the counts for this user. The address's count stays, or anyone with an account could
    /// reset it between guesses at other accounts.
    pub(crate) async fn count_as_right(self) {
        for suspect in self.suspects.iter().filter(|it| !matches!(it, Suspect::Address(_))) {
            let is_forgiven = |tally: &Tally| self.limits.forgives(suspect, self.spelling, tally);
            let Some(seen) = self.ledger.tally(suspect).filter(is_forgiven) else { continue };
            let forgive = |current: Option<Tally>| {
                let current = current.unwrap_or(seen);
                // A failure that was counted meanwhile keeps its delay.
                let until = if current.failures > seen.failures {
                    current.until
                } else {
                    SystemTime::UNIX_EPOCH
                };
                Tally { forgiven: seen.failures, until, ..current }
            };
            self.ledger.strike(suspect, &forgive).await;
        }
    }

    /// Takes `self`, so that the slots are freed only once the failure is in the ledger.
    async fn count_failure(self, now: SystemTime) {
        for suspect in &self.suspects {
            let next = |tally| self.limits.after_failure(suspect, self.spelling, tally, now);
            self.ledger.strike(suspect, &next).await;
        }
    }
}

impl From<NotTried> for LoginRefused {
    fn from(not_tried: NotTried) -> Self {
        Self::for_now(match not_tried {
            NotTried::TooManyFailures { wait, .. } => wait,
            NotTried::Busy => RETRY_WHEN_BUSY,
        })
    }
}

impl From<NotTried> for Failure {
    fn from(not_tried: NotTried) -> Self {
        Self::new(LoginRefused::from(not_tried))
    }
}
