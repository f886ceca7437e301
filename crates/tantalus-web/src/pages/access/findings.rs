//! What lint finds.

use maud::{Markup, html};
use tantalus_analysis::Report;
use tantalus_policy::analysis::{Finding, Severity};

use crate::{
    command_line::line,
    pages::Analysed,
    reply::{Page, Reply},
    view::{Tone, badge, listing::Listing, location, table, within_etc},
    visit::Visit,
};

pub(crate) const CLEAN: &str = "No rule is dead or dangerous, and no account is weak.";

pub(crate) async fn lint(visit: &Visit) -> Reply<Page> {
    let report = visit.with(line("acl:lint"), Analysed::lint).await?;
    let listing = Listing::of(visit, worst_first(&report), |finding, search| {
        search.is_in(finding.code().name()) || search.is_in(&finding.problem().to_string())
    });
    let body = listing.card("findings", CLEAN, findings_table(visit, &listing.items));
    Ok(super::page(visit, "/access/lint", body))
}

pub(crate) fn worst_first(report: &Report) -> Vec<&Finding> {
    let mut findings: Vec<_> = report.findings().collect();
    findings.sort_by_key(|finding| std::cmp::Reverse(finding.severity()));
    findings
}

pub(crate) fn findings_table(visit: &Visit, findings: &[&Finding]) -> Markup {
    let severity = |finding: &Finding| match finding.severity() {
        Severity::Error => badge(Tone::Bad, "Error"),
        Severity::Warning => badge(Tone::Warn, "Warning"),
        Severity::Note => badge(Tone::Plain, "Note"),
    };
    let rows = html! { @for finding in findings {
        @let problem = finding.problem();
        tr {
            td.fit { (severity(finding)) }
            td {
                (within_etc(visit, problem.message()))
                small { "Fix: " (within_etc(visit, problem.fix())) }
            }
            td.place { (location(visit, problem.location())) small { (finding.code().name()) } }
        }
    } };
    table(&["Severity", "Finding", "Where"], rows)
}
