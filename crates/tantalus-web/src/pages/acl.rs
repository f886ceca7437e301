//! Editing an ACL: its text, then who gains and loses access, and only then saving it.

use maud::{Markup, html};
use tantalus_analysis::{
    Difference, RuleChange,
    acl_file::{self, AclFile, LineChange},
};
use tantalus_policy::{Pid, Verdict};

use super::configuration::{page_of, pid};
use crate::{
    command_line::line,
    reply::{Outcome, Page, Reply, RequestError},
    view::{Notice, Tone, badge, card, chips, count, empty, form::Input, table, within_etc},
    visit::Visit,
};

pub(super) async fn editor(visit: &Visit, pid: &Pid) -> Reply<Markup> {
    let file = read(visit, pid).await?;
    let is_stale = visit.form.find("version").is_some_and(|version| version != file.version);
    let may_edit =
        ["acl:diff", "acl:save", "config:edit"].iter().all(|name| visit.may(&line(name).arg(pid)));
    let as_it_is = html! { div.body { pre { (file.text) } } };
    Ok(html! {
        @if is_stale || !may_edit { (card("The file as it is now", as_it_is)) }
        @if may_edit { (draft(visit, pid, &file, visit.form.find("text").map(|_| visit.form.lines("text")))) }
    })
}

pub(crate) async fn review(visit: &Visit) -> Reply<Outcome> {
    let pid = &pid(&visit.form)?;
    let text = &visit.form.lines("text");
    let file = &current(visit, pid).await?;
    let difference = visit.with(line("acl:diff").arg(pid), |permit| async move {
        acl_file::diff(&permit, file, text).await
    });
    let difference = difference.await.map_err(|error| shortened(visit, error))?;
    let save =
        visit.form("/configuration/acl/save").hidden("pid", pid).hidden("version", &file.version);
    let changes = file.changes(text);
    let body = html! {
        (effects(visit, &difference))
        section.card.pending {
            header { h2 { (count(changes.len(), "changed line")) } }
            div.body.lines { @for change in changes { @match change {
                LineChange::Removed(line) => del { (line) },
                LineChange::Added(line) => ins { (line) },
            } } }
            div.buttons {
                (save.hidden("text", text).main_button("Save"))
                a.button href=(page_of(pid)) { "Discard" }
                span.muted { "Nothing is in force until you save." }
            }
        }
        (draft(visit, pid, file, Some(text.clone())))
    };
    let page = Page::new("Review the change", pid, body);
    Ok(Outcome::Show(page.under("Configuration", crate::fields::link("/configuration"))))
}

pub(crate) async fn save(visit: &Visit) -> Reply<Outcome> {
    let pid = &pid(&visit.form)?;
    let text = &visit.form.lines("text");
    visit.require(&line("acl:save").arg(pid)).await?;
    if text.trim().is_empty() {
        return Err(RequestError::invalid("The text is empty. Delete the configuration instead."));
    }
    let (_turn, visit) = &visit.begin_edit().await?;
    let file = current(visit, pid).await?;
    let saved = visit.with(line("acl:save").arg(pid), |permit| async move {
        acl_file::save(&permit, pid, file, text).await
    });
    saved.await.map_err(|error| shortened(visit, error))?;
    Ok(Outcome::Done("The ACL is in force.".into(), Some(page_of(pid))))
}

async fn read(visit: &Visit, pid: &Pid) -> Reply<AclFile> {
    visit
        .with(line("acl:show").arg(pid), |permit| async move { acl_file::read(&permit, pid).await })
        .await
}

/// The file, if it is still the one that the form was made from.
async fn current(visit: &Visit, pid: &Pid) -> Reply<AclFile> {
    let file = read(visit, pid).await?;
    visit.check_version(&file.version, pid.as_str()).map(|()| file)
}

fn shortened(visit: &Visit, error: RequestError) -> RequestError {
    RequestError { message: within_etc(visit, &error.message), ..error }
}

fn draft(visit: &Visit, pid: &Pid, file: &AclFile, typed: Option<String>) -> Markup {
    let title = if typed.is_some() { "Your text" } else { "Rules" };
    let text = typed.unwrap_or_else(|| file.text.clone());
    let input = Input::lines(
        "text",
        "One rule to a line: operation[arguments] = role, role",
        (text.lines().count() + 2).clamp(8, 28),
    );
    let form =
        visit.form("/configuration/acl/review").hidden("pid", pid).hidden("version", &file.version);
    card(title, form.input(input.value(text)).submit("Review changes"))
}

fn effects(visit: &Visit, difference: &Difference) -> Markup {
    let rows = html! { @for RuleChange { change, users, caveat, .. } in &difference.rules {
        tr {
            td.fit { (match (change.before.verdict, change.after.verdict) {
                (_, Verdict::Allow) => badge(Tone::Warn, "Gains"),
                (Verdict::Allow, _) => badge(Tone::Bad, "Loses"),
                (_, Verdict::Hidden) => badge(Tone::Plain, "No longer sees"),
                (_, Verdict::Deny) => badge(Tone::Plain, "Now sees"),
            }) }
            td {
                code { (change.probe.to_string()) }
                @if let Some(caveat) = caveat { small { "The server refuses it all the same: " (caveat) } }
            }
            td { (chips(&change.roles)) @if change.others { small { "Any that no rule names" } } }
            td.groups { (chips(users)) }
        }
    } };
    let body = match difference.rules.is_empty() {
        true if difference.is_empty() => empty(
            "Nobody gains or loses access",
            "The new text decides every request as the old one does.",
        ),
        true => empty("No change was found", "Not everything could be compared."),
        false => table(&["Change", "Request", "Roles", "Users"], rows),
    };
    html! {
        @for text in difference.uncompared.iter().map(|what| format!("Could not compare {what}")).chain(difference.unknown.clone()) {
            (Notice { tone: Tone::Warn, text: within_etc(visit, &text) })
        }
        (card("Who gains and loses access", body))
    }
}
