//! Making one chunk of a request's reads.

use std::sync::OnceLock;

use tantalus_runtime::{AllowedReads, Effect};

use super::{Judged, no_answer};
use crate::{
    JmxError, MBeanServer,
    server::dispatch::{Outcome, cause_for_the_log},
    target::Approved,
};

pub(super) struct Fetcher {
    server: MBeanServer,
    /// `None` where each read gets a record of its own.
    allowed: Option<AllowedReads>,
    /// How many MBeans the whole request reads.
    mbeans: usize,
    /// What the rest get once the JVM is known to be gone, so that none waits for it again.
    pub(super) lost: OnceLock<JmxError>,
}

struct Read<'a> {
    approved: Approved<'a>,
    /// The record that covers it, unless it has its own.
    counted_in: Option<&'a AllowedReads>,
}

impl Fetcher {
    pub(super) fn new(server: MBeanServer, allowed: Option<AllowedReads>, mbeans: usize) -> Self {
        Self { server, allowed, mbeans, lost: OnceLock::new() }
    }

    /// The outcome for each attribute in `chunk`.
    pub(super) async fn fetch(&self, chunk: &[Judged]) -> Vec<Outcome> {
        let count = chunk.iter().map(|judged| judged.wanted.places.len()).sum();
        let reads = match self.approve(chunk, count).await {
            Ok(reads) => reads,
            Err(error) => return vec![Err(error); count],
        };
        let calls = reads.iter().flatten().map(|read| &read.approved);
        let remote: Vec<_> = calls.filter(|call| call.operation.is_remote()).collect();
        let mut answers = self.send(&remote).await.into_iter();
        let mut outcomes = Vec::with_capacity(count);
        for read in reads {
            outcomes.push(match read {
                Ok(Read { approved, counted_in }) => {
                    let is_remote = approved.operation.is_remote();
                    let answer = is_remote.then(|| answers.next().unwrap_or_else(no_answer));
                    match (answer, counted_in) {
                        (Some(Err(error)), Some(allowed)) => {
                            allowed.add_failure(&cause_for_the_log(&error));
                            Err(error)
                        }
                        (answer, _) => self.server.finish(approved, answer).await,
                    }
                }
                Err(error) => Err(error),
            });
        }
        outcomes
    }

    async fn approve<'a>(
        &'a self,
        chunk: &'a [Judged],
        count: usize,
    ) -> Result<Vec<Result<Read<'a>, JmxError>>, JmxError> {
        let server = &self.server;
        let caller = server.caller().await?;
        // A client may take its time over the answer. Once the rules have changed, each read is judged anew.
        let allowed = self.allowed.as_ref().filter(|allowed| allowed.hold_for(&caller));
        let mut reads = Vec::with_capacity(count);
        for Judged { wanted, uncounted } in chunk {
            for (place, attribute) in wanted.places.iter().zip(wanted.attributes()) {
                let (mbean, getter) = (&wanted.mbean, attribute.getter());
                let counted_in = allowed.filter(|_| !uncounted.contains(place));
                let approved = match counted_in {
                    Some(allowed) => {
                        // Only a handler of our own has any use for its name.
                        let name = match getter.is_remote() {
                            true => String::new(),
                            false => server.title(mbean.name(), &getter.signature()),
                        };
                        Ok(server.approved(allowed.one(name), mbean, getter, Vec::new()))
                    }
                    None => Box::pin(server.approve(&caller, mbean, getter, &[])).await,
                };
                reads.push(approved.map(|approved| Read { approved, counted_in }));
            }
        }
        Ok(reads)
    }

    /// One slow getter is no dead JVM, so its chunk is read again, one MBean at a time.
    async fn send(&self, calls: &[&Approved<'_>]) -> Vec<Outcome> {
        let mut answers = self.send_once(calls).await;
        let groups = calls.chunk_by(|a, b| a.mbean == b.mbean);
        if first_unreachable(&answers).is_none() || groups.clone().count() == 1 {
            return answers;
        }
        let mut rest = &mut answers[..];
        for group in groups {
            let Some(own) = rest.split_off_mut(..group.len()) else { break };
            let only_reads = group.iter().all(|call| call.operation.effect == Effect::Reads);
            if only_reads && first_unreachable(own).is_some() {
                own.iter_mut().zip(self.send_once(group).await).for_each(|(old, new)| *old = new);
            }
        }
        answers
    }

    async fn send_once(&self, calls: &[&Approved<'_>]) -> Vec<Outcome> {
        if let Some(error) = self.lost.get() {
            return vec![Err(error.clone()); calls.len()];
        }
        let answers: Vec<_> = self.server.forward(calls).await.collect();
        if let Some(error) = first_unreachable(&answers)
            && self.mbeans > 1
            && self.lost.get().is_none()
            && Box::pin(self.server.ping()).await.is_err()
        {
            self.lost.get_or_init(|| error.clone());
        }
        answers
    }
}

fn first_unreachable(answers: &[Outcome]) -> Option<&JmxError> {
    let mut errors = answers.iter().filter_map(|answer| answer.as_ref().err());
    errors.find(|error| matches!(error, JmxError::Unreachable(_)))
}
