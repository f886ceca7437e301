//! The audit log, newest first.

use maud::{Markup, html};
use tantalus_runtime::{
    FromArgument,
    builtin::audit::{self, Entry, Found, Outcome, Query},
};

use crate::{
    command_line::line,
    fields::{Fields, link},
    reply::{Page, Reply, RequestError},
    view::{
        self, Tone, badge, count, empty,
        form::Input,
        listing::{PAGE_SIZE, pager},
        timestamp, within_etc,
    },
    visit::Visit,
};

pub(crate) const COMMAND: &str = "audit:list";

/// The filters, each named as the command's option.
const OPTIONS: [&str; 7] =
    ["--user", "--realm", "--door", "--event", "--outcome", "--since", "--until"];
const EVENTS: [&str; 9] =
    ["", "login", "challenge", "logout", "decision", "change", "failure", "gap", "summary"];

/// How many records one request looks through: for this page, and for the overview.
const MAX_RECORDS_SEARCHED: usize = 250_000;
const MAX_RECORDS_FOR_OVERVIEW: usize = 10_000;

pub(crate) async fn page(visit: &Visit) -> Reply<Page> {
    visit.require(&line(COMMAND)).await?;
    let query = &visit.here.query;
    let text = |name, label| Input::text(name, label).optional().value(query.get(name));
    let choice = |name, label, choices| Input::choice(name, label, choices).value(query.get(name));
    let day = |name, label| Input::day(name, label).value(query.get(name));
    let found = search(visit, query, PAGE_SIZE, MAX_RECORDS_SEARCHED).await;
    let from = |number: Option<u64>| {
        visit.here.clone().with("before", number.map(|it| it.to_string()).unwrap_or_default())
    };
    let body = html! { section.card {
        form.filters role="search" action=(link("/audit")) {
            (text("q", "Text")) (text("user", "User")) (text("realm", "Realm")) (text("door", "Door"))
            (choice("event", "Event", &EVENTS))
            (choice("outcome", "Outcome", &["", "allowed", "refused"]))
            (day("since", "From")) (day("until", "To"))
            button { "Filter" }
        }
        @match &found {
            Err(error) => (empty("The log cannot be searched", &error.message)),
            Ok(Found { entries, older, .. }) => {
                @match (entries.is_empty(), older) {
                    (true, None) => (empty("No records match", "Take a filter away to see more.")),
                    (true, Some(_)) => (empty("None in this stretch of the log", "There are older records to look through.")),
                    _ => (table(visit, entries)),
                }
                (pager(
                    &count(entries.len(), "record"),
                    ("Newest", query.filled("before").map(|_| from(None))),
                    ("Older", older.map(|older| from(Some(older)))),
                ))
            }
        }
    } };
    Ok(Page::new(
        "Audit log",
        "Every login, decision and change, at every door. Times are in UTC.",
        body,
    ))
}

pub(super) async fn refusals(visit: &Visit, limit: usize) -> Reply<Vec<Entry>> {
    Ok(search(visit, &Fields::parse(b"outcome=refused"), limit, MAX_RECORDS_FOR_OVERVIEW)
        .await?
        .entries)
}

pub(super) fn table(visit: &Visit, entries: &[Entry]) -> Markup {
    let rows = html! { @for entry in entries {
        tr {
            td.fit.muted { @if let Ok(time) = entry.time.parse() { (timestamp(time)) } }
            td.fit { (match entry.outcome() {
                Some(Outcome::Allowed) => badge(Tone::Good, "Allowed"),
                Some(Outcome::Refused) => badge(Tone::Bad, "Refused"),
                None if ["failure", "gap", "summary"].contains(&entry.event.as_str()) => badge(Tone::Warn, &entry.event),
                None => badge(Tone::Plain, &entry.event),
            }) }
            td.who {
                strong { (entry.user) }
                @if !entry.realm.is_empty() { small { "realm " (entry.realm) } }
                small { (entry.door) " " (entry.address.as_deref().unwrap_or_default()) }
            }
            td {
                @if entry.operation.is_empty() && entry.args.is_empty() { (entry.event) }
                @else { code { (entry.operation) @for arg in &entry.args { " " (arg) } } }
                small {
                    (within_etc(visit, &entry.reason))
                    @if !entry.rule.is_empty() { " (" (within_etc(visit, &entry.rule)) ")" }
                }
            }
        }
    } };
    view::table(&["Time", "Outcome", "Who", "What"], rows)
}

async fn search(visit: &Visit, fields: &Fields, limit: usize, depth: usize) -> Reply<Found> {
    fn parsed<T: FromArgument>(fields: &Fields, name: &str) -> Reply<Option<T>> {
        let value = fields.filled(name).map(T::parse).transpose();
        value.map_err(|reason| RequestError::invalid(format!("{name}: {reason}")))
    }
    let mut query = Query::default();
    query.user = parsed(fields, "user")?;
    query.realm = parsed(fields, "realm")?;
    query.door = parsed(fields, "door")?;
    query.event = parsed(fields, "event")?;
    query.outcome = parsed(fields, "outcome")?;
    query.since = parsed(fields, "since")?;
    query.until = parsed(fields, "until")?;
    query.text = parsed(fields, "q")?;
    query.before = parsed(fields, "before")?;
    let line = OPTIONS
        .iter()
        .fold(line(COMMAND), |line, name| line.option_if(name, fields.filled(&name[2..])));
    let line = line.args(fields.filled("q"));
    visit
        .with(line, |permit| async move { audit::search(&permit, query, limit, depth).await })
        .await
}
