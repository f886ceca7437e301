//! Bundles: the server's own parts, and the operator's commands.

use maud::{Markup, html};
use tantalus_runtime::builtin::bundle::{self, Bundle, BundleId, BundleStatus};

use crate::{
    command_line::{CommandLine, line},
    reply::{Outcome, Page, Reply, RequestError, done},
    view::{Tone, badge, card, chips, form::Input, listing::Listing, table},
    visit::Visit,
};

/// Each change's command, its button, and what the bundle is afterwards.
const CHANGES: [(&str, &str, &str); 5] = [
    ("bundle:start", "Start", "started"),
    ("bundle:stop", "Stop", "stopped"),
    ("bundle:restart", "Restart", "restarted"),
    ("bundle:update", "Update", "updated"),
    ("bundle:uninstall", "Uninstall", "uninstalled"),
];

pub(crate) async fn page(visit: &Visit) -> Reply<Page> {
    let bundles = visit.read(line("bundle:list"), |permit| Ok(bundle::list(permit))).await?;
    let listing = Listing::of(visit, &bundles, |it, search| {
        search.is_in(&it.name) || search.is_in(&it.description)
    });
    let rows = html! { @for bundle in &listing.items {
        @let has_info = visit.may(&line("bundle:info").arg(bundle.id));
        tr {
            td {
                strong { (bundle.name) } " " span.muted { (bundle.version) }
                @if has_info { small { (bundle.description) } (chips(&bundle.commands)) }
            }
            td.fit.muted { "#" (bundle.id) }
            td { @match &bundle.status {
                BundleStatus::Active => (badge(Tone::Good, &bundle.status)),
                BundleStatus::Failure(problem) => {
                    (badge(Tone::Bad, &bundle.status))
                    @if has_info { small { (problem.message()) } }
                }
                _ => (badge(Tone::Plain, &bundle.status)),
            } }
            td { div.buttons.end { (buttons(visit, bundle)) } }
        }
    } };
    let install =
        Input::text("location", "A folder or zip on the server, as a path or a file: URL");
    let body = html! {
        (listing.card("bundles", "", table(&["Bundle", "Id", "State", ""], rows)))
        @if visit.sees("bundle:install") {
            (card("Install a bundle", visit.form("/bundles/install").input(install).inline("Install")))
        }
    };
    Ok(Page::new(
        "Bundles",
        "The server's own doors, and the commands that your team has added.",
        body,
    ))
}

pub(crate) async fn change(visit: &Visit) -> Reply<Outcome> {
    let wanted = format!("bundle:{}", visit.form.get("change"));
    let change = CHANGES.iter().find(|(command, ..)| *command == wanted);
    let (command, _, result) =
        change.ok_or_else(|| RequestError::invalid("There is no such change."))?;
    let id = visit.form.get("id");
    visit.run(&line(command).flag_if(visit.form.get("force") == "true", "-f").arg(id)).await?;
    done(format!("Bundle {id} is {result}."))
}

pub(crate) async fn install(visit: &Visit) -> Reply<Outcome> {
    done(visit.run(&line("bundle:install").arg(visit.form.get("location").trim())).await?)
}

fn buttons(visit: &Visit, bundle: &Bundle) -> Markup {
    let is_system = bundle.id.is_system();
    let applies = |label| match label {
        _ if bundle.id.number() == 0 => false,
        "Start" => bundle.status == BundleStatus::Resolved,
        "Stop" => bundle.status == BundleStatus::Active,
        "Restart" => bundle.status == BundleStatus::Active && !is_system,
        _ => !is_system,
    };
    html! { @for (command, label, _) in CHANGES {
        @if applies(label) && visit.may(&forced(command, bundle.id)) {
            @let form = visit.form("/bundles/change").hidden("change", label.to_lowercase())
                .hidden("id", bundle.id).hidden("force", is_system);
            @match label {
                "Stop" if is_system => (form.confirm(label, "The door closes, with all its connections.")),
                "Uninstall" => (form.confirm(label, "Its files and its commands are removed.")),
                _ => (form.button(label)),
            }
        }
    } }
}

fn forced(command: &'static str, id: BundleId) -> CommandLine {
    line(command).flag_if(id.is_system(), "-f").arg(id)
}
