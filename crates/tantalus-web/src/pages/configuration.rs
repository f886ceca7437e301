//! Configurations by PID. No page shows a secret, not even to an admin.

use maud::{Markup, html};
use tantalus_config::Secret;
use tantalus_policy::{Location, Pid, PolicyBuilder};
use tantalus_runtime::builtin::config;

use super::acl;
use crate::{
    command_line::{CommandLine, line},
    fields::{Fields, PageLink, link},
    reply::{Outcome, Page, Reply, RequestError},
    view::{Tone, badge, card, card_with, count, form::Input, listing::Listing, table, within_etc},
    visit::Visit,
};

pub(crate) async fn list(visit: &Visit) -> Reply<Page> {
    let pids = visit.read(line("config:list"), |permit| Ok(config::pids(permit))).await?;
    let listing = Listing::of(visit, pids, |pid, search| search.is_in(pid.as_str()));
    let size = |pid: &Pid| {
        visit.snapshot.configuration().get(pid.as_str()).map_or(0, |it| it.iter().len())
    };
    let rows = html! { @for pid in &listing.items {
        tr {
            td { @if visit.may(&listed(pid)) { a.name href=(page_of(pid)) { (pid) } } @else { (pid) } }
            td.fit { @if PolicyBuilder::reads(pid) { (badge(Tone::Plain, "ACL")) } }
            td.fit.muted { (count(size(pid), "key")) }
        }
    } };
    let main = listing.card(
        "configurations",
        "Each .cfg file in etc/ is one.",
        table(&["PID", "Kind", "Size"], rows),
    );
    let create = html! {
        form.fields action=(link("/configuration/pid")) {
            (Input::text("pid", "PID").hint("Such as com.example.orders, or org.apache.karaf.command.acl.SCOPE for an ACL."))
            button.primary { "Continue" }
        }
    };
    let may_create = visit.sees("config:property-set");
    let body = html! { div.split[may_create] { (main) @if may_create { div { (card("New configuration", create)) } } } };
    Ok(Page::new(
        "Configuration",
        "The settings and ACLs in etc/. A change is in force at once.",
        body,
    ))
}

pub(crate) async fn one(visit: &Visit) -> Reply<Page> {
    let pid = pid(&visit.here.query)?;
    let is_acl = PolicyBuilder::reads(&pid);
    let body = match is_acl && visit.may(&line("acl:show").arg(&pid)) {
        true => acl::editor(visit, &pid).await?,
        false => properties(visit, &pid, is_acl).await?,
    };
    let configuration = visit.snapshot.configuration();
    let exists =
        configuration.get(pid.as_str()).is_some() && visit.snapshot.shows_pid(&visit.subject, &pid);
    let file = within_etc(visit, &configuration.file_of(&pid).0.display().to_string());
    let delete = visit
        .form("/configuration/delete")
        .hidden("pid", &pid)
        .hidden("version", version(visit, &pid, None));
    let warning = match is_acl {
        true => "Its rules go with it, and each operation's declared role applies.",
        false => "The file is removed, with its comments.",
    };
    let body = html! {
        (body)
        @if exists && visit.may(&line("config:delete").arg(&pid)) { (delete.confirm("Delete this configuration", warning)) }
    };
    let lead = if exists {
        format!("Kept in {file}.")
    } else {
        format!("There is no {file} yet. Saving creates it.")
    };
    Ok(Page::new(&pid, lead, body).under("Configuration", link("/configuration")))
}

pub(crate) async fn set(visit: &Visit) -> Reply<Outcome> {
    let pid = pid(&visit.form)?;
    let key = visit.form.get("key");
    let line =
        line("config:property-set").option("-p", &pid).arg(key).arg(visit.form.lines("value"));
    change(visit, &line, &pid, Some(key)).await?;
    Ok(Outcome::Done(format!("{key} is set."), Some(page_of(&pid))))
}

pub(crate) async fn unset(visit: &Visit) -> Reply<Outcome> {
    let pid = pid(&visit.form)?;
    let key = visit.form.get("key");
    change(visit, &line("config:property-delete").option("-p", &pid).arg(key), &pid, Some(key))
        .await?;
    Ok(Outcome::Done(format!("{key} is deleted."), Some(page_of(&pid))))
}

pub(crate) async fn delete(visit: &Visit) -> Reply<Outcome> {
    let pid = pid(&visit.form)?;
    change(visit, &line("config:delete").arg(&pid), &pid, None).await?;
    Ok(Outcome::Done(format!("{pid} is deleted."), Some(link("/configuration"))))
}

/// The page of the configuration that `location` is in, if the user may open it.
pub(crate) fn link_to(visit: &Visit, location: &Location) -> Option<PageLink> {
    let mut pids = visit.snapshot.configuration().pids();
    let (pid, _) = pids.find(|(_, properties)| properties.location().file() == location.file())?;
    visit.may(&listed(pid)).then(|| page_of(pid))
}

pub(super) fn page_of(pid: &Pid) -> PageLink {
    link("/configuration/pid").with("pid", pid)
}

pub(super) fn pid(fields: &Fields) -> Reply<Pid> {
    fields.get("pid").trim().parse().map_err(RequestError::invalid)
}

fn listed(pid: &Pid) -> CommandLine {
    line("config:property-list").option("-p", pid)
}

async fn change(visit: &Visit, line: &CommandLine, pid: &Pid, key: Option<&str>) -> Reply<()> {
    visit.require(line).await?;
    let (_turn, visit) = &visit.begin_edit().await?;
    let is_for_a_new_key = visit.form.get("version") == version(visit, pid, Some(""));
    visit.check_version(&version(visit, pid, key), key.unwrap_or(pid.as_str())).map_err(
        |stale| {
            let taken = key
                .filter(|_| is_for_a_new_key)
                .map(|key| format!("{key} is set already. Edit it in the list."));
            RequestError { message: taken.unwrap_or(stale.message), ..stale }
        },
    )?;
    visit.run(line).await.map(drop)
}

/// The version of one key, or of all. Every unset key has the same version, so the form for a new
/// key cannot overwrite one that exists.
fn version(visit: &Visit, pid: &Pid, key: Option<&str>) -> String {
    let file = visit.snapshot.configuration().get(pid.as_str());
    let file = file.filter(|_| visit.snapshot.shows_pid(&visit.subject, pid));
    let all = file.into_iter().flat_map(|it| it.iter());
    let wanted = all.filter(|property| key.is_none_or(|key| property.key() == key));
    visit.version(wanted.map(|it| (pid, it.key(), it.template())).collect::<Vec<_>>())
}

/// An ACL is changed only as a whole, after its review.
async fn properties(visit: &Visit, pid: &Pid, is_acl: bool) -> Reply<Markup> {
    let values =
        visit.read(listed(pid), |permit| Ok(config::masked_properties(permit, pid))).await?;
    let may_set = |key: &str| {
        !is_acl && visit.may(&line("config:property-set").option("-p", pid).arg(key).arg(""))
    };
    let may_unset = |key: &str| {
        !is_acl && visit.may(&line("config:property-delete").option("-p", pid).arg(key))
    };
    let form = |path, key: &str| {
        visit.form(path).hidden("pid", pid).hidden("version", version(visit, pid, Some(key)))
    };
    let listing = Listing::of(visit, &values, |(key, value), search| {
        search.is_in(key) || search.is_in(value)
    });
    let rows = html! { @for (key, value) in &listing.items {
        tr {
            td.mono.label { strong { (key) } }
            td.mono.text { (value) }
            td { div.buttons.end {
                @if may_set(key) { a.button href=(visit.here.clone().with("key", key)) { "Edit" } }
                @if may_unset(key) {
                    (form("/configuration/unset", key).hidden("key", key).confirm("Delete", "This takes effect at once."))
                }
            } }
        }
    } };
    let main =
        listing.card("properties", "It has no keys yet.", table(&["Key", "Value", ""], rows));

    let value = |key: &str, shown: &str| {
        let literal = "Stored as text: ${…} in it is no placeholder.";
        match shown {
            _ if shown == Secret::MASK || config::is_secret(key, "") => {
                Input::password("value", "New value").hint("The present value is not shown.")
            }
            _ if shown.contains("${") => Input::text("value", "New value").hint(literal),
            _ if shown.contains('\n') => {
                Input::lines("value", "Value", 6).value(shown).optional().hint(literal)
            }
            _ => Input::text("value", "Value").value(shown).optional().hint(literal),
        }
    };
    let edited =
        visit.here.query.find("key").and_then(|key| values.iter().find(|(other, _)| other == key));
    let side = match edited {
        Some((key, shown)) => may_set(key).then(|| {
            let form = form("/configuration/set", key)
                .hidden("key", key)
                .input(value(key, shown).focused());
            card_with(
                key,
                html! { a href=(visit.here.clone().with("key", "")) { "Cancel" } },
                form.submit("Save"),
            )
        }),
        None => may_set("key").then(|| {
            // A value that was refused comes back in the form, unless it is a secret.
            let key = visit.form.get("key");
            let typed = visit.form.get("value");
            let value = if config::is_secret(key, typed) {
                Input::password("value", "Value")
            } else {
                value("", "")
            };
            let form = form("/configuration/set", "").inputs([Input::text("key", "Key"), value]);
            card("Add a property", form.submit("Add property"))
        }),
    };
    Ok(html! { div.split[side.is_some()] { (main) @if let Some(side) = side { div { (side) } } } })
}
