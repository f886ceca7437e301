//! How long a module waits for its back end.

use std::{num::NonZeroU16, time::Duration};

use tantalus_policy::Problem;

use crate::{Denial, Options};

/// The option `timeout`, in seconds.
#[derive(Clone, Copy)]
pub(super) struct TimeLimit(pub(super) Duration);

impl TimeLimit {
    pub(super) fn of(options: &Options) -> Result<Self, Problem> {
        let seconds = options.parse::<NonZeroU16>("timeout", "a number of seconds, above 0")?;
        Ok(Self(Duration::from_secs(seconds.map_or(10, |it| it.get().into()))))
    }

    /// The outcome of `work`, or a failure that blames `who` if it takes too long.
    pub(super) async fn enforce<T>(
        self,
        who: &str,
        work: impl Future<Output = Result<T, Denial>>,
    ) -> Result<T, Denial> {
        let late = |_| Denial::failed(format!("{who} did not answer within {:.1?}", self.0));
        tokio::time::timeout(self.0, work).await.map_err(late)?
    }
}
