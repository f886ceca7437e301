//! The pieces that pages are made of. maud escapes every value that goes into them.

pub(crate) mod chart;
pub(crate) mod form;
pub(crate) mod layout;
pub(crate) mod listing;

use std::{fmt::Display, time::SystemTime};

use maud::{Markup, Render, html};
use tantalus_policy::{Location, Verdict};

use crate::{fields::PageLink, pages::configuration, visit::Visit};

/// The colour of a state. The text beside it must say the same, for those who cannot see colour.
#[derive(Clone, Copy)]
pub(crate) enum Tone {
    Good,
    Warn,
    Bad,
    Plain,
}

/// What the top of a page says of the last action.
pub(crate) struct Notice {
    pub(crate) tone: Tone,
    pub(crate) text: String,
}

impl Tone {
    pub(crate) fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Warn => "warn",
            Self::Bad => "bad",
            Self::Plain => "plain",
        }
    }
}

impl Render for Notice {
    fn render(&self) -> Markup {
        let role = if matches!(self.tone, Tone::Bad) { "alert" } else { "status" };
        html! { p.notice.(self.tone.class()) role=(role) { (self.text) } }
    }
}

pub(crate) fn card(title: &str, body: Markup) -> Markup {
    card_with(title, html! {}, body)
}

/// A card with something, such as a link, beside its title.
pub(crate) fn card_with(title: &str, aside: Markup, body: Markup) -> Markup {
    html! { section.card { header { h2 { (title) } (aside) } (body) } }
}

/// A table, whose `rows` are `<tr>` elements. An empty heading stands over buttons.
pub(crate) fn table(headings: &[&str], rows: Markup) -> Markup {
    html! {
        table.rows {
            thead { tr { @for heading in headings {
                th scope="col" { @if heading.is_empty() { span.unseen { "Actions" } } @else { (heading) } }
            } } }
            tbody { (rows) }
        }
    }
}

pub(crate) fn empty(what: &str, hint: &str) -> Markup {
    html! { div.empty { strong { (what) } p { (hint) } } }
}

pub(crate) fn badge(tone: Tone, text: impl Display) -> Markup {
    html! { span.badge.(tone.class()) { (text.to_string()) } }
}

pub(crate) fn verdict(verdict: Verdict) -> Markup {
    match verdict {
        Verdict::Allow => badge(Tone::Good, "Allowed"),
        Verdict::Deny => badge(Tone::Bad, "Refused"),
        Verdict::Hidden => badge(Tone::Bad, "Hidden"),
    }
}

/// Names, such as roles. Past the first dozen they are only counted.
pub(crate) fn chips(names: impl IntoIterator<Item = impl Display>) -> Markup {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(12).collect();
    let more = names.count();
    html! {
        @if !shown.is_empty() { span.chips {
            @for name in shown { span.chip { (name.to_string()) } " " }
            @if more > 0 { span.muted { "and " (number(more)) " more" } }
        } }
    }
}

/// One link in a row of [`tabs`].
pub(crate) struct Tab {
    pub(crate) name: String,
    pub(crate) link: PageLink,
    pub(crate) is_current: bool,
}

pub(crate) fn tabs(label: &str, tabs: impl IntoIterator<Item = Tab>) -> Markup {
    html! {
        nav.tabs aria-label=(label) {
            @for Tab { name, link, is_current } in tabs {
                a href=(link) aria-current=[is_current.then_some("page")] { (name) }
            }
        }
    }
}

/// A file and line, as a link where the user may open that configuration.
pub(crate) fn location(visit: &Visit, location: &Location) -> Markup {
    let name = within_etc(visit, &location.to_string());
    html! {
        @match configuration::link_to(visit, location) {
            Some(link) => a.mono href=(link) { (name) },
            None => span.mono { (name) },
        }
    }
}

/// `text` with its files named from `etc/`.
pub(crate) fn within_etc(visit: &Visit, text: &str) -> String {
    text.replace(&format!("{}/", visit.snapshot.configuration().etc().dir().display()), "")
}

pub(crate) fn time(time: SystemTime) -> Markup {
    jiff::Timestamp::try_from(time).map(timestamp).unwrap_or_default()
}

pub(crate) fn timestamp(time: jiff::Timestamp) -> Markup {
    html! { time datetime=(format!("{time:.0}")) { (time.strftime("%F %T UTC").to_string()) } }
}

/// With commas between the thousands.
pub(crate) fn number(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", self::number(number / 1000), number % 1000),
    }
}

pub(crate) fn count(how_many: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(how_many), if how_many == 1 { "" } else { "s" })
}
