//! The guard on console commands.

use tantalus_policy::{CommandRequest, Subject, Verdict};

use super::{Caller, Permit, Ruling, is_on_one_line, on_one_line};
use crate::{Call, Command, Failure, Io, Session, Snapshot, command::Bound};

/// A command that has been allowed and recorded, and has not run yet.
#[must_use]
pub struct Prepared {
    permit: Permit,
    command: Command,
    bound: Bound,
}

impl Session {
    /// Decides on the command `name` with these arguments, and records the decision.
    pub async fn prepare(&self, name: &str, args: &[String]) -> Result<Prepared, Failure> {
        let caller = Caller::of(self).await?;
        let (snapshot, subject) = (caller.snapshot.clone(), caller.subject.clone());
        let command = snapshot.find_command(&subject, name)?;
        let bound = command.bind(&snapshot, args);
        let ruling = judge(&snapshot, &subject, command, args, &bound);
        match caller.settle(
            command.full_name().into(),
            &command.shown(args),
            command.effect(),
            &ruling,
        ) {
            Ok(permit) => {
                let permit = Permit { lockout: bound.lockout(), ..permit };
                Ok(Prepared { permit, command: command.clone(), bound })
            }
            Err(_) if ruling.verdict == Verdict::Hidden => Err(snapshot.not_found(&subject, name)),
            Err(failure) => Err(failure),
        }
    }

    /// Decides on a command and runs it.
    pub async fn execute(&self, name: &str, args: &[String], io: Io) -> Result<(), Failure> {
        self.prepare(name, args).await?.run(io).await
    }
}

impl Prepared {
    /// Runs the command. Dropping the future cancels it.
    pub async fn run(self, io: Io) -> Result<(), Failure> {
        let Self { permit, command, bound } = self;
        permit.run(|permit| command.run(Call::new(permit, io), bound)).await
    }

    /// Runs `operation` in the command's place, for a door that needs its result as data. Words
    /// that do not parse were not judged as they would be used, so they get no permit.
    pub async fn run_as<T, F>(self, operation: impl FnOnce(Permit) -> F) -> Result<T, Failure>
    where
        F: Future<Output = Result<T, Failure>>,
    {
        match self.bound {
            Bound::Run(_) => self.permit.run(operation).await,
            Bound::Invalid(reason) => Err(Failure::Usage(reason)),
            Bound::Help => Err(Failure::Usage("--help has no result".into())),
        }
    }
}

impl Snapshot {
    /// What the server would say to `subject` running `command` with `args`. Nothing is recorded.
    pub fn judge(&self, subject: &Subject, command: &Command, args: &[String]) -> Ruling {
        judge(self, subject, command, args, &command.bind(self, args))
    }

    /// Whether there are any arguments with which `subject` might run `command`.
    pub fn is_visible(&self, subject: &Subject, command: &Command) -> bool {
        self.policy().command(subject, &request(command)).verdict() != Verdict::Hidden
    }
}

/// The arguments must pass as typed and as they will be used, and then some are an admin's alone.
fn judge(
    snapshot: &Snapshot,
    subject: &Subject,
    command: &Command,
    typed: &[String],
    bound: &Bound,
) -> Ruling {
    let policy = snapshot.policy();
    let as_typed = policy.command(subject, &request(command).with_args(typed));
    let (true, Bound::Run(arguments)) = (as_typed.is_allowed(), bound) else {
        return as_typed.into();
    };
    let decide = |words: &[String]| policy.command(subject, &request(command).with_args(words));
    let mut as_used = decide(&arguments.as_used);
    for words in [typed, &arguments.as_used] {
        if as_used.is_allowed() && !words.iter().all(|word| is_on_one_line(word)) {
            let flat: Vec<_> = words.iter().map(|word| on_one_line(Some(word)).into()).collect();
            as_used = decide(&flat);
        }
    }
    match arguments.admins_only {
        _ if !as_used.is_allowed() => as_used.into(),
        Some(what) if !subject.has_role(policy.admin_role()) => Ruling::admins_only(policy, what),
        _ => as_typed.into(),
    }
}

fn request(command: &Command) -> CommandRequest<'_> {
    CommandRequest::new(command.scope(), command.name()).declaring(command.access())
}
