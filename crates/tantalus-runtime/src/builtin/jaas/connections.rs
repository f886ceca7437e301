//! Who is logged in, and ending their logins.

use std::time::SystemTime;

use tantalus_policy::{Access, UserName, reserved};

use tantalus_realm::RealmName;

use super::{
    accounts::{realm_of, realm_option},
    shown_time,
};
use crate::{AccountId, Arg, Call, Command, Failure, Origin, Permit, SessionId, Table, TableStyle};

/// One open login.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OpenLogin {
    /// Its number, as in the audit log.
    pub id: SessionId,
    /// Whose it is.
    pub user: UserName,
    /// Their realm.
    pub realm: RealmName,
    /// Where it comes from.
    pub origin: Origin,
    /// When it began.
    pub since: SystemTime,
}

/// This node's open logins, oldest first.
pub fn list(permit: &Permit) -> Result<Vec<OpenLogin>, Failure> {
    permit.require_admin(reserved::OTHER_LOGINS.what)?;
    let open = permit.runtime().sessions().into_iter().map(|session| OpenLogin {
        id: session.id(),
        user: session.user().clone(),
        realm: session.account().realm.clone(),
        origin: session.origin().clone(),
        since: session.since(),
    });
    Ok(open.collect())
}

/// Ends one login, with whatever it is running.
pub fn end(permit: &Permit, id: SessionId) -> Result<(), Failure> {
    permit.require_admin(reserved::OTHER_LOGINS.what)?;
    let session = permit.runtime().sessions().into_iter().find(|session| session.id() == id);
    session.ok_or_else(|| Failure::new(format!("There is no connection {id}.")))?.end(&by(permit));
    Ok(())
}

fn by(permit: &Permit) -> String {
    format!("ended by {}", permit.session().account())
}

pub(super) fn commands() -> [Command; 2] {
    let which = (
        Arg::option(&["--user"], "End every login of this user"),
        realm_option(),
        Arg::optional("id", "The number in jaas:connection-list"),
    );
    [
        Command::new(
            "jaas:connection-list",
            "List who is logged in, at every door.",
            Access::Admin,
            TableStyle::arg(),
            show,
        )
        .read_only(),
        Command::new(
            "jaas:connection-end",
            "End a login, or all of one user's.",
            Access::Admin,
            which,
            cut,
        ),
    ]
}

async fn show(mut call: Call, style: TableStyle) -> Result<(), Failure> {
    let mut table = Table::new(["Id", "User Name", "Door", "Address", "Since"]);
    for OpenLogin { id, user, realm, origin, since } in list(call.permit())? {
        let address = origin.address.map(|address| address.to_string()).unwrap_or_default();
        table.row([
            &id.to_string(),
            &AccountId::new(realm, user).label(&call.permit().session().account().realm),
            origin.door.as_str(),
            &address,
            &shown_time(since),
        ]);
    }
    call.print(table.render(style)).await
}

type Which = (Option<UserName>, Option<RealmName>, Option<u64>);

async fn cut(mut call: Call, which: Which) -> Result<(), Failure> {
    let permit = call.permit();
    match which {
        (None, None, Some(id)) => end(permit, id.into()),
        (Some(user), realm, None) => {
            let realm = realm_of(permit, &user, realm).await?;
            let ended =
                permit.runtime().revoke_logins(realm.as_ref(), &user, None, &by(permit)).await?;
            call.println(format!("Ended {ended}.")).await
        }
        _ => Err(Failure::Usage("Give either an id or --user.".into())),
    }
}
