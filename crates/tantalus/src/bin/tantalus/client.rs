//! `tantalus client`.

use std::{io, path::PathBuf, time::Duration};

use tantalus_config::Configuration;
use tantalus_console::client::{self, NewHosts};

use crate::{Answer, Outcome, folder::Folder};

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub(crate) struct Client {
    /// The port [default: sshPort in the configuration, or 8101]
    #[arg(short = 'a', value_name = "PORT")]
    port: Option<u16>,
    /// The host [default: sshHost in the configuration, or localhost]
    #[arg(short = 'h')]
    host: Option<String>,
    /// The user
    #[arg(short = 'u', default_value = "karaf")]
    user: String,
    /// The password. Other users of this machine can see a command line: prefer a key
    #[arg(short = 'p', allow_hyphen_values = true)]
    password: Option<String>,
    /// A private key, in place of the agent's and those in ~/.ssh
    #[arg(short = 'k', value_name = "FILE")]
    key: Option<PathBuf>,
    /// Read the commands from standard input
    #[arg(short = 'b', conflicts_with_all = ["file", "commands"])]
    batch: bool,
    /// Read the commands from a file
    #[arg(short = 'f', conflicts_with = "commands")]
    file: Option<PathBuf>,
    /// Try to connect this many more times
    #[arg(short = 'r', value_name = "ATTEMPTS", default_value_t = 0)]
    retries: u32,
    /// Wait this long between tries
    #[arg(short = 'd', value_name = "SECONDS", default_value_t = 2)]
    delay: u64,
    /// Hang up after this long with no traffic
    #[arg(short = 't', value_name = "MILLISECONDS")]
    timeout: Option<u64>,
    /// Say what the client is doing
    #[arg(short = 'v', action = clap::ArgAction::Count)]
    verbose: u8,
    /// Refuse a host whose key is not known yet
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    folder: Folder,
    /// Print help
    #[arg(long, action = clap::ArgAction::Help)]
    help: (),
    /// The commands to run. Without any, the console is interactive
    #[arg(trailing_var_arg = true)]
    commands: Vec<String>,
}

impl Client {
    pub(crate) fn run(self) -> Outcome {
        crate::logging::start(if self.verbose > 0 {
            tracing::Level::DEBUG
        } else {
            tracing::Level::WARN
        });
        let (host, port) = self.configured_address();
        let (host, port) = (self.host.clone().unwrap_or(host), self.port.unwrap_or(port));
        let mut client = client::Client::new(host, port, self.user.as_str().into());
        client.script = self.script()?;
        client.password = self.password.map(Into::into);
        client.key = self.key;
        client.retries = self.retries;
        client.retry_delay = Duration::from_secs(self.delay);
        client.idle_timeout = self.timeout.filter(|&millis| millis > 0).map(Duration::from_millis);
        client.new_hosts = if self.strict { NewHosts::Refuse } else { NewHosts::Remember };
        crate::block_on(async {
            Ok(client.run().await.map(Answer::Status).unwrap_or_else(|error| {
                eprintln!("error: {}", tantalus_policy::printable_lines(&error.to_string()));
                Answer::No
            }))
        })
    }

    /// The address of the server whose `etc/` is here, if there is one.
    fn configured_address(&self) -> (String, u16) {
        let configuration = Configuration::load(&self.folder.etc()).ok();
        let settings = configuration.as_ref().map(|found| found.settings("org.apache.karaf.shell"));
        let setting = |key| settings.as_ref().and_then(|settings| settings.text(key));
        let host = setting("sshHost").filter(|host| !["0.0.0.0", "::"].contains(&host.as_str()));
        let port = setting("sshPort").and_then(|port| port.parse().ok());
        (host.unwrap_or_else(|| "localhost".into()), port.unwrap_or(8101))
    }

    fn script(&self) -> Outcome<Option<String>> {
        let (name, bytes) = match &self.file {
            Some(file) => (file.display().to_string(), std::fs::read(file)),
            None if self.batch => {
                ("standard input".into(), io::Read::bytes(io::stdin().lock()).collect())
            }
            None => return Ok(Some(self.commands.join(" ")).filter(|line| !line.is_empty())),
        };
        let bytes = bytes.map_err(|error| format!("{name}: {error}"))?;
        Ok(Some(tantalus_config::decode(name.as_ref(), &bytes)?))
    }
}
