//! `tantalus login`.

use std::io::{self, Write};

use serde_json::json;
use tantalus_config::Configuration;
use tantalus_policy::{GroupName, Role};
use tantalus_realm::{Attempt, Extensions, Realms};
use tantalus_runtime::printable;

use crate::{Answer, Outcome, analysis::json_line, folder::Folder};

#[derive(clap::Args)]
pub(crate) struct Login {
    #[command(flatten)]
    folder: Folder,
    /// The realm to log in to
    #[arg(long, default_value = "karaf")]
    realm: String,
    /// The user, whose password is read from standard input
    user: String,
}

impl Login {
    pub(crate) fn run(self) -> Outcome {
        let configuration = Configuration::load(&self.folder.in_force()?)?;
        let realms = Realms::load(&configuration, &Extensions::default(), None)?;
        for warning in configuration.warnings().iter().chain(realms.warnings()) {
            writeln!(io::stderr(), "warning: {warning}")?;
        }
        let Some(realm) = realms.get(&self.realm.as_str().into()) else {
            let known: Vec<_> = realms.in_force().map(|realm| realm.name().as_str()).collect();
            return Err(format!(
                "there is no realm {}. There are: {}",
                self.realm,
                known.join(", ")
            )
            .into());
        };

        let attempt = Attempt::password(self.user.into(), crate::password::read()?);
        let report = crate::block_on(async { Ok(realm.rehearse(&attempt).await) })?;
        for step in &report.steps {
            writeln!(io::stderr(), "{}", printable(&step.to_string()))?;
        }
        let Some(login) = report.login else {
            writeln!(io::stderr(), "Login failed.")?;
            return Ok(Answer::No);
        };
        let subject = login.subject();
        let mut groups: Vec<_> = subject.groups().iter().map(GroupName::as_str).collect();
        let mut roles: Vec<_> = subject.roles().iter().map(Role::as_str).collect();
        groups.sort_unstable();
        roles.sort_unstable();
        let answer = json!({ "user": subject.user().as_str(), "groups": groups, "roles": roles });
        io::stdout().write_all(json_line(&answer).as_bytes())?;
        Ok(Answer::Yes)
    }
}
