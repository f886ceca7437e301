//! `bundle:*`: the server's own parts, and the operator's sets of commands.

mod commands;
mod listing;

pub(super) use commands::commands;
pub use listing::{Bundle, BundleId, BundleStatus, find, list};

use tantalus_policy::reserved;

use super::installed::{self, Manifest, Unpacked};
use crate::{DoorName, Failure, Permit};

/// Whether a bundle is started as it is installed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// Its commands are there at once.
    Now,
    /// It waits for `bundle:start`.
    Later,
}

/// Installs a copy of the folder or zip at `location`, a path or `file:` URL. Only an admin may.
pub async fn install(permit: &Permit, location: &str, start: Start) -> Result<BundleId, Failure> {
    let (unpacked, manifest) = fetch(permit, location).await?;
    let (location, folder) = (unpacked.source.display().to_string(), unpacked.relative_root());
    installed::change_with(permit, Some(unpacked), move |state| {
        let bundle = state.add(&manifest, &location, &folder)?;
        bundle.started = start == Start::Now;
        Ok(bundle.id)
    })
    .await
}

/// Replaces a bundle with what is now at `location`, or where it came from. Only an admin may.
pub async fn update(permit: &Permit, id: BundleId, location: Option<&str>) -> Result<(), Failure> {
    let old = operators(permit, id)?;
    if location.is_none() && old.location.starts_with("kar:") {
        return Err(Failure::new(
            "This bundle came in a kar. Install the kar again, or give a location.",
        ));
    }
    let (unpacked, manifest) = fetch(permit, location.unwrap_or(&old.location)).await?;
    if manifest.name != old.name {
        return Err(Failure::new(format!(
            "That is the bundle {}, not {}.",
            manifest.name, old.name
        )));
    }
    let (location, folder) = (unpacked.source.display().to_string(), unpacked.relative_root());
    installed::change_with(permit, Some(unpacked), move |state| {
        let bundle = state.bundle(id)?;
        (bundle.version, bundle.location, bundle.folder) =
            (manifest.version.clone(), location.clone(), folder.clone());
        Ok(())
    })
    .await
}

/// Removes a bundle and its files.
pub async fn uninstall(permit: &Permit, id: BundleId) -> Result<(), Failure> {
    operators(permit, id)?;
    installed::change(permit, move |state| {
        state.bundles.retain(|bundle| bundle.id != id);
        Ok(())
    })
    .await
}

/// Starts a bundle: its commands appear, or its door opens. A system bundle needs an admin.
pub async fn start(permit: &Permit, id: BundleId) -> Result<(), Failure> {
    if let BundleStatus::Failure(problem) = listing::get(permit.snapshot(), id)?.status {
        return Err(problem.into());
    }
    let Some(door) = set_started(permit, id, true).await? else { return Ok(()) };
    // A port that was taken at the last try may be free now, with no file changed to say so.
    let runtime = permit.runtime().clone();
    let problems = crate::blocking(move || runtime.reopen()).await;
    if permit.runtime().doors().is_open(&door) { Ok(()) } else { Ok(problems.into_result(())?) }
}

/// Stops a bundle: its commands go, or its door closes. A system bundle needs an admin.
pub async fn stop(permit: &Permit, id: BundleId) -> Result<(), Failure> {
    set_started(permit, id, false).await.map(drop)
}

/// Stops a bundle and starts it again.
pub async fn restart(permit: &Permit, id: BundleId) -> Result<(), Failure> {
    // Stopping a door may hang up on this very caller, and the start must happen all the same.
    let permit = permit.detached();
    let both = permit.runtime().tokio().clone().spawn(async move {
        stop(&permit, id).await?;
        start(&permit, id).await
    });
    both.await.map_err(Failure::new)?
}

/// Sets the start level from which one of the operator's bundles runs.
pub async fn set_start_level(permit: &Permit, id: BundleId, level: u32) -> Result<(), Failure> {
    operators(permit, id)?;
    installed::check_level(level)?;
    installed::change(permit, move |state| state.bundle(id).map(|bundle| bundle.level = level))
        .await
}

/// Gives the bundle's door, if it is one.
async fn set_started(
    permit: &Permit,
    id: BundleId,
    started: bool,
) -> Result<Option<DoorName>, Failure> {
    if !id.is_system() {
        return installed::change(permit, move |state| {
            state.bundle(id).map(|bundle| bundle.started = started)
        })
        .await
        .map(|()| None);
    }
    permit.require_admin(reserved::SYSTEM_BUNDLE.what)?;
    let door = listing::get(permit.snapshot(), id)?.door;
    let door = door.ok_or_else(|| {
        Failure::new("Bundle 0 is the server itself. Stop it with system:shutdown.")
    })?;
    installed::change(permit, move |state| {
        match started {
            true => state.stopped_doors.remove(door.as_str()),
            false => state.stopped_doors.insert(door.to_string()),
        };
        Ok(Some(door.clone()))
    })
    .await
}

/// The bundle, if it is one of the operator's.
fn operators(permit: &Permit, id: BundleId) -> Result<Bundle, Failure> {
    if id.is_system() {
        permit.require_admin(reserved::SYSTEM_BUNDLE.what)?;
        return Err(Failure::new(format!(
            "Bundle {id} is part of the server. It can only be stopped and started."
        )));
    }
    listing::get(permit.snapshot(), id)
}

async fn fetch(permit: &Permit, location: &str) -> Result<(Unpacked, Manifest), Failure> {
    permit.require_admin(reserved::LOADING_CODE.what)?;
    let unpacked = Unpacked::fetch(permit, location, Manifest::FILE).await?;
    let manifest = Manifest::read(unpacked.root())?;
    Ok((unpacked, manifest))
}
