//! The tree, and beside it the MBeans of one branch with their values.

use futures_util::future::join_all;
use maud::{Markup, html};
use tantalus_jmx::{Attribute, Jmx, MBeanServer, Seen};
use tantalus_policy::ObjectName;

use super::{
    Process, name,
    tree::{Links, Path, Tree},
    value,
};
use crate::{
    fields::link,
    reply::{Page, Reply},
    view::{
        Tab, Tone, badge, card, count, empty,
        listing::{Search, pager},
        number, tabs,
    },
    visit::Visit,
};

/// These two bound what one page reads.
const MBEANS_PER_PAGE: usize = 10;
const MAX_VALUES: usize = 24;

/// With more processes than this, a menu takes the place of the tabs.
const MAX_TABS: usize = 8;

pub(crate) async fn page(visit: &Visit) -> Reply<Page> {
    let process = Process::of(visit, &visit.here.query);
    let main = match process.names().await {
        Ok(names) => browser(process, &names).await?,
        Err(error) if error.status.is_server_error() => {
            card("MBeans", empty("This JVM does not answer", &error.message))
        }
        Err(error) => return Err(error),
    };
    let lead = "What this server and the JVMs behind its gateway let you read and call.";
    Ok(Page::new("MBeans", lead, html! { (chooser(process)) (main) }))
}

/// `main`, with the tree beside it. `tree` holds only what matches the search.
pub(super) fn beside_tree(
    process: Process<'_>,
    tree: &Tree<'_>,
    open: &Path<'_>,
    main: Markup,
) -> Markup {
    let query = &process.visit.here.query;
    let links = Links {
        branch: process.link("/mbeans").with("q", query.get("q")),
        mbean: process.link("/mbeans/mbean").with("q", query.get("q")),
    };
    html! {
        div.browser {
            section.card.outline {
                form.search role="search" action=(link("/mbeans")) {
                    @if let Some(jvm) = process.jvm { input type="hidden" name="jvm" value=(jvm); }
                    input type="search" name="q" value=[query.filled("q")] placeholder="Search names"
                        aria-label="Search MBeans";
                    button { "Search" }
                }
                nav.tree aria-label="MBeans" {
                    (tree.render(open, query.get("from").parse().unwrap_or(0), &links))
                }
            }
            div { (main) }
        }
    }
}

/// The tree of those of `names` that match the search.
pub(super) fn matching<'a>(visit: &Visit, names: &'a [ObjectName]) -> Tree<'a> {
    let search = Search::of(visit);
    Tree::of(names.iter().filter(|it| search.as_ref().is_none_or(|text| text.is_in(it.as_str()))))
}

async fn browser(process: Process<'_>, names: &[ObjectName]) -> Reply<Markup> {
    let query = &process.visit.here.query;
    let at = query.get("at");
    let keys = at.contains(':').then(|| name(at)).transpose()?;
    let open = match &keys {
        Some(keys) => Path::to(keys),
        None if at.is_empty() => Path::default(),
        None => Path::to_domain(at),
    };
    let tree = matching(process.visit, names);
    let below = tree.below(&open);
    let message = |what: &str, hint| html! { section.card { (empty(what, hint)) } };
    let main = match (below.is_empty(), query.filled("q")) {
        (true, Some(text)) => message(&format!("No MBeans match “{text}”"), "Try fewer letters."),
        (true, None) => message("No MBeans here", "They may have gone. Choose another branch."),
        (false, None) if at.is_empty() => message(
            &count(names.len(), "MBean"),
            "Choose a domain, or search, to see their values.",
        ),
        (false, _) => values(process, &below).await,
    };
    Ok(beside_tree(process, &tree, &open, main))
}

/// One page of `names`, each with its values.
async fn values(process: Process<'_>, names: &[&ObjectName]) -> Markup {
    let here = &process.visit.here;
    let pages = names.len().div_ceil(MBEANS_PER_PAGE);
    let page = here.query.get("page").parse().unwrap_or(1).min(pages).max(1);
    let first = (page - 1) * MBEANS_PER_PAGE;
    let shown = &names[first..names.len().min(first + MBEANS_PER_PAGE)];
    let summaries = join_all(shown.iter().map(|name| summary(process, name))).await;
    let to_page = |page: usize| here.clone().with("page", page);
    let range =
        format!("{}–{} of {}", number(first + 1), number(first + shown.len()), number(names.len()));
    html! {
        section.card {
            @for (name, summary) in shown.iter().zip(summaries) {
                article.mbean {
                    h2 { a href=(process.link("/mbeans/mbean").with("name", name).with("q", here.query.get("q"))) {
                        @let (domain, keys) = name.as_str().split_once(':').unwrap_or_default();
                        span.muted { (domain) ":" }
                        @for key in keys.split_inclusive(',') { wbr; (key) }
                    } }
                    @match summary {
                        Ok(summary) => (summary),
                        Err(error) => p.muted { (error.message) },
                    }
                }
            }
            (pager(
                &range,
                ("Previous", (page > 1).then(|| to_page(page - 1))),
                ("Next", (page < pages).then(|| to_page(page + 1))),
            ))
        }
    }
}

/// The first values of an MBean, and a count of what else its own page has.
async fn summary(process: Process<'_>, name: &ObjectName) -> Reply<Markup> {
    let reading = process.line("jmx:get").arg(name);
    if !process.visit.may(&reading) {
        return Ok(html! { p { (badge(Tone::Plain, "Not for your roles")) } });
    }
    let look = |server: MBeanServer| async move {
        let mbean = server.describe(name).await?;
        // The attribute `ObjectName` would repeat the heading.
        let all = mbean.attributes().iter().filter(|it| it.name() != "ObjectName");
        let wanted: Vec<_> = all.clone().filter(|it| is_brief(it)).take(MAX_VALUES).collect();
        let seen = server.look_at(&mbean, &wanted).await?;
        let rest = [
            (
                all.count() - wanted.len(),
                if wanted.is_empty() { "attribute" } else { "more attribute" },
            ),
            (mbean.operations().len(), "operation"),
        ];
        let rest: Vec<_> =
            rest.iter().filter(|(n, _)| *n > 0).map(|(n, noun)| count(*n, noun)).collect();
        Ok(html! {
            @if !wanted.is_empty() { dl.values { @for (attribute, seen) in wanted.iter().zip(seen) {
                div {
                    dt { (attribute.name()) }
                    dd { @match seen {
                        Seen::Read(Ok(it)) => (value::brief(process.visit, attribute.name(), &it)),
                        Seen::Read(Err(error)) => span.muted title=(error.to_string()) { "unavailable" },
                        other => (value::absence(&other)),
                    } }
                }
            } } }
            @if !rest.is_empty() { small { (rest.join(" and ")) } }
        })
    };
    process.with(reading, look).await
}

/// An array or a table can run to megabytes, and is read only on its MBean's own page.
fn is_brief(attribute: &Attribute) -> bool {
    let class = attribute.java_type().as_str();
    let is_collection = ["TabularData", "List", "Map", "Set", "Collection", "Properties"]
        .iter()
        .any(|kind| class.ends_with(kind));
    !class.starts_with('[') && !is_collection
}

/// The way to the other processes that the user may browse, if there are any.
fn chooser(current: Process<'_>) -> Markup {
    let visit = current.visit;
    let jvms = Jmx::jvms_of(&visit.snapshot, &visit.subject);
    let all: Vec<_> = [None]
        .into_iter()
        .chain(jvms.iter().map(|jvm| Some(jvm.as_str())))
        .map(|jvm| Process { visit, jvm })
        .filter(|it| visit.may(&it.line("jmx:list")))
        .collect();
    let tab = |it: &Process<'_>| Tab {
        name: it.title().into(),
        link: it.link("/mbeans"),
        is_current: it.jvm == current.jvm,
    };
    html! {
        @if all.len() > MAX_TABS {
            form.inline.chooser action=(link("/mbeans")) {
                select name="jvm" aria-label="Process" { @for it in &all {
                    option value=(it.jvm.unwrap_or_default()) selected[it.jvm == current.jvm] { (it.title()) }
                } }
                button { "Show" }
            }
        } @else if !jvms.is_empty() { div.bar { (tabs("Processes", all.iter().map(tab))) } }
    }
}
