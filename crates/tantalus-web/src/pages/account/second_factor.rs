//! Enrolling an authenticator app. Its key and the recovery codes are shown only while enrolling.

use maud::{Markup, PreEscaped, html};
use tantalus_config::Secret;
use tantalus_runtime::{
    Failure, Offer,
    builtin::jaas::totp::{self, Status},
};

use crate::{
    command_line::line,
    fields::{PageLink, link},
    reply::{Outcome, Page, Reply, RequestError, done},
    view::{Tone, badge, card, count, form::Input, time},
    visit::Visit,
};

const ENROL: &str = "jaas:totp-enrol";

pub(super) async fn part(visit: &Visit) -> Reply<Markup> {
    if !visit.may(&line("jaas:totp-list")) {
        return Ok(html! {});
    }
    let status = visit.read(line("jaas:totp-list"), totp::status).await?;
    let is_enrolled = matches!(status, Some(Status::Enrolled { .. }));
    let with_code = |path| visit.form(path).input(Input::code("code", "A current code"));
    let body = html! {
        div.body {
            p { (status_badge(status.as_ref())) }
            @if !is_enrolled { p.muted { "With one, a stolen password is not enough to log in as you." } }
        }
        @if visit.may(&line(ENROL)) {
            @if is_enrolled { (with_code("/account/enrol").inline("Replace")) }
            @else { div.buttons { (visit.form("/account/enrol").button("Set up an authenticator app")) } }
        }
        @if is_enrolled && visit.may(&line("jaas:totp-remove")) { (with_code("/account/unenrol").inline("Remove")) }
    };
    Ok(card("Second factor", body))
}

pub(crate) async fn begin_enrolment(visit: &Visit) -> Reply<Outcome> {
    let current = code(visit);
    visit
        .with(line(ENROL), |permit| async move { totp::offer(&permit, current.as_ref()).await })
        .await?;
    Ok(Outcome::Done(String::new(), Some(link("/account/enrol"))))
}

pub(crate) async fn enrolment(visit: &Visit) -> Reply<Page> {
    let offer = visit.read(line(ENROL), |permit| Ok(totp::pending(permit))).await?;
    let offer = offer.ok_or_else(|| {
        RequestError::missing("No enrolment is under way. Begin one from your account.")
    })?;
    let form =
        visit.form("/account/confirm").input(Input::code("code", "Code from the app").focused());
    Ok(page("Set up a second factor", html! { (scan(&offer)) (form.submit("Turn on")) }))
}

pub(crate) async fn confirm_enrolment(visit: &Visit) -> Reply<Outcome> {
    let code = visit.form.secret("code");
    let offer = visit.with(line(ENROL), |permit| async move {
        let offer = totp::pending(&permit);
        totp::confirm(&permit, &code).await?;
        offer.ok_or_else(|| Failure::new("No enrolment has been begun."))
    });
    Ok(Outcome::Show(page("Recovery codes", recovery_codes(&offer.await?, &link("/account")))))
}

pub(crate) async fn unenrol(visit: &Visit) -> Reply<Outcome> {
    let current = code(visit);
    let removed = visit.with(line("jaas:totp-remove"), |permit| async move {
        totp::remove(&permit, permit.subject().user(), current.as_ref()).await
    });
    removed.await?;
    done("You have no second factor now.")
}

pub(crate) fn scan(offer: &Offer) -> Markup {
    html! {
        p.muted { "Scan this with an authenticator app, or type the key into one. Then give its code." }
        div.qr role="img" aria-label="A QR code of the key" { (PreEscaped(offer.qr_svg())) }
        p.secret { (offer.key().expose()) }
    }
}

pub(crate) fn recovery_codes(offer: &Offer, next: &PageLink) -> Markup {
    html! {
        p { "Your second factor is on. Keep these somewhere safe: each serves once in place of a code, and they are not shown again." }
        ul.secret { @for code in offer.recovery_codes() { li { (code.expose()) } } }
        a.button.primary href=(next) { "I have kept them" }
    }
}

pub(crate) fn status_badge(status: Option<&Status>) -> Markup {
    html! { @match status {
        Some(Status::Enrolled { recovery_codes }) => {
            (badge(Tone::Good, "On")) " " span.muted { (count(*recovery_codes, "recovery code")) " left" }
        }
        Some(Status::Invited(until)) => { (badge(Tone::Warn, "Invited")) " " span.muted { "until " (time(*until)) } }
        _ => (badge(Tone::Plain, "Off")),
    } }
}

fn code(visit: &Visit) -> Option<Secret> {
    visit.form.filled("code").map(Into::into)
}

fn page(title: &str, body: Markup) -> Page {
    Page::new(title, "", html! { section.card.sheet { (body) } })
        .under("Your account", link("/account"))
}
