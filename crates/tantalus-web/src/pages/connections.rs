//! Who is logged in, and who keeps failing to.

use std::time::SystemTime;

use maud::{Markup, html};
use tantalus_runtime::builtin::jaas::{
    backoff,
    connections::{self, OpenLogin},
};

use crate::{
    command_line::line,
    fields::link,
    reply::{Outcome, Page, Reply, RequestError, done},
    view::{Tab, Tone, badge, count, listing::Listing, table, tabs, time},
    visit::Visit,
};

pub(crate) async fn open(visit: &Visit) -> Reply<Page> {
    let open = visit.read(line("jaas:connection-list"), connections::list).await?;
    let listing = Listing::of(visit, open.into_iter().rev(), |login, search| {
        [login.user.as_str(), login.origin.door.as_str(), &address(login)]
            .iter()
            .any(|text| search.is_in(text))
    });
    Ok(page(visit, listing.card("connections", "", open_table(visit, &listing.items))))
}

pub(crate) async fn failures(visit: &Visit) -> Reply<Page> {
    let all = visit.read(line("jaas:backoff-list"), backoff::list).await?;
    let all = all.iter().map(|(suspect, tally)| {
        (suspect.account(), suspect.address().map(|it| it.to_string()).unwrap_or_default(), tally)
    });
    let listing = Listing::of(visit, all, |(user, address, _), search| {
        user.as_ref().is_some_and(|it| search.is_in(it.user.as_str())) || search.is_in(address)
    });
    let rows = html! { @for (user, address, tally) in &listing.items {
        tr {
            td { @match user { Some(it) => strong { (visit.label(&it.realm, &it.user)) }, None => span.muted { "Any user" } } }
            td.mono { (address) }
            td { (count(tally.failures as usize, "failure")) }
            td { @if tally.until > SystemTime::now() { (badge(Tone::Bad, "Refused")) " until " (time(tally.until)) } }
            td { div.buttons.end { @if visit.sees("jaas:backoff-clear") {
                (visit.form("/connections/pardon").hidden("user", user.as_ref().map_or("", |it| it.user.as_str()))
                    .hidden("realm", user.as_ref().map_or("", |it| it.realm.as_str())).hidden("address", address).button("Clear"))
            } } }
        }
    } };
    let hint = "Wrong passwords and codes count here for a while.";
    Ok(page(
        visit,
        listing.card(
            "failed logins",
            hint,
            table(&["User", "Address", "Failures", "State", ""], rows),
        ),
    ))
}

pub(crate) async fn end(visit: &Visit) -> Reply<Outcome> {
    visit.run(&line("jaas:connection-end").arg(visit.form.get("id"))).await?;
    done("The connection has ended.")
}

pub(crate) async fn clear_backoff(visit: &Visit) -> Reply<Outcome> {
    let user = visit.form.find("user").filter(|user| !user.is_empty());
    let address = visit.form.filled("address");
    let line = line("jaas:backoff-clear").option_if("--user", user).option_if("--address", address);
    let line = line.option_if("--realm", visit.form.filled("realm"));
    visit.require(&line).await?;
    if user.or(address).is_none() {
        return Err(RequestError::invalid("Give a user or an address."));
    }
    done(visit.run(&line).await?)
}

pub(super) fn open_table(visit: &Visit, open: &[OpenLogin]) -> Markup {
    let rows = html! { @for login in open {
        tr {
            td { strong { (visit.label(&login.realm, &login.user)) } }
            td { (login.origin.door) }
            td.mono { (address(login)) }
            td.muted { (time(login.since)) }
            td { div.buttons.end {
                @if login.id == visit.session.id() { (badge(Tone::Plain, "This login")) }
                @else if visit.may(&line("jaas:connection-end").arg(login.id)) {
                    (visit.form("/connections/end").hidden("id", login.id).button("End"))
                }
            } }
        }
    } };
    table(&["User", "Door", "Address", "Since", ""], rows)
}

fn address(login: &OpenLogin) -> String {
    login.origin.address.map(|address| address.to_string()).unwrap_or_default()
}

fn page(visit: &Visit, body: Markup) -> Page {
    let all = [
        ("Open", "/connections", "jaas:connection-list"),
        ("Failed logins", "/connections/failures", "jaas:backoff-list"),
    ];
    let open = all.into_iter().filter(|(.., command)| visit.may(&line(command)));
    let tabs = tabs(
        "Views",
        open.map(|(name, path, _)| Tab {
            name: name.into(),
            link: link(path),
            is_current: path == visit.here.path,
        }),
    );
    Page::new(
        "Connections",
        "Logins at every door of this server.",
        html! { div.bar { (tabs) } (body) },
    )
}
