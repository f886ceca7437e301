//! An ACL's file as a whole text: showing it, trying a new one out, and saving that.
//!
//! These are the operations behind `acl:show`, `acl:diff` and `acl:save`, for a door that needs
//! their results as data.

use std::{path::PathBuf, sync::Arc};

use sha2::{Digest, Sha256};
use tantalus_config::decode;
use tantalus_policy::{Access, Pid, PolicyBuilder, Verdict};
use tantalus_runtime::{
    Arg, Builder, Call, Command, Failure, Permit, blocking, builtin::config, printable,
};

use crate::{Difference, Installation};

/// An ACL's file as it is on disk now. A missing one is empty.
pub struct AclFile {
    /// With line feeds, whatever the file has.
    pub text: String,
    /// The SHA-256 of its bytes, as `sha256sum` prints it.
    pub version: String,
    path: PathBuf,
    bytes: Vec<u8>,
}

/// A line that only one of two texts has.
pub enum LineChange<'a> {
    /// Only the file has it.
    Removed(&'a str),
    /// Only the new text has it.
    Added(&'a str),
}

const MAX_TEXT: usize = 1 << 20;

/// Reads the file of the ACL `pid`.
pub async fn read(permit: &Permit, pid: &Pid) -> Result<AclFile, Failure> {
    if !PolicyBuilder::reads(pid) {
        return Err(Failure::Usage(format!(
            "{pid} is not an ACL. Their PIDs start with org.apache.karaf.command.acl., \
             org.apache.karaf.service.acl. or jmx.acl"
        )));
    }
    if let Some(meant) = pid.as_str().strip_suffix(".cfg")
        && permit.snapshot().configuration().get(pid.as_str()).is_none()
    {
        return Err(Failure::Usage(format!("{pid} is a file's name. Its PID is {meant}")));
    }
    let snapshot = permit.snapshot().clone();
    let path = permit.snapshot().configuration().file_of(pid).0;
    blocking(move || {
        let bytes = snapshot.configuration().etc().store().read(&path)?;
        AclFile::of(path, bytes.as_deref())
    })
    .await
}

/// Who would gain and lose access if `file` held `text`.
pub async fn diff(permit: &Permit, file: &AclFile, text: &str) -> Result<Difference, Failure> {
    permit.runtime().reload().await;
    let runtime = permit.runtime().clone();
    let current = permit.runtime().snapshot();
    let proposed = current.configuration().etc().with_file(&file.path, Some(file.encode(text)));
    let proposed = blocking(move || runtime.preview(&proposed)).await?;
    let old = Installation::of(current).await;
    let new = Installation::of(Arc::new(proposed)).await;
    Ok(blocking(move || old.diff(&new)).await)
}

/// Replaces `file` with `text`, unless it has changed since it was read.
pub async fn save(permit: &Permit, pid: &Pid, file: AclFile, text: &str) -> Result<(), Failure> {
    config::check_may_change(permit, pid)?;
    // Otherwise this would be a way round the rules on `config:*` that name a PID.
    for (command, args) in [("config:edit", vec![pid.to_string()]), ("config:update", Vec::new())] {
        require(permit, command, &args).await?;
    }
    permit.record_changes(file.changes(text).iter().map(|change| match change {
        LineChange::Removed(line) => format!("{pid}: - {line}"),
        LineChange::Added(line) => format!("{pid}: + {line}"),
    }))?;
    let bytes = file.encode(text);
    let pid = pid.clone();
    let replace = move |now: Option<&[u8]>| match now.unwrap_or_default() == file.bytes {
        true => Ok(Some(bytes.clone())),
        false => Err(stale(&pid)),
    };
    permit.replace_file(file.path, replace).await
}

/// Refuses, on the record, unless the guard would allow this command. It does not run, so an
/// answer of yes is not recorded.
async fn require(permit: &Permit, name: &str, args: &[String]) -> Result<(), Failure> {
    let snapshot = permit.snapshot();
    let ruling = snapshot.commands().get(name).map(|it| snapshot.judge(permit.subject(), it, args));
    if ruling.is_some_and(|ruling| ruling.verdict() == Verdict::Allow) {
        return Ok(());
    }
    permit.session().prepare(name, args).await.map(drop)
}

impl AclFile {
    /// The lines that `text` drops, then those that it adds.
    pub fn changes<'a>(&'a self, text: &'a str) -> Vec<LineChange<'a>> {
        let only_in = |one: &'a str, other: &'a str| {
            let others: std::collections::HashSet<_> = other.lines().collect();
            one.lines().filter(move |line| !others.contains(line) && !line.trim().is_empty())
        };
        let removed = only_in(&self.text, text).map(LineChange::Removed);
        removed.chain(only_in(text, &self.text).map(LineChange::Added)).collect()
    }

    fn of(path: PathBuf, bytes: Option<&[u8]>) -> Result<Self, Failure> {
        let bytes = bytes.unwrap_or_default().to_vec();
        let text = decode(&path, &bytes)?.replace("\r\n", "\n").replace('\r', "\n");
        Ok(Self { text, version: hex::encode(Sha256::digest(&bytes)), path, bytes })
    }

    /// `text` with the file's line ends, and in ISO-8859-1 if the file is: Karaf reads no other.
    fn encode(&self, text: &str) -> Vec<u8> {
        let old = decode(&self.path, &self.bytes).unwrap_or_default();
        let end = if old.contains("\r\n") { "\r\n" } else { "\n" };
        let text: String = text.lines().flat_map(|line| [line, end]).collect();
        let latin = |text: &str| text.chars().map(u8::try_from).collect::<Result<Vec<_>, _>>().ok();
        let was_latin = !old.is_ascii() && latin(&old).is_some_and(|bytes| bytes == self.bytes);
        latin(&text).filter(|_| was_latin).unwrap_or_else(|| text.into_bytes())
    }
}

fn stale(pid: &Pid) -> Failure {
    Failure::new(format!("Nothing was changed: someone else has changed {pid} meanwhile."))
}

/// Adds `acl:show`, `acl:diff` and `acl:save`, unless they have been added already.
pub fn install(builder: Builder) -> Builder {
    if builder.has_command("acl:save") { builder } else { builder.commands(commands()) }
}

fn commands() -> [Command; 3] {
    let pid = || {
        Arg::<Pid>::required("pid", "The ACL's PID").completed_by(|snapshot| {
            let pids = snapshot.configuration().pids().map(|(pid, _)| pid);
            pids.filter(|pid| PolicyBuilder::reads(pid)).map(Pid::to_string).collect()
        })
    };
    let replacing = Arg::option(&["--replacing"], "Refuse unless the file now has this SHA-256");
    [
        Command::new("acl:show", "Print an ACL's file.", Access::Admin, pid(), show_command)
            .read_only(),
        Command::new(
            "acl:diff",
            "Say who would gain and lose access if standard input replaced an ACL's file.",
            Access::Admin,
            pid(),
            diff_command,
        )
        .read_only(),
        Command::new(
            "acl:save",
            "Replace an ACL's file with standard input.",
            Access::Admin,
            (replacing, pid()),
            save_command,
        ),
    ]
}

async fn show_command(mut call: Call, pid: Pid) -> Result<(), Failure> {
    let file = read(call.permit(), &pid).await?;
    let line = |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t") + "\n";
    call.print(file.text.lines().map(line).collect::<String>()).await
}

async fn diff_command(mut call: Call, pid: Pid) -> Result<(), Failure> {
    let text = input(&mut call).await?;
    let file = read(call.permit(), &pid).await?;
    let difference = diff(call.permit(), &file, &text).await?;
    call.print(difference.to_string()).await
}

async fn save_command(
    mut call: Call,
    (version, pid): (Option<String>, Pid),
) -> Result<(), Failure> {
    let text = input(&mut call).await?;
    let file = read(call.permit(), &pid).await?;
    if text.trim().is_empty() {
        return Err(Failure::new("Standard input is empty. config:delete removes an ACL."));
    } else if version.is_some_and(|version| version != file.version) {
        return Err(stale(&pid));
    }
    save(call.permit(), &pid, file, &text).await
}

async fn input(call: &mut Call) -> Result<String, Failure> {
    let mut bytes = Vec::new();
    while let Some(chunk) = call.io().input.read().await? {
        bytes.extend(chunk);
        if bytes.len() > MAX_TEXT {
            return Err(Failure::new("Standard input is over 1 MiB."));
        }
    }
    Ok(AclFile::of("standard input".into(), Some(&bytes))?.text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saved_text_keeps_the_line_ends_and_the_latin_1_of_its_file() {
        for (old, new) in [
            (&b"a = caf\xC3\xA9\n"[..], &b"a = caf\xC3\xA9\nb = c\n"[..]),
            (b"a = caf\xE9\r\n", b"a = caf\xE9\r\nb = c\r\n"),
            (b"\xEF\xBB\xBFa = b\r", b"a = b\nb = c\n"),
            (b"\xFF\xFEa\0=\0\xE9\0\r\0\n\0", b"a=\xC3\xA9\r\nb = c\r\n"),
        ] {
            let file = AclFile::of("acl.cfg".into(), Some(old)).unwrap();
            assert_eq!(file.encode(&format!("{}b = c", file.text)), new);
        }
    }
}
