//! Which users have logged in from which addresses.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
};

use tantalus_config::lock;

use crate::{
    AccountId, Origin,
    login::suspect::{Spelling, Suspect},
};

/// Each user and address that has logged in. Failures by others at that address, which may be a
/// whole office, do not hold them up.
#[derive(Default)]
pub(super) struct KnownClients(Mutex<HashMap<(Suspect, Spelling), GuessFlag>>);

/// Set when a guess begins for one user at one address, and cleared when they log in. Their sessions
/// share it, and give it out as [`Session::is_contested`](crate::Session::is_contested).
#[derive(Clone, Default)]
pub(crate) struct GuessFlag(Arc<AtomicBool>);

const MAX_CLIENTS: usize = 20_000;

impl KnownClients {
    pub(super) fn remember(&self, origin: &Origin, account: &AccountId) -> GuessFlag {
        let mut clients = lock(&self.0);
        if clients.len() >= MAX_CLIENTS {
            // Guesses at a forgotten client go unnoticed, so its sessions must assume one.
            let forgotten = clients.extract_if(|_, _| true).take(MAX_CLIENTS / 4);
            forgotten.for_each(|(_, flag)| flag.set());
        }
        clients.entry(key(origin, account)).or_default().clone()
    }

    /// The client's flag, if it has logged in before.
    pub(super) fn find(&self, origin: &Origin, account: &AccountId) -> Option<GuessFlag> {
        let key = key(origin, account);
        lock(&self.0).get(&key).cloned()
    }
}

impl GuessFlag {
    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    pub(in crate::login) fn clear(&self) {
        self.0.store(false, Ordering::SeqCst);
    }

    pub(super) fn set(&self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

fn key(origin: &Origin, account: &AccountId) -> (Suspect, Spelling) {
    (Suspect::pair(origin, account), Spelling::of(&account.user))
}
