//! Commands that write files or start programs.

use std::{
    fs::Metadata,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use tantalus_policy::Access;
use tantalus_runtime::{Arg, Call, Command, Failure, Permit, builtin::Program};
use tokio::{fs::File, io::AsyncWriteExt};

use super::lines::{failure, located};

const MAX_CONFIGURATION: usize = 128 << 20;

pub(super) fn commands() -> [Command; 2] {
    let target = (written_file(), Arg::required("mode", "write or append"));
    let program =
        (Arg::required("program", "The program"), Arg::rest("arguments", "Its arguments"));
    [
        Command::new(
            "shell:.redirect",
            "What > and >> are called in an ACL.",
            Access::Admin,
            target,
            redirect,
        ),
        Command::new("shell:exec", "Run a program, with no shell.", Access::Admin, program, exec),
    ]
}

/// A file to write. ACLs judge it with its links and `..` resolved.
pub(super) fn written_file() -> Arg<PathBuf> {
    Arg::required("file", "The file. A relative path starts at karaf.base")
        .resolved_by(|snapshot, file| Ok(snapshot.real_path(file).to_string_lossy().into()))
}

/// Replaces the file that [`written_file`] gave. A part of the configuration is tried out first.
pub(super) async fn replace(
    permit: &Permit,
    path: &Path,
    change: impl FnMut(Option<&[u8]>) -> Result<Option<Vec<u8>>, Failure> + Send + 'static,
) -> Result<(), Failure> {
    permit.check_write(path).await?;
    let known = permit.runtime().snapshot().as_configuration(path);
    permit.replace_file(known.unwrap_or_else(|| path.into()), change).await
}

/// Only the name `path` was judged. Another name of the same file may be one of the server's own.
pub(super) fn check_links(permit: &Permit, path: &Path, file: &Metadata) -> Result<(), Failure> {
    if file.is_file() && file.nlink() > 1 && !permit.is_admin() {
        return Err(Failure::new(format!(
            "{} has other hard links, which may be the server's own files. Only an admin may open it.",
            path.display()
        )));
    }
    Ok(())
}

async fn redirect(call: Call, (path, mode): (PathBuf, String)) -> Result<(), Failure> {
    match call.permit().snapshot().as_configuration(&path) {
        Some(_) => write_whole(call, path, mode).await,
        None => write_as_it_comes(call, path, mode).await,
    }
}

async fn write_whole(mut call: Call, path: PathBuf, mode: String) -> Result<(), Failure> {
    let mut input = Vec::new();
    while let Some(bytes) = call.io().input.read().await? {
        input.extend(bytes);
        if input.len() > MAX_CONFIGURATION {
            return Err(Failure::new(
                "Nothing was changed: a configuration holds at most 128 MiB.",
            ));
        }
    }
    let change = move |old: Option<&[u8]>| {
        Ok(Some([old.filter(|_| mode == "append").unwrap_or_default(), &input].concat()))
    };
    replace(call.permit(), &path, change).await
}

async fn write_as_it_comes(mut call: Call, path: PathBuf, mode: String) -> Result<(), Failure> {
    let fail = |error| failure(&path, &error);
    // Not opened before the first output, so that `sort f > f` has read it by then.
    let mut chunk = call.io().input.read().await?;
    call.permit().check_write(&path).await?;
    let mut options = File::options();
    options.create(true).write(true).mode(0o600).append(mode == "append");
    // The path was judged with its links resolved, so a link here now is not what was allowed.
    options.custom_flags(rustix::fs::OFlags::NOFOLLOW.bits().cast_signed());
    let mut file = options.open(located(&call, &path)).await.map_err(fail)?;
    let opened = file.metadata().await.map_err(fail)?;
    check_links(call.permit(), &path, &opened)?;
    if mode != "append" && opened.is_file() {
        file.set_len(0).await.map_err(fail)?;
    }
    while let Some(bytes) = chunk {
        file.write_all(&bytes).await.map_err(fail)?;
        chunk = call.io().input.read().await?;
    }
    file.flush().await.map_err(fail)
}

async fn exec(mut call: Call, (program, arguments): (PathBuf, Vec<String>)) -> Result<(), Failure> {
    let folder = located(&call, Path::new(""));
    let program = Program::new(&program, arguments, folder);
    // A program is sent its input whether or not it reads it, which would swallow the next lines.
    if call.io().input.holds_commands() { program } else { program.with_input() }.run(call).await
}
