//! The `bundle:*` commands.

use tantalus_policy::Access;

use super::{BundleId, BundleStatus, Start, listing};
use crate::{
    Arg, Call, Command, Failure, Table, TableStyle,
    builtin::{manager, viewer},
    printable,
};

#[derive(Clone, Copy)]
enum Action {
    Start,
    Stop,
    Restart,
    Uninstall,
}

const ID_HELP: &str = "A bundle's id, name or name/version";

pub(in crate::builtin) fn commands() -> [Command; 8] {
    let force = || Arg::flag(&["-f", "--force"], "Allow a system bundle. Admins only");
    let each = |name, summary, action| {
        let ids = by_name(Arg::one_or_more("ids", ID_HELP));
        Command::new(name, summary, manager(), (force(), ids), move |call, (force, ids)| {
            act(call, action, force, ids)
        })
    };
    let listing = (
        Arg::option(&["-t"], "Leave out bundles below this start level"),
        Arg::flag(&["-l"], "Show locations in place of names"),
        Arg::flag(&["-s"], "Show symbolic names, which is the default"),
        TableStyle::arg(),
    );
    let installing = (
        Arg::flag(&["-s", "--start"], "Start the bundles too"),
        Arg::one_or_more("urls", "Folders or zips on the server, as paths or file: URLs"),
    );
    let updating = (
        force(),
        by_name(Arg::required("id", ID_HELP)),
        Arg::optional("location", "Where the new version is, if not where the old one was"),
    );
    [
        Command::new("bundle:list", "List the bundles.", viewer(), listing, list).read_only(),
        Command::new(
            "bundle:info",
            "Describe bundles.",
            viewer(),
            by_name(Arg::rest("ids", ID_HELP)),
            info,
        )
        .read_only(),
        Command::new("bundle:install", "Install bundles.", Access::Admin, installing, install),
        Command::new(
            "bundle:update",
            "Replace a bundle with a new version.",
            Access::Admin,
            updating,
            update,
        ),
        each("bundle:uninstall", "Remove bundles.", Action::Uninstall),
        each("bundle:start", "Start bundles.", Action::Start),
        each("bundle:stop", "Stop bundles.", Action::Stop),
        each("bundle:restart", "Stop bundles and start them again.", Action::Restart),
    ]
}

fn by_name<T>(ids: Arg<T>) -> Arg<T> {
    ids.resolved_by(|snapshot, text| {
        listing::find(snapshot, text).map(|id| id.to_string()).map_err(|error| error.to_string())
    })
    .completed_by(|snapshot| listing::all(snapshot).into_iter().map(|bundle| bundle.name).collect())
}

async fn list(
    mut call: Call,
    (threshold, locations, _, style): (Option<u32>, bool, bool, TableStyle),
) -> Result<(), Failure> {
    let threshold = threshold.unwrap_or(0);
    let mut table =
        Table::new(["ID", "State", "Lvl", "Version", if locations { "Location" } else { "Name" }]);
    for bundle in super::list(call.permit()).iter().filter(|bundle| bundle.level >= threshold) {
        let last = if locations { &bundle.location } else { &bundle.name };
        table.row([
            &bundle.id.to_string(),
            &bundle.status.to_string(),
            &bundle.level.to_string(),
            &bundle.version,
            last,
        ]);
    }
    if style == TableStyle::Ruled {
        let level = crate::builtin::system::start_level(call.permit());
        call.println(format!("START LEVEL {level} , List Threshold: {threshold}")).await?;
    }
    call.print(table.render(style)).await
}

async fn info(mut call: Call, ids: Vec<BundleId>) -> Result<(), Failure> {
    let named = ids.iter().map(|&id| listing::get(call.permit().snapshot(), id));
    let bundles = if ids.is_empty() {
        super::list(call.permit())
    } else {
        named.collect::<Result<_, _>>()?
    };
    for bundle in bundles {
        let title = format!("{} ({})", bundle.name, bundle.id);
        let mut lines =
            vec![String::new(), title.clone(), "-".repeat(title.len()), bundle.description];
        lines.extend([
            format!("Version:  {}", bundle.version),
            format!("State:    {}", bundle.status),
        ]);
        lines.push(format!("Location: {}", bundle.location));
        lines.extend(bundle.commands.iter().map(|command| format!("Command:  {command}")));
        if let BundleStatus::Failure(problem) = bundle.status {
            lines.extend(problem.to_string().lines().map(Into::into));
        }
        call.print(lines.iter().map(|line| printable(line) + "\n").collect::<String>()).await?;
    }
    Ok(())
}

async fn install(mut call: Call, (start, locations): (bool, Vec<String>)) -> Result<(), Failure> {
    for location in locations {
        let id =
            super::install(call.permit(), &location, if start { Start::Now } else { Start::Later })
                .await?;
        call.println(format!("Bundle ID: {id}")).await?;
    }
    Ok(())
}

async fn update(
    call: Call,
    (force, id, location): (bool, BundleId, Option<String>),
) -> Result<(), Failure> {
    check(&call, force, id)?;
    super::update(call.permit(), id, location.as_deref()).await
}

async fn act(call: Call, action: Action, force: bool, ids: Vec<BundleId>) -> Result<(), Failure> {
    ids.iter().try_for_each(|&id| check(&call, force, id))?;
    for id in ids {
        match action {
            Action::Start => super::start(call.permit(), id).await?,
            Action::Stop => super::stop(call.permit(), id).await?,
            Action::Restart => super::restart(call.permit(), id).await?,
            Action::Uninstall => super::uninstall(call.permit(), id).await?,
        }
    }
    Ok(())
}

fn check(call: &Call, force: bool, id: BundleId) -> Result<(), Failure> {
    if id.is_system() && !force {
        return Err(Failure::new(format!(
            "Access to system bundle {id} denied. You can override with -f"
        )));
    }
    listing::get(call.permit().snapshot(), id).map(drop)
}
