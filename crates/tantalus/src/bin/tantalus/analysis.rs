//! The subcommands that read a folder and answer questions about it.

mod batch;
mod can_i;
mod diff;
mod lint;
mod who_can;

use std::io::{self, Write};

pub(crate) use self::{can_i::CanI, diff::Diff, lint::Lint, who_can::WhoCan};
use tantalus_analysis::{Asker, Installation};
use tantalus_config::Etc;
use tantalus_policy::printable_json;

use crate::{Answer, Outcome};

#[derive(clap::Args)]
struct Reading {
    /// Answer for a real Karaf on this folder, and not for Tantalus
    #[arg(long)]
    karaf: bool,
    /// Answer for this target behind the gateway, with its own roles and ACLs. It is not reached
    #[arg(long, value_name = "NAME", conflicts_with = "karaf")]
    jvm: Option<String>,
}

#[derive(clap::Args)]
struct Who {
    /// Ask for this user, with the roles that the files give them
    #[arg(long, conflicts_with = "roles")]
    user: Option<String>,
    /// Ask for someone with these roles
    #[arg(long, value_name = "A,B")]
    roles: Option<String>,
}

impl Reading {
    fn open(&self, etc: Etc) -> Outcome<Installation> {
        let installation = self.read(etc)?;
        installation.check_target()?;
        Ok(installation)
    }

    fn read(&self, etc: Etc) -> Outcome<Installation> {
        crate::block_on(async {
            let installation = match self.karaf {
                true => Installation::of_karaf(&etc).await?,
                false => Installation::of(tantalus::server(etc).inspect()?.into()).await,
            };
            Ok(match &self.jvm {
                Some(name) => installation.on_target(name)?,
                None => installation,
            })
        })
    }
}

impl Who {
    fn asker(&self) -> Option<Asker> {
        let user = self.user.as_deref().map(|user| Asker::User(user.into()));
        user.or_else(|| self.roles.as_deref().map(Asker::with_roles))
    }
}

/// `json` as one line, with nothing in it that a terminal would obey.
pub(crate) fn json_line(json: &serde_json::Value) -> String {
    format!("{}\n", printable_json(&json.to_string()))
}

/// Prints `text` and gives the answer, which stands even if the reader has gone, as `head` does.
fn finish(text: &str, yes: bool) -> Outcome {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(if yes { Answer::Yes } else { Answer::No }),
    }
}
