//! The JVMs behind the gateway, with what the sampler has measured of each.

use maud::{Markup, html};
use tantalus_jmx::{Figure, JvmState, JvmStatus, Sample};

use crate::{
    command_line::line,
    fields::link,
    reply::{Page, Reply},
    view::{
        Tab, Tone, badge,
        chart::{Period, chart},
        listing::Listing,
        number, table, tabs,
    },
    visit::Visit,
};

pub(crate) const COMMAND: &str = "jmx:jvm-list";

pub(crate) async fn page(visit: &Visit) -> Reply<Page> {
    let jmx = &visit.console.0.jmx;
    let all = visit.with(line(COMMAND), |permit| async move { Ok(jmx.statuses(&permit).await?) });
    let all = all.await?;
    let chosen = visit.here.query.get("state");
    let is_in = |jvm: &JvmStatus, state: &str| {
        state.is_empty() || jvm.state.name().eq_ignore_ascii_case(state)
    };
    let filters = [("All", ""), ("Up", "up"), ("Down", "down")].map(|(name, state)| Tab {
        name: format!("{name} {}", number(all.iter().filter(|jvm| is_in(jvm, state)).count())),
        link: link("/jvms").with("state", state),
        is_current: state == chosen,
    });
    let wanted = all.iter().filter(|jvm| is_in(jvm, chosen));
    let listing = Listing::of(visit, wanted, |jvm, search| search.is_in(&jvm.name));
    let period = Period::since(all.iter().filter_map(|jvm| Some(jvm.samples.first()?.at)).min());
    let rows = html! { @for jvm in &listing.items { (row(visit, jvm, period)) } };
    let headings = ["JVM", "Heap", "CPU", "Threads", "Uptime"];
    let hint = match (all.is_empty(), visit.is_admin()) {
        (true, true) => "Name one in a file etc/tantalus.jvm-NAME.cfg, with its url.",
        (true, false) => "There is none for your roles.",
        (false, _) => "None is in this state.",
    };
    let body = html! {
        @if !all.is_empty() { div.bar {
            (tabs("States", filters))
            span.muted {
                "Charts show the last "
                @if period.minutes == 60 { "hour" } @else { (period.minutes) " minutes" }
                ", and outages in red."
            }
        } }
        (listing.card("JVMs", hint, html! { div.jvms { (table(&headings, rows)) } }))
    };
    Ok(Page::new("JVMs", "The JVMs behind the gateway, and how each is doing.", body))
}

fn row(visit: &Visit, jvm: &JvmStatus, period: Period) -> Markup {
    let (tone, note) = match &jvm.state {
        JvmState::Up => (Tone::Good, None),
        JvmState::Down(cause) => (Tone::Bad, Some(cause.as_str())),
        JvmState::Checking => (Tone::Warn, Some("Its first answer has not come yet.")),
        JvmState::NotSampled => (Tone::Plain, Some("Its figures are not collected.")),
    };
    let has_figures = |it: &Sample| Figure::ALL.iter().any(|f| it.get(*f).is_some());
    let has_charts = jvm.state == JvmState::Up || jvm.samples.iter().any(has_figures);
    let may_browse = super::mbeans::may_browse(visit, &jvm.name);
    html! {
        tr {
            td.jvm {
                @if may_browse { a.name href=(link("/mbeans").with("jvm", &jvm.name)) { (jvm.name) } }
                @else { strong { (jvm.name) } }
                " " (badge(tone, jvm.state.name()))
            }
            @if has_charts { @for figure in Figure::ALL { (cell(jvm, figure, period)) } }
            @else { td.cause.(tone.class()) colspan="4" { (note.unwrap_or_default()) } }
        }
        @if let Some(note) = note.filter(|_| has_charts) {
            tr.continued { td {} td.cause.(tone.class()) colspan="4" { (note) } }
        }
    }
}

fn cell(jvm: &JvmStatus, figure: Figure, period: Period) -> Markup {
    let value = jvm.current().and_then(|sample| sample.get(figure));
    let limit = jvm.current().and_then(|it| it.heap_limit()).filter(|_| figure == Figure::Heap);
    html! {
        td.figure data-label=(figure.name()) {
            @if jvm.readable.contains(&figure) {
                @match value {
                    Some(value) => strong { (figure.text(value)) },
                    None => span.muted { "–" },
                }
                @if let Some(limit) = limit { span.muted { " of " (figure.text(limit)) } }
                @if figure != Figure::Uptime { (chart(period, figure, &jvm.samples)) }
            } @else { (badge(Tone::Plain, "Not for your roles")) }
        }
    }
}
