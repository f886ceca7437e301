//! Work that must stay off the threads that serve connections.

use std::{num::NonZero, sync::LazyLock, thread};

use tokio::sync::Semaphore;

/// Runs `work` on a thread that may block. It finishes even if the caller is cancelled, and a panic
/// in it is the caller's.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // Tokio is shutting down. It waits for a caller in `block_on`, which must not wait for it.
        Err(Err(cancelled)) => std::panic::resume_unwind(Box::new(cancelled)),
    }
}

/// Runs `work`, which hashes a password. Each hash takes a core and many megabytes, so only as
/// many run as there are cores, in the order asked.
pub(crate) async fn hash<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    static CORES: LazyLock<Semaphore> =
        LazyLock::new(|| Semaphore::new(thread::available_parallelism().map_or(1, NonZero::get)));
    let core = CORES.acquire().await;
    blocking(move || {
        // The work holds the permit, since it goes on even if the caller hangs up.
        let _core = core;
        work()
    })
    .await
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use tantalus_testkit::wait_until;

    use super::*;

    #[test]
    fn a_thread_that_waits_for_such_work_does_not_hang_a_shutdown() {
        let (tokio, (started, has_started)) = (tokio::runtime::Runtime::new().unwrap(), channel());
        let handle = tokio.handle().clone();
        tokio.spawn_blocking(move || {
            while started.send(()).is_ok() {
                handle.block_on(blocking(|| ()));
            }
        });
        has_started.recv().unwrap();
        let shutdown = thread::spawn(move || drop(tokio));
        wait_until("tokio has shut down", || shutdown.is_finished());
    }
}
