//! Roles against operations, and the rules behind one cell.

use maud::{Markup, html};
use tantalus_analysis::{Cell, Grant, Reserved};
use tantalus_policy::{
    Location, Subject,
    analysis::{Resource, Target, Who, holder, nobody},
};

use crate::{
    command_line::line,
    fields::link,
    pages::Analysed,
    reply::{Page, Reply, RequestError},
    view::{Notice, Tone, badge, card, chips, listing::Listing, location, table, within_etc},
    visit::Visit,
};

const LEGEND: [(Cell, &str); 3] = [
    (Cell::Always, "Allowed"),
    (Cell::Sometimes, "Allowed with some arguments"),
    (Cell::Never, "Refused"),
];

pub(crate) async fn matrix(visit: &Visit) -> Reply<Page> {
    let matrix = visit.with(line("acl:who-can"), Analysed::matrix).await?;
    let listing =
        Listing::of(visit, matrix.rows(), |row, search| search.is_in(&row.target().to_string()));
    let roles = matrix.roles().iter().map(|role| Some(role.as_str()));
    let columns: Vec<_> = roles.chain([None]).map(|role| (role, subject(role))).collect();
    let groups = listing.items.chunk_by(|a, b| a.target().resource == b.target().resource);
    let grid = html! {
        p.legend {
            @for (cell, meaning) in LEGEND { span { (mark(cell)) (meaning) } }
            span.muted { "Each column is a user with that role alone." }
        }
        div.scroll { table.matrix {
            thead { tr {
                th scope="col" { "Operation" }
                @for (role, _) in &columns { th scope="col" { (role.unwrap_or("no role")) } }
            } }
            @for rows in groups { tbody {
                @let resource = &rows[0].target().resource;
                tr { th scope="rowgroup" colspan=(columns.len() + 1) {
                    (resource.to_string()) " " span.muted { (resource.kind()) }
                } }
                @for row in rows { tr {
                    @let rule = link("/access/rule").with("operation", row.target());
                    th scope="row" { (row.target().method()) }
                    @for (role, subject) in &columns {
                        @let cell = row.cell(subject);
                        @let label = format!("{} for {}: {}", name(row.target()), role.unwrap_or("no role"), meaning(cell));
                        td { a href=(rule.clone().with("role", role.unwrap_or_default())) aria-label=(label) title=(label) {
                            (mark(cell))
                        } }
                    }
                } }
            } }
        } }
    };
    Ok(super::page(visit, "/access", listing.card("operations", "", grid)))
}

pub(crate) async fn rule(visit: &Visit) -> Reply<Page> {
    let matrix = visit.with(line("acl:who-can"), Analysed::matrix).await?;
    let wanted = visit.here.query.get("operation");
    let role = visit.here.query.find("role");
    let row = matrix.rows().iter().find(|row| row.target().to_string() == wanted);
    let row = row.ok_or_else(|| RequestError::missing("No command or rule has that operation."))?;
    let subject = subject(role);
    let target = row.target();
    let cell = row.cell(&subject);
    let tone = match cell {
        Cell::Always => Tone::Good,
        Cell::Sometimes => Tone::Warn,
        Cell::Never => Tone::Bad,
    };
    let who = role
        .map_or("a user with no role".into(), |role| format!("a user with the role {role} alone"));
    let question = link("/access/try")
        .with("roles", role.unwrap_or_default())
        .with("kind", target.resource.kind());
    let question = match target.resource {
        Resource::Scope(_) => question.with("target", name(target)),
        _ => question.with("target", &target.resource).with("operation", target.method()),
    };
    let rows = html! { @for grant in row.grants() { (grant_row(visit, grant, &subject)) } };
    let body = html! {
        p.notice.(tone.class()) { (meaning(cell)) " for " (who) "." }
        @for Reserved { when, reason, .. } in row.reserved() {
            @let when = when.as_ref().map(|when| format!(" where {when}")).unwrap_or_default();
            (Notice { tone: Tone::Plain, text: format!("A built-in rule applies{when}: {reason}.") })
        }
        (card("The rules, in the order tried", table(&["Arguments", "Who may", "Rule", "For this user"], rows)))
        @if visit.sees("acl:can-i") { p { a.button href=(question) { "Try it with arguments" } } }
    };
    Ok(Page::new(name(target), "", body).under("Access", link("/access")))
}

fn grant_row(visit: &Visit, grant: &Grant, subject: &Subject) -> Markup {
    let clause = grant.clause();
    html! { tr {
        td { @match &clause.when { Some(when) => code { (when) }, None => "Any other" } }
        td { @match &clause.who {
            Who::Holders(roles) if !roles.is_empty() => (chips(roles)),
            Who::Holders(_) => "Nobody",
            Who::Anyone => "Anyone",
        } }
        td {
            @if let Some(rule) = &clause.rule {
                @if let Some(text) = rule_text(visit, rule) { code { (text) } }
                small { (location(visit, rule)) }
            } @else { (within_etc(visit, &clause.reason)) }
        }
        td { @if grant.includes(subject) { (badge(Tone::Good, "Allowed")) } @else { (badge(Tone::Bad, "Refused")) } }
    } }
}

fn rule_text(visit: &Visit, rule: &Location) -> Option<String> {
    let mut files = visit.snapshot.configuration().pids().map(|(_, properties)| properties);
    let file = files.find(|properties| properties.location().file() == rule.file())?;
    let property = file.iter().find(|property| property.location() == rule)?;
    Some(format!("{} = {}", property.key(), property.template()))
}

fn subject(role: Option<&str>) -> Subject {
    role.map_or_else(nobody, holder)
}

fn name(target: &Target) -> String {
    match &target.resource {
        Resource::Scope(scope) => format!("{scope}:{}", target.operation),
        resource => format!("{resource} {}", target.method()),
    }
}

fn meaning(cell: Cell) -> &'static str {
    LEGEND.iter().find(|(other, _)| *other == cell).map_or("", |(_, meaning)| meaning)
}

/// Each state has its own shape, so that colour is not needed to tell them apart.
fn mark(cell: Cell) -> Markup {
    html! { i.mark.(cell.as_str()) {} }
}
