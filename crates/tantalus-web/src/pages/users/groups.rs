//! A module's groups.

use std::collections::HashMap;

use maud::html;
use tantalus_realm::Group;

use super::{UserSource, user::removable};
use crate::{
    command_line::line,
    reply::{Page, Reply},
    view::{card, count, form::Input, listing::Listing, table},
    visit::Visit,
};

pub(crate) async fn groups(visit: &Visit) -> Reply<Page> {
    let (source, accounts) = UserSource::listed(visit, "jaas:group-list").await?;
    let accounts = accounts?;
    let listing = Listing::of(visit, &accounts.groups, |group, search| {
        search.is_in(group.name.as_str())
            || group.roles.iter().any(|role| search.is_in(role.as_str()))
    });
    let mut members = HashMap::<_, usize>::new();
    for group in accounts.users.iter().flat_map(|user| &user.groups) {
        *members.entry(group).or_default() += 1;
    }
    let roles = |group: &Group| {
        removable(
            visit,
            &source,
            "group-role-delete",
            ("group", group.name.as_str()),
            "role",
            &group.roles,
        )
    };
    let shows_members = visit.may(&line("jaas:user-list"));
    let rows = html! { @for group in &listing.items {
        tr {
            td { strong { (group.name) } }
            td { (roles(group)) }
            td { @if shows_members {
                a href=(source.link("/users").with("q", &group.name)) {
                    (count(members.get(&group.name).copied().unwrap_or(0), "member"))
                }
            } }
        }
    } };
    let hint = "A group gives its roles to all its members.";
    let main = listing.card("groups", hint, table(&["Group", "Roles", "Members"], rows));

    let group = || Input::text("group", "Group");
    let create = source.offers(visit, "jaas:group-create").then(|| {
        card(
            "Create a group",
            source.change(visit, "group-create").input(group()).submit("Create group"),
        )
    });
    let give = source.offers(visit, "jaas:group-role-add").then(|| {
        let form =
            source.change(visit, "group-role-add").inputs([group(), Input::text("role", "Role")]);
        card("Give a group a role", form.submit("Add role"))
    });
    let side: Vec<_> = create.into_iter().chain(give).collect();
    Ok(source.page(visit, main, (!side.is_empty()).then(|| html! { @for card in side { (card) } })))
}
