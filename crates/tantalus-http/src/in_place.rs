//! Polling a future again at once when it wakes itself, without going through the scheduler.
//!
//! hyper hands a body to its reader through a channel, whose two ends are here in one task. That
//! task therefore wakes itself for each request, and tokio would wake another thread to run it.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicU8, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
};

use futures_util::task::AtomicWaker;

/// Runs `work`, and polls it again on the spot when it is woken during a poll.
pub(crate) async fn in_place<T>(work: impl Future<Output = T>) -> T {
    let relay = Arc::new(Relay::default());
    let mut work = pin!(work);
    let waker = Waker::from(relay.clone());
    poll_fn(|context| {
        relay.task.register(context.waker());
        for _ in 0..MAX_POLLS {
            relay.state.store(POLLING, SeqCst);
            let polled = work.as_mut().poll(&mut Context::from_waker(&waker));
            if relay.state.swap(0, SeqCst) & WOKEN == 0 || polled.is_ready() {
                return polled;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

/// After this many polls in a row, other tasks get their turn.
const MAX_POLLS: usize = 4;

const POLLING: u8 = 1;
const WOKEN: u8 = 2;

#[derive(Default)]
struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.state.fetch_or(WOKEN, SeqCst) & POLLING == 0 {
            self.task.wake();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{sync::atomic::AtomicUsize, thread};

    use super::*;

    #[derive(Default)]
    struct Count(AtomicUsize);

    impl Wake for Count {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, SeqCst);
        }
    }

    /// The outcome of one poll of work that wakes itself so often, and the wakes that got out.
    fn poll_once(mut wakes: usize) -> (Poll<()>, usize) {
        let work = poll_fn(|context| {
            let Some(fewer) = wakes.checked_sub(1) else { return Poll::Ready(()) };
            wakes = fewer;
            context.waker().wake_by_ref();
            Poll::Pending
        });
        let count = Arc::new(Count::default());
        let polled = pin!(in_place(work)).poll(&mut Context::from_waker(&count.clone().into()));
        (polled, count.0.load(SeqCst))
    }

    #[test]
    fn work_that_wakes_itself_goes_on_but_not_for_ever() {
        assert_eq!(poll_once(MAX_POLLS - 1), (Poll::Ready(()), 0));
        assert_eq!(poll_once(usize::MAX), (Poll::Pending, 1));
    }

    #[tokio::test]
    async fn no_wake_from_another_thread_is_lost() {
        let (sender, mut receiver) = tokio::sync::mpsc::channel(1);
        thread::spawn(move || (0..20_000).try_for_each(|number| sender.blocking_send(number)));
        let last = in_place(async {
            let mut last = None;
            while let Some(number) = receiver.recv().await {
                last = Some(number);
            }
            last
        });
        assert_eq!(last.await, Some(19_999));
    }
}
