//! Who may do what, and why.

mod findings;
mod matrix;
mod question;

pub(crate) use findings::{CLEAN, findings_table, lint, worst_first};
pub(crate) use matrix::{matrix, rule};
use maud::{Markup, html};
pub(crate) use question::{answer, question};

use crate::{
    fields::link,
    reply::Page,
    view::{Tab, tabs},
    visit::Visit,
};

const TABS: [(&str, &str, &str); 3] = [
    ("Matrix", "/access", "acl:who-can"),
    ("Try a request", "/access/try", "acl:can-i"),
    ("Lint", "/access/lint", "acl:lint"),
];

fn page(visit: &Visit, current: &str, body: Markup) -> Page {
    let open = TABS.into_iter().filter(|(.., command)| visit.sees(command));
    let tabs = tabs(
        "Views",
        open.map(|(name, path, _)| Tab {
            name: name.into(),
            link: link(path),
            is_current: path == current,
        }),
    );
    let lead = "Who may do what, and the rule that says so.";
    Page::new("Access", lead, html! { div.bar { (tabs) } (body) })
}
