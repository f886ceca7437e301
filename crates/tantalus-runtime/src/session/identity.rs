//! Who a session's user was found to be, and when that must be checked again.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tantalus_policy::Subject;

use crate::{Snapshot, login::Proof};

/// How often roles are looked up again, since a directory or a database announces no change.
pub(crate) const RECHECK: Duration = Duration::from_secs(60);

/// The outcome of the last check of a session's user.
pub(super) struct Identity {
    pub(super) subject: Arc<Subject>,
    /// `None` where the host vouches for the subject, which is then never checked again.
    pub(super) proof: Option<Proof>,
    /// The generation of the snapshot that it was checked under.
    generation: u64,
    checked_at: Instant,
}

impl Identity {
    pub(super) fn proved(proof: Proof, generation: u64) -> Self {
        let subject = Arc::new(proof.login.subject().clone());
        Self { subject, proof: Some(proof), generation, checked_at: Instant::now() }
    }

    pub(super) fn trusted(subject: Subject) -> Self {
        Self { subject: Arc::new(subject), proof: None, generation: 0, checked_at: Instant::now() }
    }

    /// The proof, if it must be checked again before a request under `snapshot`.
    pub(super) fn proof_to_recheck(&self, snapshot: &Snapshot) -> Option<&Proof> {
        self.proof.as_ref().filter(|proof| {
            self.generation < snapshot.generation()
                || self.checked_at.elapsed() >= RECHECK
                || proof.has_expired()
        })
    }
}
