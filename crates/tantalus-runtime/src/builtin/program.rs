//! Running a program for a command.

use std::{
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWriteExt},
    process::{ChildStdin, Command},
};

use crate::{Call, Failure, Input, Output, account::DEFAULT_REALM};

/// A program and its arguments. It runs with no shell, in a clean environment, and in a process
/// group of its own, which is killed when the command ends, however it ends.
#[must_use]
pub struct Program {
    command: Command,
    name: String,
    time_limit: Option<Duration>,
}

const PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

impl Program {
    /// A program that starts in `folder`. A bare name is looked for in the system's folders.
    pub fn new(program: &Path, arguments: Vec<String>, folder: PathBuf) -> Self {
        let is_bare = program.parent() == Some(Path::new(""));
        let mut command = Command::new(if is_bare { program.into() } else { folder.join(program) });
        command
            .args(arguments)
            .current_dir(folder)
            .env_clear()
            .env("PATH", PATH)
            .env("LANG", "C.UTF-8");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command.process_group(0).kill_on_drop(true);
        Self { command, name: program.display().to_string(), time_limit: None }
    }

    /// Lets it read the command's input.
    pub fn with_input(mut self) -> Self {
        self.command.stdin(Stdio::piped());
        self
    }

    /// Kills it after `limit`.
    pub(crate) fn with_time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Runs it, and streams what it prints. `TANTALUS_USER` tells it who asked, and
    /// `TANTALUS_REALM` their realm, unless that is `karaf`.
    pub async fn run(mut self, mut call: Call) -> Result<(), Failure> {
        let account = call.permit().session().account();
        self.command.env("TANTALUS_USER", account.user.as_str());
        if account.realm.as_str() != DEFAULT_REALM {
            self.command.env("TANTALUS_REALM", account.realm.as_str());
        }
        let spawned = self.command.spawn();
        let mut child = spawned
            .map_err(|error| Failure::new(format!("{} cannot be started: {error}", self.name)))?;
        let group = child.id().and_then(|id| Pid::from_raw(id.cast_signed())).map(Group);
        let (stdin, stdout, stderr) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let io = call.io();

        let exited = async {
            let status = child.wait().await;
            // What it left running in the background would keep its output open for ever.
            drop(group);
            Ok::<_, Failure>(status?)
        };
        let finished =
            async { tokio::try_join!(exited, copy(stdout, &*io.output), copy(stderr, &*io.error)) };
        let (status, ..) = tokio::select! {
            finished = finished => finished?,
            failure = feed(&mut *io.input, stdin) => return Err(failure),
            () = tokio::time::sleep(self.time_limit.unwrap_or_default()), if self.time_limit.is_some() => {
                let seconds = self.time_limit.unwrap_or_default().as_secs();
                return Err(Failure::new(format!("The program passed its time limit of {seconds} s, and was killed.")));
            }
        };
        match status.code().map(u8::try_from) {
            Some(Ok(0)) => Ok(()),
            Some(Ok(code)) => Err(Failure::Status(code)),
            _ => Err(Failure::new(format!("The program was ended by {status}."))),
        }
    }
}

struct Group(Pid);

impl Drop for Group {
    fn drop(&mut self) {
        let _ = kill_process_group(self.0, Signal::KILL);
    }
}

async fn copy(from: Option<impl AsyncRead + Unpin>, to: &dyn Output) -> Result<(), Failure> {
    let Some(mut from) = from else { return Ok(()) };
    let mut buffer = vec![0; 64 * 1024];
    while let length @ 1.. = from.read(&mut buffer).await? {
        to.write(&buffer[..length]).await?;
    }
    Ok(())
}

/// Returns only if the input fails, as it does on Ctrl-C.
async fn feed(from: &mut dyn Input, mut to: Option<ChildStdin>) -> Failure {
    while let Some(stdin) = &mut to {
        match from.read().await {
            Ok(Some(bytes)) if stdin.write_all(&bytes).await.is_ok() => {}
            Ok(_) => to = None,
            Err(error) => return error.into(),
        }
    }
    std::future::pending().await
}
