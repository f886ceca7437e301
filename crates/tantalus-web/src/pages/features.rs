//! Features: named sets of bundles and default configuration.

use maud::html;
use tantalus_runtime::builtin::feature;

use crate::{
    command_line::line,
    reply::{Outcome, Page, Reply, RequestError, done},
    settings::FEATURE,
    view::{Tone, badge, listing::Listing, table},
    visit::Visit,
};

pub(crate) async fn page(visit: &Visit) -> Reply<Page> {
    let features = visit.read(line("feature:list"), |permit| Ok(feature::list(permit))).await?;
    let listing = Listing::of(visit, &features, |it, search| {
        search.is_in(&it.name) || search.is_in(&it.description)
    });
    let rows = html! { @for feature in &listing.items {
        @let is_installed = visit.snapshot.has_feature(&feature.name);
        @let may = |command| visit.may(&line(command).arg(&feature.name));
        @let form = |change| visit.form("/features/change").hidden("change", change).hidden("name", &feature.name);
        tr {
            td { strong { (feature.name) } " " span.muted { (feature.version) } small { (feature.description) } }
            td.muted { (feature.kar.as_deref().unwrap_or("built in")) }
            td { @if is_installed { (badge(Tone::Good, "Installed")) } @else { (badge(Tone::Plain, "Not installed")) } }
            td { div.buttons.end {
                @if is_installed && may("feature:uninstall") {
                    (form("uninstall").confirm("Uninstall", match feature.name == FEATURE {
                        true => "This console closes, for everyone.",
                        false => "Its bundles are removed. Its configurations stay.",
                    }))
                } @else if !is_installed && may("feature:install") { (form("install").button("Install")) }
            } }
        }
    } };
    let body = listing.card("features", "", table(&["Feature", "From", "State", ""], rows));
    Ok(Page::new("Features", "Sets of bundles and configuration. kar:install offers more.", body))
}

pub(crate) async fn change(visit: &Visit) -> Reply<Outcome> {
    let change = visit.form.get("change");
    let name = visit.form.get("name");
    let command = match change {
        "install" => "feature:install",
        "uninstall" => "feature:uninstall",
        _ => return Err(RequestError::invalid("There is no such change.")),
    };
    visit.run(&line(command).arg(name)).await?;
    done(format!("{name} is {change}ed."))
}
