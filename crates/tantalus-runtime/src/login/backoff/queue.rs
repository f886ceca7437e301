//! Limiting how many of one suspect's guesses are checked at once.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, Weak},
};

use tantalus_config::lock;
use tokio::sync::watch;

use crate::login::suspect::Suspect;

/// A queue for each suspect that has a guess waiting or being checked.
#[derive(Default)]
pub(super) struct GuessQueues(Mutex<HashMap<Suspect, Weak<GuessQueue>>>);

/// Counts as one of a suspect's guesses being checked, until it is dropped.
pub(super) struct QueueSlot(Arc<GuessQueue>);

#[derive(Default)]
struct GuessQueue {
    /// Held by the guess that has waited longest. The lock is fair, so the others keep their order.
    front: tokio::sync::Mutex<()>,
    slots_taken: watch::Sender<u32>,
}

impl GuessQueues {
    /// Waits until fewer of `suspect`'s guesses are being checked than `limit` allows. It is asked
    /// again whenever one of them ends, and its error ends the wait.
    pub(super) async fn wait_for_slot<E>(
        &self,
        suspect: &Suspect,
        limit: impl Fn() -> Result<u32, E>,
    ) -> Result<QueueSlot, E> {
        let queue = self.queue_of(suspect);
        let _front = queue.front.lock().await;
        let mut slots_taken = queue.slots_taken.subscribe();
        loop {
            // A failure is counted before its slot is freed. Reading the slots first and the limit
            // second therefore sees each guess in at least one of them.
            let taken = *slots_taken.borrow_and_update();
            if taken < limit()? {
                break;
            }
            let _ = slots_taken.changed().await;
        }
        queue.slots_taken.send_modify(|taken| *taken += 1);
        Ok(QueueSlot(queue.clone()))
    }

    fn queue_of(&self, suspect: &Suspect) -> Arc<GuessQueue> {
        let mut queues = lock(&self.0);
        if let Some(queue) = queues.get(suspect).and_then(Weak::upgrade) {
            return queue;
        }
        // Unused queues are swept out only when the table would otherwise grow.
        if queues.len() == queues.capacity() {
            queues.retain(|_, queue| queue.strong_count() > 0);
        }
        let queue = Arc::default();
        queues.insert(suspect.clone(), Arc::downgrade(&queue));
        queue
    }
}

impl Drop for QueueSlot {
    fn drop(&mut self) {
        self.0.slots_taken.send_modify(|taken| *taken -= 1);
    }
}
