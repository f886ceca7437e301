//! A module's users.

use std::collections::{HashMap, HashSet};

use maud::{Markup, html};
use tantalus_realm::{Account, Accounts};

use super::UserSource;
use crate::{
    reply::{Page, Reply},
    view::{card, chips, empty, form::Input, listing::Listing, table, within_etc},
    visit::Visit,
};

pub(crate) async fn list(visit: &Visit) -> Reply<Page> {
    let (source, accounts) = UserSource::listed(visit, "jaas:user-list").await?;
    let main = match accounts {
        Ok(accounts) => users(visit, &source, &accounts),
        Err(error) => card(
            "Users",
            empty("This module does not answer", &within_etc(visit, &error.to_string())),
        ),
    };
    let add = source.offers(visit, "jaas:user-add").then(|| {
        let names = |name, label| {
            Input::text(name, label).optional().hint("Optional. Separate several with commas.")
        };
        let form = source
            .form(visit, "/users/add")
            .input(Input::text("user", "User name"))
            .input(source.credential_input(&"".into()))
            .inputs(visit.sees("jaas:role-add").then(|| names("roles", "Roles")))
            .inputs(visit.sees("jaas:group-add").then(|| names("groups", "Groups")));
        card("Add a user", form.submit("Add user"))
    });
    Ok(source.page(visit, main, add))
}

fn users(visit: &Visit, source: &UserSource, accounts: &Accounts) -> Markup {
    let listing = Listing::of(visit, &accounts.users, |user, search| {
        search.is_in(user.name.as_str())
            || user.groups.iter().any(|group| search.is_in(group.as_str()))
            || user.roles.iter().any(|role| search.is_in(role.as_str()))
    });
    let roles_of: HashMap<_, _> = accounts.groups.iter().map(|it| (&it.name, &it.roles)).collect();
    let roles = |user: &Account| {
        let mut seen = HashSet::new();
        let inherited = user.groups.iter().filter_map(|group| roles_of.get(group).copied());
        chips(user.roles.iter().chain(inherited.flatten()).filter(|role| seen.insert(*role)))
    };
    let rows = html! { @for user in &listing.items {
        tr {
            td { a.name href=(source.link("/users/user").with("user", &user.name)) { (user.name) } }
            td { (roles(user)) }
            td.groups { (chips(&user.groups)) }
        }
    } };
    listing.card(
        "users",
        "Nobody logs in through this module yet.",
        table(&["User", "Roles", "Groups"], rows),
    )
}
