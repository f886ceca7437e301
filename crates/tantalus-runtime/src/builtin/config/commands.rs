//! The `config:*` commands, and the edit that waits in a session.

use std::collections::BTreeMap;

use tantalus_policy::{Filter, Pid};

use super::Edit;
use crate::{Arg, Call, Command, Failure, Permit, blocking, builtin::manager, printable};

/// The configuration that a session is editing, and the edits that wait for `config:update`.
#[derive(Clone)]
struct Editing {
    pid: Pid,
    edits: Vec<Edit>,
}

const MAX_EDITS: usize = 10_000;

pub(in crate::builtin) fn commands() -> [Command; 10] {
    let target = || {
        known(Arg::option(
            &["-p", "--pid"],
            "Work on this configuration at once, not on the one being edited",
        ))
    };
    let pid = || known(Arg::required("pid", "The configuration's PID"));
    let key = || Arg::required("property", "The property's name");
    let value =
        || Arg::required("value", "The text, stored as it is").secret_when(super::is_secret);
    let listing = (
        Arg::flag(&["-s", "--short"], "Print only the PIDs"),
        Arg::optional("query", "A filter, such as (service.pid=com.example.*)"),
    );
    let force = || Arg::flag(&["--force"], "Drop the edits that are waiting");
    let set = |call, (pid, key, value)| change(call, pid, Edit::Set(key, value));
    let append = |call, (pid, key, value)| change(call, pid, Edit::Append(key, value));
    let unset = |call, (pid, key)| change(call, pid, Edit::Delete(key));
    [
        Command::new("config:list", "List configurations.", manager(), listing, list).read_only(),
        Command::new(
            "config:edit",
            "Start editing a configuration.",
            manager(),
            (force(), pid()),
            edit,
        )
        .read_only(),
        Command::new(
            "config:property-list",
            "List a configuration's properties.",
            manager(),
            target(),
            show,
        )
        .read_only(),
        Command::new(
            "config:property-get",
            "Print one property.",
            manager(),
            (target(), key()),
            get,
        )
        .read_only(),
        Command::new(
            "config:property-set",
            "Set a property.",
            manager(),
            (target(), key(), value()),
            set,
        )
        .may_lock_out(),
        Command::new(
            "config:property-append",
            "Add text to the end of a property.",
            manager(),
            (target(), key(), value()),
            append,
        )
        .may_lock_out(),
        Command::new(
            "config:property-delete",
            "Delete a property.",
            manager(),
            (target(), key()),
            unset,
        )
        .may_lock_out(),
        Command::new(
            "config:update",
            "Save the configuration being edited.",
            manager(),
            (),
            update,
        )
        .may_lock_out(),
        Command::new("config:cancel", "Drop the edits that are waiting.", manager(), (), cancel)
            .read_only(),
        Command::new(
            "config:delete",
            "Delete a configuration.",
            manager(),
            (
                Arg::flag(
                    &["--force"],
                    "Drop the edits that are waiting, and go ahead even if no admin could log in afterwards",
                ),
                pid(),
            ),
            delete,
        ),
    ]
}

fn known<T>(pid: Arg<T>) -> Arg<T> {
    pid.completed_for_user(|snapshot, subject| {
        let pids = snapshot.configuration().pids().map(|(pid, _)| pid);
        pids.filter(|pid| snapshot.shows_pid(subject, pid)).map(ToString::to_string).collect()
    })
}

async fn list(mut call: Call, (short, query): (bool, Option<String>)) -> Result<(), Failure> {
    let filter = query.map(|query| query.parse::<Filter>()).transpose();
    let filter = filter.map_err(|error| Failure::Usage(error.to_string()))?;
    for pid in super::pids(call.permit()) {
        let properties = super::properties(call.permit(), &pid).unwrap_or_default();
        // The filter sees what the caller sees, or it would reveal a secret a letter at a time.
        if filter
            .as_ref()
            .is_some_and(|filter| !filter.matches(&properties.clone().into_iter().collect()))
        {
            continue;
        }
        let pid = printable(pid.as_str());
        let heading =
            format!("{}\nPid:            {pid}\nBundleLocation: ?\nProperties:\n", "-".repeat(64));
        call.print(if short { format!("{pid}\n") } else { heading + &lines(&properties) }).await?;
    }
    Ok(())
}

async fn edit(call: Call, (force, pid): (bool, Pid)) -> Result<(), Failure> {
    call.permit().session().with_state(|state: &mut Option<Editing>| {
        match state {
            Some(editing) if editing.pid == pid && !force => {}
            Some(_) if !force => {
                return Err(Failure::new("Another config is being edited.  Cancel / update first, or use the --force option"));
            }
            _ => *state = Some(Editing { pid, edits: Vec::new() }),
        }
        Ok(())
    })
}

async fn show(mut call: Call, pid: Option<Pid>) -> Result<(), Failure> {
    let properties = current(call.permit(), pid, &[]).await?;
    call.print(lines(&properties)).await
}

async fn get(mut call: Call, (pid, key): (Option<Pid>, String)) -> Result<(), Failure> {
    let properties = current(call.permit(), pid, &[&key]).await?;
    call.println(properties.get(&key).map_or("<null>".into(), |value| printable(value))).await
}

async fn change(call: Call, pid: Option<Pid>, edit: Edit) -> Result<(), Failure> {
    let permit = call.permit();
    if let Some(pid) = pid {
        return super::update(permit, &pid, vec![edit]).await;
    }
    edit.check()?;
    let words = match &edit {
        Edit::Set(key, value) | Edit::Append(key, value) => vec![key.as_str(), value],
        Edit::Delete(key) => vec![key.as_str()],
        Edit::KeepOnly(_) => Vec::new(),
    };
    allow_on_edited(permit, &words).await?;
    permit.session().with_state(|state: &mut Option<Editing>| match state {
        Some(editing) if editing.edits.len() < MAX_EDITS => {
            editing.edits.push(edit);
            Ok(())
        }
        _ => Err(Failure::new("10,000 edits are waiting. Run config:update or config:cancel.")),
    })
}

async fn update(call: Call, (): ()) -> Result<(), Failure> {
    let Editing { pid, edits } = editing(call.permit())?;
    super::update(call.permit(), &pid, edits).await?;
    cancel(call, ()).await
}

async fn cancel(call: Call, (): ()) -> Result<(), Failure> {
    call.permit().session().with_state(Option::<Editing>::take);
    Ok(())
}

async fn delete(call: Call, (force, pid): (bool, Pid)) -> Result<(), Failure> {
    let is_edited = edited_pid(call.permit()).is_ok_and(|edited| edited == pid);
    if is_edited && !force {
        return Err(Failure::new(
            "This config is being edited.  Cancel / update first, or use the --force option",
        ));
    }
    super::delete(call.permit(), &pid).await?;
    if is_edited { cancel(call, ()).await } else { Ok(()) }
}

fn editing(permit: &Permit) -> Result<Editing, Failure> {
    permit.session().with_state(|state: &mut Option<Editing>| state.clone()).ok_or_else(no_edit)
}

fn edited_pid(permit: &Permit) -> Result<Pid, Failure> {
    let pid = |state: &mut Option<Editing>| Some(state.as_ref()?.pid.clone());
    permit.session().with_state(pid).ok_or_else(no_edit)
}

fn no_edit() -> Failure {
    Failure::new("No configuration is being edited--run the edit command first")
}

/// Decides on the running command again, with `-p` and the edited PID spelt out. Otherwise
/// `config:edit` would be a way round every rule that names a PID.
async fn allow_on_edited(permit: &Permit, words: &[&str]) -> Result<(), Failure> {
    let pid = edited_pid(permit)?;
    let end_of_options = words.first().filter(|key| key.starts_with('-')).map(|_| "--");
    let spelt_out =
        ["-p", pid.as_str()].into_iter().chain(end_of_options).chain(words.iter().copied());
    let spelt_out: Vec<_> = spelt_out.map(String::from).collect();
    permit.session().prepare(permit.operation(), &spelt_out).await.map(drop)
}

/// The values of `pid`, or of the configuration being edited with its waiting edits applied.
async fn current(
    permit: &Permit,
    pid: Option<Pid>,
    words: &[&str],
) -> Result<BTreeMap<String, String>, Failure> {
    let Editing { pid, edits } = match pid {
        Some(pid) => Editing { pid, edits: Vec::new() },
        None => allow_on_edited(permit, words).await.and_then(|()| editing(permit))?,
    };
    let snapshot = permit.snapshot().clone();
    if edits.is_empty() {
        let saved = snapshot.configuration().get(pid.as_str());
        return Ok(saved.map(|saved| super::visible(permit, &pid, saved)).unwrap_or_default());
    }
    let edited = pid.clone();
    let preview = blocking(move || {
        snapshot.configuration().preview(&edited, |document| super::apply(&edits, document))
    });
    Ok(super::visible(permit, &pid, &preview.await?))
}

fn lines(properties: &BTreeMap<String, String>) -> String {
    properties.iter().map(|(key, value)| printable(&format!("   {key} = {value}")) + "\n").collect()
}
