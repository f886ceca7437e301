//! The second factor: enrolling, and an admin's help for those who cannot.

use std::time::{Duration, SystemTime};

use tantalus_config::Secret;
use tantalus_policy::{Access, UserName};

use super::{refuse_token, shown_time};
use crate::{
    Arg, Call, Command, Failure, Offer, Permit, Table, TableStyle,
    login::{
        backoff::{Guess, Turn},
        enrolments::{Enrolment, Enrolments, KeyId, Requirement, Unspent},
        lines,
    },
};

/// Where one user stands.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// They have a key.
    Enrolled {
        /// How many recovery codes they have left.
        recovery_codes: usize,
    },
    /// They enrol at their next login, and after this time cannot log in.
    Invited(SystemTime),
}

const OTHERS: &str = "managing another user's second factor";
const INVITATION: Duration = Duration::from_secs(7 * 24 * 3600);

/// What a session has been offered, and the key that it would replace.
type Pending = Option<(Offer, Option<KeyId>)>;

/// The caller's own status, if they have one.
pub fn status(permit: &Permit) -> Result<Option<Status>, Failure> {
    Ok(permit.snapshot().own::<Enrolments>()?.get(permit.subject().user()).map(Status::of))
}

/// Everyone's status for an admin, and their own for anyone else, by name.
pub fn list(permit: &Permit) -> Result<Vec<(UserName, Status)>, Failure> {
    let all = permit.snapshot().own::<Enrolments>()?.iter();
    let visible = all.filter(|it| permit.is_admin() || it.user == permit.subject().user().as_str());
    let mut list: Vec<(UserName, _)> =
        visible.map(|it| (it.user.as_str().into(), Status::of(it))).collect();
    list.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(list)
}

/// Makes a new key for the caller, which waits in their session for [`confirm`]. Someone who has
/// a key must give a `current` code, or a recovery code.
pub async fn offer(permit: &Permit, current: Option<&Secret>) -> Result<Offer, Failure> {
    let replaced = show_current(permit, current).await?;
    let offer = Offer::new(permit.snapshot(), permit.subject().user())?;
    permit.session().with_state(|pending: &mut Pending| *pending = Some((offer.clone(), replaced)));
    Ok(offer)
}

/// The offer that waits in the caller's session, to show again after a mistyped code.
pub fn pending(permit: &Permit) -> Option<Offer> {
    permit.session().with_state(|pending: &mut Pending| Some(pending.as_ref()?.0.clone()))
}

/// Puts the offer in force, if `code` was made from it. The caller's other logins end.
pub async fn confirm(permit: &Permit, code: &Secret) -> Result<(), Failure> {
    let pending = permit.session().with_state(|pending: &mut Pending| pending.clone());
    let (offer, replaced) = pending.ok_or_else(|| Failure::new("No enrolment has been begun."))?;
    let enrolment = offer.verified(permit.runtime(), code, SystemTime::now()).await?;
    permit.record_changes([format!("enrol a second factor for {}", enrolment.user)])?;
    permit.session().has_shown(enrolment.key_id());
    enrolment.save(permit.runtime(), replaced).await?;
    permit.session().with_state(Pending::take);
    Ok(())
}

/// Takes a second factor or an invitation away: another user's by an admin, or the caller's own
/// given a `current` code.
pub async fn remove(
    permit: &Permit,
    user: &UserName,
    current: Option<&Secret>,
) -> Result<(), Failure> {
    if user == permit.subject().user() {
        let realm = permit
            .session()
            .login()
            .and_then(|login| permit.snapshot().realms().ok()?.get(login.realm()).cloned());
        if permit.snapshot().own::<Requirement>()?.applies_to(permit.subject())
            || realm.is_some_and(|realm| realm.demands_code())
        {
            return Err(Failure::new(
                "You must have a second factor. jaas:totp-enrol replaces it.",
            ));
        }
        show_current(permit, current).await?;
    } else {
        permit.require_admin(OTHERS)?;
        refuse_token(permit)?;
    }
    if permit.snapshot().own::<Enrolments>()?.get(user).is_none() {
        return Err(Failure::new(format!("{user} has no second factor.")));
    }
    permit.record_changes([format!("remove the second factor of {user}")])?;
    replace(permit, user, None).await
}

/// Has `user` enrol at their next login, within a week. Any key that they have is void, and their
/// logins end.
pub async fn invite(permit: &Permit, user: &UserName) -> Result<(), Failure> {
    permit.require_admin(OTHERS)?;
    refuse_token(permit)?;
    permit.record_changes([format!("invite {user} to enrol a second factor")])?;
    let invited_until = Some(lines::seconds(SystemTime::now() + INVITATION));
    let invitation =
        Enrolment { user: user.to_string(), key: None, recovery: Vec::new(), invited_until };
    replace(permit, user, Some(invitation)).await
}

async fn replace(permit: &Permit, user: &UserName, new: Option<Enrolment>) -> Result<(), Failure> {
    let user = user.clone();
    lines::edit(permit.runtime(), permit.subject().user(), move |all: &mut Vec<Enrolment>| {
        all.retain(|other| other.user != user.as_str());
        all.extend(new.clone());
        Ok(())
    })
    .await
}

/// An unattended session must not be enough to take an account's second factor over.
async fn show_current(permit: &Permit, code: Option<&Secret>) -> Result<Option<KeyId>, Failure> {
    refuse_token(permit)?;
    let (runtime, user) = (permit.runtime(), permit.subject().user());
    let own = permit.snapshot().own::<Enrolments>()?.get(user);
    let Some(own) = own.filter(|own| own.key.is_some()) else { return Ok(None) };
    let code = code.ok_or_else(|| Failure::new("This takes a current code or a recovery code."))?;
    let turn = Turn::wait(runtime, permit.session().origin(), user, Guess::Code).await?;
    let spent = own.spend(runtime, code, SystemTime::now()).await;
    if let Err(Unspent::Wrong(_)) = spent {
        turn.failed().await;
    }
    Ok(spent.map(|()| Some(own.key_id()))?)
}

impl Status {
    fn of(enrolment: &Enrolment) -> Self {
        match (&enrolment.key, enrolment.invited_until) {
            (None, Some(until)) => Self::Invited(lines::time(until)),
            _ => Self::Enrolled { recovery_codes: enrolment.recovery.len() },
        }
    }
}

pub(super) fn commands() -> [Command; 4] {
    [
        Command::new(
            "jaas:totp-enrol",
            "Get a second factor, or replace yours and its recovery codes.",
            Access::Anyone,
            (),
            enrol,
        ),
        Command::new(
            "jaas:totp-remove",
            "Remove your second factor or, as an admin, another user's.",
            Access::Anyone,
            Arg::optional("username", "The user, if not you"),
            |mut call: Call, user: Option<UserName>| async move {
                let own = call.permit().subject().user().clone();
                let user = user.unwrap_or_else(|| own.clone());
                let current = if user == own { ask_current(&mut call).await? } else { None };
                remove(call.permit(), &user, current.as_ref()).await
            },
        ),
        Command::new(
            "jaas:totp-invite",
            "Have a user enrol a new second factor at their next login.",
            Access::Admin,
            Arg::required("username", "The user's name"),
            |call: Call, user: UserName| async move { invite(call.permit(), &user).await },
        )
        .admins_only(OTHERS),
        Command::new(
            "jaas:totp-list",
            "Show your second factor or, as an admin, everyone's.",
            Access::Anyone,
            TableStyle::arg(),
            show,
        )
        .read_only(),
    ]
}

async fn ask_current(call: &mut Call) -> Result<Option<Secret>, Failure> {
    match status(call.permit())? {
        Some(Status::Enrolled { .. }) => call.ask_secret("Current code: ").await.map(Some),
        _ => Ok(None),
    }
}

async fn enrol(mut call: Call, (): ()) -> Result<(), Failure> {
    let current = ask_current(&mut call).await?;
    let offer = offer(call.permit(), current.as_ref()).await?;
    call.println("Scan this with an authenticator app, or type the key into one.").await?;
    call.print(offer.qr_text()).await?;
    call.println(format!("Key: {}\n{}", offer.key().expose(), offer.uri().expose())).await?;
    let code = call.ask_secret("Code from the app: ").await?;
    confirm(call.permit(), &code).await?;
    call.println("Enrolled. Keep these recovery codes safe. Each serves once as a code.").await?;
    let codes = offer.recovery_codes().iter().map(|code| format!("{}\n", code.expose()));
    call.print(codes.collect::<String>()).await
}

async fn show(mut call: Call, style: TableStyle) -> Result<(), Failure> {
    let mut table = Table::new(["User Name", "Status"]);
    for (user, status) in list(call.permit())? {
        let status = match status {
            Status::Enrolled { recovery_codes: left } => format!("enrolled, {left} recovery codes"),
            Status::Invited(until) => format!("invited until {}", shown_time(until)),
        };
        table.row([user.as_str(), &status]);
    }
    call.print(table.render(style)).await
}
