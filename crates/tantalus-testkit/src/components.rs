//! Things that tests use and that a machine may lack.
//!
//! `scripts/test` installs them and sets `TANTALUS_TEST_ALL`, under which a missing one fails the
//! test. Plain `cargo test` says what it left out.

use std::{
    env, fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

/// The folder of Karaf's guide, conformance cases and field configurations, beside the checkout
/// or at `TANTALUS_SHARED`.
pub fn shared() -> Option<PathBuf> {
    let folder =
        env::var_os("TANTALUS_SHARED").map_or_else(|| root().join("../shared"), PathBuf::from);
    let found = folder.canonicalize().ok().filter(|folder| folder.join("conformance").is_dir());
    if found.is_none() {
        say("the shared/ folder is not beside the checkout");
    }
    found
}

/// An installed program, by its name on the path or by its full path.
pub fn program(name: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let mut folders = env::split_paths(&path).chain(["/usr/sbin".into()]);
    let found = folders.find_map(|folder| Some(folder.join(name)).filter(|file| file.is_file()));
    found.or_else(|| left_out(&format!("{name} is not installed")))
}

/// A Maven artifact, as `group:artifact:version[:type[:classifier]]`. Only the full suite downloads.
pub fn maven(coordinates: &str) -> Option<PathBuf> {
    let parts: Vec<_> = coordinates.split(':').collect();
    let classifier = parts.get(4).map(|classifier| format!("-{classifier}")).unwrap_or_default();
    let repository = PathBuf::from(env::var_os("HOME")?).join(".m2/repository");
    let file = repository
        .join(parts[0].replace('.', "/"))
        .join(parts[1])
        .join(parts[2])
        .join(format!("{}-{}{classifier}.{}", parts[1], parts[2], parts.get(3).unwrap_or(&"jar")));
    if !file.exists() && everything() {
        fs::create_dir_all(&repository).unwrap();
        let lock = fs::File::open(&repository).unwrap();
        lock.lock().unwrap();
        let mut mvn = Command::new(program("mvn")?);
        mvn.args(["-B", "-q", "dependency:get", "-Dtransitive=false"]).current_dir(env::temp_dir());
        crate::run(mvn.arg(format!("-Dartifact={coordinates}")), "").success();
    }
    Some(file)
        .filter(|file| file.exists())
        .or_else(|| left_out(&format!("{coordinates} is not downloaded")))
}

/// Says that the running test is left out, and why. Fails it in the full suite.
pub fn left_out<T>(reason: &str) -> Option<T> {
    assert!(!everything(), "the full suite cannot run: {reason}");
    say(&format!("{reason} (scripts/test installs it)"));
    None
}

/// Says that the running test is left out for want of something that no package installs.
pub fn unavailable(reason: &str) {
    say(reason);
}

fn everything() -> bool {
    env::var_os("TANTALUS_TEST_ALL").is_some()
}

/// Goes round the test runner's capture, which would hide the line of a test that passes.
fn say(reason: &str) {
    let thread = std::thread::current();
    let _ = writeln!(std::io::stderr(), "left out {}: {reason}", thread.name().unwrap_or("a test"));
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}
