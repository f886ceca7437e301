//! Changes to users, which wait in the session as they do in the console. A script has no session
//! to keep them in, so its changes apply at once.

use std::collections::{BTreeMap, BTreeSet};

use axum::http::StatusCode;
use tantalus_config::Secret;
use tantalus_policy::UserName;
use tantalus_realm::Change;

use super::{UserSource, find, waiting, waiting_version};
use crate::{
    command_line::{CommandLine, line},
    reply::{Outcome, Reply, RequestError, done},
    visit::Visit,
};

/// The users whom the waiting changes would overwrite or delete, as they were when those were made.
#[derive(Clone, Default)]
struct UsersWhenQueued {
    module: Option<String>,
    versions: BTreeMap<UserName, String>,
    /// Those of them who existed.
    known: BTreeSet<UserName>,
}

pub(crate) async fn add(visit: &Visit) -> Reply<Outcome> {
    let user = UserName::from(visit.form.get("user"));
    let password = password(visit);
    let roles = visit
        .form
        .list("roles")
        .map(|role| Change::AddRole { user: user.clone(), role: role.into() });
    let groups = visit
        .form
        .list("groups")
        .map(|it| Change::AddToGroup { user: user.clone(), group: it.into() });
    let changes =
        [Change::AddUser { user: user.clone(), password }].into_iter().chain(roles).chain(groups);
    queue(visit, changes.collect(), ExpectedUser::Absent).await
}

pub(crate) async fn set_password(visit: &Visit) -> Reply<Outcome> {
    let user = visit.form.get("user").into();
    let password = password(visit);
    queue(visit, vec![Change::AddUser { user, password }], ExpectedUser::AsShown).await
}

pub(crate) async fn change(visit: &Visit) -> Reply<Outcome> {
    let field = |name| visit.form.get(name);
    let user = field("user").into();
    let group = field("group").into();
    let role = field("role").into();
    let change = match field("change") {
        "user-delete" => Change::DeleteUser { user },
        "role-add" => Change::AddRole { user, role },
        "role-delete" => Change::DeleteRole { user, role },
        "group-add" => Change::AddToGroup { user, group },
        "group-delete" => Change::RemoveFromGroup { user, group },
        "group-create" => Change::CreateGroup { group },
        "group-role-add" => Change::AddGroupRole { group, role },
        "group-role-delete" => Change::DeleteGroupRole { group, role },
        _ => return Err(unknown()),
    };
    queue(visit, vec![change], ExpectedUser::AsShown).await
}

pub(crate) async fn update(visit: &Visit) -> Reply<Outcome> {
    visit.require(&line("jaas:update")).await?;
    let (_turn, visit) = &visit.begin_edit().await?;
    visit.check_version(&waiting_version(visit), "the list of pending changes")?;
    let UsersWhenQueued { module, versions, .. } = seen(visit);
    let source = UserSource::named(visit, module.as_deref())?;
    let accounts = source.engine.accounts().await?;
    if let Some((user, _)) =
        versions.iter().find(|(user, old)| source.version(visit, &accounts, user) != **old)
    {
        let message = format!(
            "Nothing was changed: someone else has changed the user {user} meanwhile. Cancel, and look at them again."
        );
        return Err(RequestError::new(StatusCode::CONFLICT, message));
    }
    let deletes = waiting(visit).iter().any(|change| matches!(change, Change::DeleteUser { .. }));
    let outcome = apply(visit).await?;
    visit.session.with_state(|seen: &mut UsersWhenQueued| *seen = UsersWhenQueued::default());
    Ok(Outcome::Done(outcome, deletes.then(|| source.link("/users"))))
}

pub(crate) async fn cancel(visit: &Visit) -> Reply<Outcome> {
    drop_waiting(visit).await?;
    done("The pending changes were dropped.")
}

pub(crate) async fn second_factor(visit: &Visit) -> Reply<Outcome> {
    let user = visit.form.get("user");
    let (command, message) = match visit.form.get("change") {
        "invite" => ("jaas:totp-invite", format!("{user} enrols at their next login.")),
        "remove" => ("jaas:totp-remove", format!("{user} has no second factor now.")),
        _ => return Err(unknown()),
    };
    visit.run(&line(command).option_if("--realm", visit.form.filled("realm")).arg(user)).await?;
    done(message)
}

pub(super) fn known_users(visit: &Visit) -> BTreeSet<UserName> {
    seen(visit).known
}

/// Whether a form expects its user to exist. `jaas:user-add` alone would overwrite whatever is there.
#[derive(Clone, Copy)]
enum ExpectedUser {
    Absent,
    AsShown,
}

async fn queue(visit: &Visit, changes: Vec<Change>, expected: ExpectedUser) -> Reply<Outcome> {
    let lines = changes.iter().map(command).collect::<Reply<Vec<_>>>()?;
    for line in [&line("jaas:update")].into_iter().chain(&lines) {
        visit.require(line).await?;
    }
    let (_turn, visit) = &visit.begin_edit().await?;
    let source = UserSource::named(visit, visit.form.filled("module"))?;
    visit.require(&source.manage()).await?;
    // Either all of a form's changes are queued, or none.
    changes.iter().try_for_each(|change| source.engine.check(change))?;

    let mut seen = if waiting(visit).is_empty() { UsersWhenQueued::default() } else { seen(visit) };
    if let Some(other) = seen.module.as_ref().filter(|other| **other != source.key) {
        return Err(RequestError::invalid(format!(
            "Changes to {other} are pending. Update or cancel them first."
        )));
    }
    seen.module = Some(source.key.clone());
    if let Some(Change::AddUser { user, .. } | Change::DeleteUser { user }) = changes.first() {
        let accounts = source.engine.accounts().await?;
        let version = source.version(visit, &accounts, user);
        match (expected, find(&accounts, user)) {
            (ExpectedUser::Absent, Some(_)) => {
                return Err(RequestError::invalid(format!("There is a user {user} already.")));
            }
            (ExpectedUser::AsShown, None) => {
                return Err(RequestError::missing(format!("There is no user {user}.")));
            }
            (ExpectedUser::Absent, None) => {}
            (ExpectedUser::AsShown, Some(_)) => {
                visit.check_version(&version, &format!("the user {user}"))?;
                seen.known.insert(user.clone());
            }
        }
        seen.versions.entry(user.clone()).or_insert(version);
    }

    let outcome = async {
        for line in [&source.manage()].into_iter().chain(&lines) {
            visit.run(line).await?;
        }
        visit.session.with_state(|kept: &mut UsersWhenQueued| *kept = seen);
        match visit.login {
            Some(_) => done(""),
            None => apply(visit).await.and_then(done),
        }
    };
    let outcome = outcome.await;
    if outcome.is_err() && visit.login.is_none() {
        drop_waiting(visit).await?;
    }
    outcome
}

fn command(change: &Change) -> Reply<CommandLine> {
    Ok(match change {
        Change::AddUser { user, password } => {
            line("jaas:user-add").arg(user).arg(password.expose())
        }
        Change::DeleteUser { user } => line("jaas:user-delete").arg(user),
        Change::AddRole { user, role } => line("jaas:role-add").arg(user).arg(role),
        Change::DeleteRole { user, role } => line("jaas:role-delete").arg(user).arg(role),
        Change::AddToGroup { user, group } => line("jaas:group-add").arg(user).arg(group),
        Change::RemoveFromGroup { user, group } => line("jaas:group-delete").arg(user).arg(group),
        Change::CreateGroup { group } => line("jaas:group-create").arg(group),
        Change::AddGroupRole { group, role } => line("jaas:group-role-add").arg(group).arg(role),
        Change::DeleteGroupRole { group, role } => {
            line("jaas:group-role-delete").arg(group).arg(role)
        }
        _ => return Err(unknown()),
    })
}

/// Runs `jaas:update`, and passes on what it says, such as that a deleted user still has a key.
async fn apply(visit: &Visit) -> Reply<String> {
    let remarks = visit.run(&line("jaas:update")).await?;
    Ok(format!("The changes are in force. {remarks}").trim_end().into())
}

async fn drop_waiting(visit: &Visit) -> Reply<()> {
    visit.run(&line("jaas:cancel")).await?;
    visit.session.with_state(|seen: &mut UsersWhenQueued| *seen = UsersWhenQueued::default());
    Ok(())
}

fn seen(visit: &Visit) -> UsersWhenQueued {
    visit.session.with_state(|seen: &mut UsersWhenQueued| seen.clone())
}

fn unknown() -> RequestError {
    RequestError::invalid("There is no such change.")
}

/// Without the line end that a script's password file has.
fn password(visit: &Visit) -> Secret {
    visit.form.lines("password").trim_end_matches('\n').into()
}
