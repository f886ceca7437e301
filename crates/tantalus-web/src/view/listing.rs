//! Search and paging, for lists of any length.

use maud::{Markup, html};

use super::{empty, number};
use crate::{
    fields::{PageLink, link},
    visit::Visit,
};

/// One page of the items that match the query's `q`.
pub(crate) struct Listing<'a, T> {
    pub(crate) items: Vec<T>,
    here: &'a PageLink,
    matching: usize,
    /// Counted from 1.
    page: usize,
}

/// What was typed into the search box, in lower case.
pub(crate) struct Search(String);

pub(crate) const PAGE_SIZE: usize = 50;

impl<'a, T> Listing<'a, T> {
    pub(crate) fn of(
        visit: &'a Visit,
        all: impl IntoIterator<Item = T>,
        matches: impl Fn(&T, &Search) -> bool,
    ) -> Self {
        let query = &visit.here.query;
        let search = Search::of(visit);
        let wanted = |item: &T| search.as_ref().is_none_or(|search| matches(item, search));
        let all: Vec<_> = all.into_iter().filter(wanted).collect();
        let matching = all.len();
        let page = query.get("page").parse().unwrap_or(1).min(matching.div_ceil(PAGE_SIZE)).max(1);
        let items = all.into_iter().skip((page - 1) * PAGE_SIZE).take(PAGE_SIZE).collect();
        Self { items, here: &visit.here, matching, page }
    }

    /// A card with the search box, `table` and the pager. `hint` says what to do with no items.
    pub(crate) fn card(&self, noun: &str, hint: &str, table: Markup) -> Markup {
        let first = (self.page - 1) * PAGE_SIZE;
        let to_page = |page: usize| self.here.clone().with("page", page);
        let text = self.here.query.filled("q");
        html! {
            section.card {
                form.search role="search" action=(link(self.here.path)) hidden[self.matching == 0 && text.is_none()] {
                    @for (name, value) in self.here.query.iter() {
                        @if !["q", "page"].contains(&name) { input type="hidden" name=(name) value=(value); }
                    }
                    input type="search" name="q" value=[text] placeholder={ "Search " (noun) }
                        aria-label={ "Search " (noun) };
                    button { "Search" }
                }
                @match (self.matching, text) {
                    (0, Some(text)) => (empty(&format!("No {noun} match “{text}”"), "Try fewer letters.")),
                    (0, None) => (empty(&format!("No {noun}"), hint)),
                    _ => {
                        (table)
                        (pager(
                            &format!(
                                "{}–{} of {}",
                                number(first + 1),
                                number(first + self.items.len()),
                                number(self.matching)
                            ),
                            ("Previous", (self.page > 1).then(|| to_page(self.page - 1))),
                            ("Next", (first + PAGE_SIZE < self.matching).then(|| to_page(self.page + 1))),
                        ))
                    }
                }
            }
        }
    }
}

pub(crate) fn pager(
    summary: &str,
    back: (&str, Option<PageLink>),
    on: (&str, Option<PageLink>),
) -> Markup {
    html! {
        footer.pager {
            span.muted { (summary) }
            @if let (label, Some(link)) = back { a.button rel="prev" href=(link) { (label) } }
            @if let (label, Some(link)) = on { a.button rel="next" href=(link) { (label) } }
        }
    }
}

impl Search {
    pub(crate) fn of(visit: &Visit) -> Option<Self> {
        visit.here.query.filled("q").map(|text| Self(text.to_lowercase()))
    }

    /// Whether `text` holds it, in any case. Most names are ASCII, and are not copied.
    pub(crate) fn is_in(&self, text: &str) -> bool {
        let wanted = self.0.as_bytes();
        match text.is_ascii() {
            true => text.as_bytes().windows(wanted.len()).any(|it| it.eq_ignore_ascii_case(wanted)),
            false => text.to_lowercase().contains(&self.0),
        }
    }
}
