//! Carrying out a request that was allowed.

use std::time::Duration;

use tantalus_policy::Verdict;
use tantalus_runtime::{Allowed, Effect, Failure, Io, Permit};
use tokio::sync::OwnedSemaphorePermit;

use crate::{
    catalogue::Kind,
    connection::Received,
    console::Visit,
    edits::{self, Step},
    gogo::Line,
    masking::Masking,
    output::{Colours, Filter},
    request::Request,
};

/// A command that has been allowed and recorded, and has not run yet.
#[must_use]
pub enum Prepared {
    /// One that is answered here.
    Text(String),
    /// One for the Karaf.
    Allowed(Box<Approved>),
}

/// Only the guard can make the proof in it.
pub struct Approved {
    allowed: Allowed,
    job: Job,
}

struct Job {
    visit: Visit,
    request: Request,
    /// What Karaf said of ids that name no bundle.
    complaints: String,
    _turn: OwnedSemaphorePermit,
}

/// How often a command that goes on until it is stopped is judged again.
const RECHECK: Duration = Duration::from_secs(1);

impl Prepared {
    /// Runs the command. Dropping the future closes its connection.
    pub async fn run(self, io: Io, colours: Colours) -> Result<(), Failure> {
        match self {
            Self::Text(text) => Ok(io.output.write(text.as_bytes()).await?),
            Self::Allowed(approved) => {
                let Approved { allowed, job } = *approved;
                allowed.run(|permit| async move { job.run(&permit, &io, colours).await }).await
            }
        }
    }

    /// Whether it changes nothing, and may go on until it is stopped.
    pub fn is_endless(&self) -> bool {
        matches!(self, Self::Allowed(it) if it.job.request.kind() == Some(Kind::Waits))
    }

    pub(crate) fn allowed(
        visit: Visit,
        request: Request,
        allowed: Allowed,
        complaints: String,
        turn: OwnedSemaphorePermit,
    ) -> Self {
        let job = Job { visit, request, complaints, _turn: turn };
        Self::Allowed(Box::new(Approved { allowed, job }))
    }
}

impl Job {
    async fn run(&self, permit: &Permit, io: &Io, colours: Colours) -> Result<(), Failure> {
        let Self { visit, request, .. } = self;
        let edits = visit.edits(request);
        let line = match Step::of(request) {
            None => edits::line_of(request),
            Some(Step::Open) => return edits.open(request.clone()),
            Some(Step::Add) => return edits.add(request.clone()),
            Some(Step::Cancel) => return edits.take().map(drop).or(Ok(())),
            Some(Step::Look) => self.after(&edits.waiting()?)?,
            // Whatever comes of it, the edit is over, so that it cannot be sent a second time.
            Some(Step::Save) => self.after(&edits.take()?)?,
        };
        let ids = request.selectors();
        if request.effect() == Effect::Changes && !ids.iter().all(|id| request.shown().contains(id))
        {
            permit.record_changes([format!("bundles {}", ids.join(", "))])?;
        }
        let mut filter = Filter::new(self.masking(), colours);
        write(io, filter.push(self.complaints.as_bytes())).await?;
        let outcome = tokio::select! {
            outcome = self.relay(line, &mut filter, io) => outcome,
            failure = self.withdrawn(), if request.kind() == Some(Kind::Waits) => Err(failure),
        };
        let may_add_commands = matches!(request.name.scope(), "bundle" | "feature" | "kar");
        if may_add_commands && request.effect() == Effect::Changes {
            visit.karaf.expect_new_commands();
        }
        write(io, filter.finish()).await?;
        outcome
    }

    /// The line that makes the edits in `waiting` and then runs the request. Each is judged again,
    /// since the user's roles may have changed while it waited.
    fn after(&self, waiting: &[Request]) -> Result<Line, Failure> {
        let all = waiting.iter().chain([&self.request]);
        let judged = all.clone().map(|request| edits::as_judged(request, waiting.first()));
        for refused in judged.filter(|it| self.visit.verdict(it) != Verdict::Allow) {
            drop(self.visit.allow(&refused)?);
        }
        Ok(Line::all(all.map(Request::line)))
    }

    async fn relay(&self, line: Line, filter: &mut Filter, io: &Io) -> Result<(), Failure> {
        let karaf = &self.visit.karaf;
        // Nothing is known of a product's own command, which may well run until it is stopped. A stock
        // command that changes something is left to finish, since half a change is worse.
        let is_stoppable = matches!(self.request.kind(), Some(Kind::Waits) | None);
        let mut running = karaf.start(&if is_stoppable { line.stoppable() } else { line }).await?;
        if !is_stoppable {
            running.end_input().await;
        }
        loop {
            match running.next().await.map_err(|fault| karaf.failure(fault))? {
                Received::Output(bytes) => match write(io, filter.push(&bytes)).await {
                    // As in `feature:install -v x | head`, whose exit status is still wanted.
                    Err(Failure::Closed) if !is_stoppable => {}
                    written => written?,
                },
                Received::Ended(0) => return Ok(()),
                Received::Ended(status) => return Err(Failure::Status(status)),
            }
        }
    }

    /// Waits until the user may no longer see what they are being shown.
    async fn withdrawn(&self) -> Failure {
        loop {
            tokio::time::sleep(RECHECK).await;
            let now = match self.visit.console.visit().await {
                Ok(now) => now,
                Err(failure) => return failure,
            };
            let is_demoted = self.visit.caller.is_admin() && !now.caller.is_admin();
            if is_demoted || now.verdict(&self.request) != Verdict::Allow {
                return Failure::Refused;
            }
        }
    }

    fn masking(&self) -> Masking {
        let Self { request, .. } = self;
        let name = &request.name;
        let gives_a_value = name.is("config", "property-get") || name.is("system", "property");
        match request.parsed.value("key").filter(|_| gives_a_value) {
            _ if self.visit.caller.is_admin() => Masking::Nothing,
            _ if request.is_for_help => Masking::ByLooks,
            Some(key) => Masking::ValueOf(key.into()),
            None if name.scope() == "config" || gives_a_value => Masking::OnlySettings,
            None if matches!(request.kind(), Some(Kind::Settings) | None) => Masking::Settings,
            None => Masking::ByLooks,
        }
    }
}

async fn write(io: &Io, text: String) -> Result<(), Failure> {
    if !text.is_empty() {
        io.output.write(text.as_bytes()).await?;
    }
    Ok(())
}
