//! Trying any request, without making it.

use maud::{Markup, html};
use tantalus_analysis::{Asker, Installation, parse_probe};
use tantalus_runtime::Failure;

use crate::{
    blocking,
    command_line::line,
    reply::{Outcome, Page, Reply, RequestError},
    view::{card, card_with, empty, form::Input, verdict},
    visit::Visit,
};

pub(crate) async fn question(visit: &Visit) -> Reply<Page> {
    if !visit.sees("acl:can-i") {
        visit.require(&line("acl:can-i")).await?;
    }
    let hint = "Nothing is run. The answer names the rule that decides, and the files tried.";
    Ok(page(visit, card("Answer", empty("Ask about a request", hint))))
}

/// The form is posted, since arguments may be secrets, and browsers and proxies keep URLs.
pub(crate) async fn answer(visit: &Visit) -> Reply<Outcome> {
    let form = &visit.form;
    let kind = form.filled("kind").unwrap_or("command");
    let arguments = form.lines("arguments");
    let operation = form.filled("operation").filter(|_| kind != "command");
    let words =
        [kind, form.get("target").trim()].into_iter().chain(operation).chain(arguments.lines());
    let words: Vec<_> = words.map(String::from).collect();
    let user = form.filled("user");
    let roles = form.filled("roles");
    let line = line("acl:can-i").option_if("-u", user).option_if("-r", roles).args(&words);
    visit.require(&line).await?;
    let asker = match (user, roles) {
        (Some(_), Some(_)) => return Err(RequestError::invalid("Give a user or roles, not both.")),
        (Some(user), None) => Asker::User(user.into()),
        (None, Some(roles)) => Asker::with_roles(roles),
        (None, None) => Asker::Subject((*visit.subject).clone()),
    };
    let probe = parse_probe(&words)?;
    let answer = visit.with(line, |permit| async move {
        let installation = Installation::of(permit.snapshot().clone()).await;
        blocking(move || installation.can_i(&asker, &probe)).await.map_err(Failure::from)
    });
    let answer = answer.await?;
    let text = answer.to_string();
    let (reason, details) = text.split_once('\n').unwrap_or((&text, ""));
    let body = html! { div.body {
        strong { (reason.split_once(": ").map_or(reason, |(_, reason)| reason)) }
        @for detail in details.lines() { p.mono { (detail.trim()) } }
    } };
    Ok(Outcome::Show(page(visit, card_with("Answer", verdict(answer.verdict()), body))))
}

fn page(visit: &Visit, answer: Markup) -> Page {
    let text = |name, label| Input::text(name, label).value(visit.here.query.get(name));
    let form = visit.form("/access/try").inputs([
        text("user", "User").optional().hint("Leave this and the roles empty to ask for yourself."),
        text("roles", "Or roles").optional().hint("Separated by commas."),
        Input::choice("kind", "Kind", &["command", "mbean", "service"])
            .value(visit.here.query.get("kind")),
        text("target", "Command, MBean or service")
            .hint("bundle:stop, java.lang:type=Memory or objectClass=com.example.Orders"),
        text("operation", "Operation")
            .optional()
            .hint("For an MBean or a service: gc, or stop(java.lang.String)"),
        Input::lines("arguments", "Arguments", 2).optional().hint("One to a line."),
    ]);
    super::page(
        visit,
        "/access/try",
        html! { div.halves { (card("Request", form.submit("Ask"))) div.answer[visit.action.is_some()] { (answer) } } },
    )
}
