//! One user.

use std::fmt::Display;

use maud::{Markup, html};
use tantalus_policy::UserName;
use tantalus_runtime::{AccountId, builtin::jaas::totp};

use super::{UserSource, find, pending};
use crate::{
    command_line::line,
    pages::account::status_badge,
    reply::{Page, Reply, RequestError},
    view::{card, chips, form::Input},
    visit::Visit,
};

pub(crate) async fn user(visit: &Visit) -> Reply<Page> {
    let (source, accounts) = UserSource::listed(visit, "jaas:user-list").await?;
    let accounts = accounts?;
    let name = UserName::from(visit.here.query.get("user"));
    let missing = || RequestError::missing(format!("There is no user {name} in {}.", source.key));
    let account = find(&accounts, &name).ok_or_else(missing)?;
    let version = source.version(visit, &accounts, &name);
    let owner = ("user", name.as_str());
    let adder = |change, field, label: &str| {
        let form =
            source.change(visit, change).hidden("user", &name).input(Input::text(field, label));
        html! { @if source.offers(visit, &format!("jaas:{change}")) { (form.inline(&format!("Add {field}"))) } }
    };
    let groups = accounts.groups.iter().filter(|group| account.groups.contains(&group.name));

    let roles = html! {
        div.body {
            @if account.roles.is_empty() { p.muted { "No roles of their own." } }
            (removable(visit, &source, "role-delete", owner, "role", &account.roles))
            @for group in groups { p { span.muted { "Through " (group.name) ": " } (chips(&group.roles)) } }
        }
        (adder("role-add", "role", "Role"))
    };
    let groups = html! {
        div.body {
            @if account.groups.is_empty() { p.muted { "In no group." } }
            (removable(visit, &source, "group-delete", owner, "group", &account.groups))
        }
        (adder("group-add", "group", "Group"))
    };
    let keys = source.keys(&name);
    let credential = html! {
        @if let Some(keys) = &keys { div.body { @for key in keys {
            p { span.mono { (key.fingerprint()) } small { (key.algorithm()) ", " (key.bits()) " bits" } }
        } } }
        (source.form(visit, "/users/password").hidden("user", &name).hidden("version", &version)
            .input(source.credential_input(&name))
            .submit(if keys.is_some() { "Replace keys" } else { "Set password" }))
    };
    let delete =
        source.change(visit, "user-delete").hidden("user", &name).hidden("version", &version);
    let second_factor =
        second_factor(visit, &AccountId::new(source.realm.clone(), name.clone())).await?;
    let body = html! {
        (pending(visit))
        div.halves {
            (card("Roles", roles))
            (card("Groups", groups))
            @if source.offers(visit, "jaas:user-add") {
                (card(if keys.is_some() { "Keys" } else { "Password" }, credential))
            }
            (second_factor)
        }
        @if source.offers(visit, "jaas:user-delete") { (delete.button("Delete user")) }
    };
    let lead = format!("A user of {}.", source.key.replacen('/', " · ", 1));
    Ok(Page::new(&name, lead, body).under("Users", source.link("/users")))
}

/// Chips, each with a cross where the user may make `change` to take it from its `owner`.
pub(super) fn removable(
    visit: &Visit,
    source: &UserSource,
    change: &'static str,
    owner: (&'static str, &str),
    field: &'static str,
    names: &[impl Display],
) -> Markup {
    let is_offered = source.offers(visit, &format!("jaas:{change}"));
    html! { @if !names.is_empty() { div.chips { @for name in names {
        div.chip {
            (name.to_string())
            @if is_offered {
                (source.change(visit, change).hidden(owner.0, owner.1).hidden(field, name)
                    .cross(&format!("Remove the {field} {name} from {}", owner.1)))
            }
        }
    } } } }
}

async fn second_factor(visit: &Visit, account: &AccountId) -> Reply<Markup> {
    let AccountId { realm, user } = account;
    let may_manage =
        visit.may(&line("jaas:totp-invite").arg(user)) && visit.may(&line("jaas:totp-list"));
    if !may_manage || account == visit.session.account() {
        return Ok(html! {});
    }
    let status =
        visit.read(line("jaas:totp-list"), |permit| totp::status_of(permit, account)).await?;
    let form = |change| {
        visit
            .form("/users/second-factor")
            .hidden("user", user)
            .hidden("realm", realm)
            .hidden("change", change)
    };
    let body = html! {
        div.body {
            p { (status_badge(status.as_ref())) }
            div.buttons {
                (form("invite").confirm("Invite", "They enrol at their next login, within a week. Any key that they have is void at once."))
                @if status.is_some() && visit.may(&line("jaas:totp-remove").arg(user)) {
                    (form("remove").confirm("Remove", "This takes effect at once."))
                }
            }
        }
    };
    Ok(card("Second factor", body))
}
