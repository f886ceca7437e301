//! Noticing that the files have changed.

mod events;
mod large;

use std::{thread, time::Duration};

use large::LargeFolder;
use tantalus_config::Configuration;
use tantalus_policy::{Location, Problem};

use crate::{Runtime, Snapshot};

const POLL: Duration = Duration::from_millis(200);
/// An editor that saves in place leaves the file empty for a moment, and an empty ACL allows
/// more than a whole one. So a change is read only once the files have been still this long.
const SETTLE: Duration = Duration::from_millis(25);
/// Files that never stop changing are read all the same.
const MAX_SETTLES: usize = 16;

pub(crate) fn spawn(runtime: &Runtime) -> Result<(), Problem> {
    let etc = runtime.snapshot().configuration().etc().clone();
    let store = etc.store().clone();
    let weak = runtime.downgrade();
    let watch = move || {
        let mut watcher = Watcher::default();
        let mut wake = Wake::Poll;
        while let Some(runtime) = weak.upgrade().filter(|runtime| !runtime.is_stopping()) {
            watcher.reload_if_stale(&runtime, wake);
            // Holding it during the wait would keep a dropped runtime alive.
            drop(runtime);
            wake = if store.wait(POLL) { Wake::CompleteChange } else { Wake::Poll };
        }
    };
    thread::Builder::new().name("tantalus-watch".into()).spawn(watch).map(drop).map_err(|error| {
        Location::new(etc.dir())
            .problem(format!("it cannot be watched: {error}"), "raise the limit on threads")
    })
}

/// Why the watcher is looking.
#[derive(Clone, Copy, PartialEq)]
enum Wake {
    Poll,
    /// The store has told of a change, and none of it is still to be written.
    CompleteChange,
}

#[derive(Default)]
struct Watcher {
    /// Set while there are too many files to look at them all at each poll.
    large: Option<LargeFolder>,
}

impl Watcher {
    fn reload_if_stale(&mut self, runtime: &Runtime, wake: Wake) {
        let snapshot = runtime.snapshot();
        match wake {
            Wake::CompleteChange => runtime.reload_blocking(),
            Wake::Poll if self.is_stale(&snapshot) => {
                settle(snapshot.configuration());
                runtime.reload_blocking();
            }
            Wake::Poll => {}
        }
    }

    fn is_stale(&mut self, snapshot: &Snapshot) -> bool {
        match &mut self.large {
            Some(large) if large.is_for(snapshot) => large.is_stale(snapshot.configuration()),
            large => {
                // In this order, a change made before the kernel began to watch is seen too.
                *large = LargeFolder::of(snapshot);
                snapshot.configuration().is_stale()
            }
        }
    }
}

fn settle(configuration: &Configuration) {
    for _ in 0..MAX_SETTLES {
        let before = configuration.fingerprint();
        thread::sleep(SETTLE);
        if configuration.fingerprint() == before {
            return;
        }
    }
}
