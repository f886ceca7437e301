//! An SSH client for a Tantalus or Karaf console.

mod authenticate;
mod known_hosts;
mod relay;

use std::{path::PathBuf, sync::Arc, time::Duration};

use known_hosts::KnownHosts;
use russh::client::{self, Config, Handle};
use tantalus_config::Secret;
use tantalus_policy::UserName;

/// Where to connect, as whom, and what to run.
#[derive(Debug)]
#[non_exhaustive]
pub struct Client {
    /// The server's name or address.
    pub host: String,
    /// Its port.
    pub port: u16,
    /// Who to log in as.
    pub user: UserName,
    /// Their password. Without one, keys are tried and then it is asked for.
    pub password: Option<Secret>,
    /// A private key to use in place of those of the agent and `~/.ssh`.
    pub key: Option<PathBuf>,
    /// Commands to run. Without any, the console is interactive.
    pub script: Option<String>,
    /// How many more times to try when the server cannot be reached.
    pub retries: u32,
    /// The wait between those tries.
    pub retry_delay: Duration,
    /// Hang up after this long with no traffic.
    pub idle_timeout: Option<Duration>,
    /// What to do about a host that is not known yet.
    pub new_hosts: NewHosts,
}

/// What to do about a host whose key is not known yet. A key that has changed is always refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NewHosts {
    /// Say so, and keep its key, as Karaf's client does.
    Remember,
    /// Do not connect.
    Refuse,
}

/// Why the client could not do its work.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ClientError(String);

const TIME_TO_CONNECT: Duration = Duration::from_secs(30);

impl Client {
    /// An interactive client that tries once.
    pub fn new(host: String, port: u16, user: UserName) -> Self {
        Self {
            host,
            port,
            user,
            password: None,
            key: None,
            script: None,
            retries: 0,
            retry_delay: Duration::from_secs(2),
            idle_timeout: None,
            new_hosts: NewHosts::Remember,
        }
    }

    /// Connects, logs in, and joins the console to this process's streams. Gives its exit status.
    pub async fn run(&self) -> Result<u8, ClientError> {
        let mut server = self.connect().await?;
        authenticate::log_in(&mut server, self).await?;
        let status = relay::run(server.channel_open_session().await?, self.script.as_deref()).await;
        let _ = server.disconnect(russh::Disconnect::ByApplication, "", "").await;
        status
    }

    async fn connect(&self) -> Result<Handle<KnownHosts>, ClientError> {
        let host = self.host.as_str();
        let port = self.port;
        let mut retries = self.retries;
        let stream = loop {
            let attempt =
                tokio::time::timeout(TIME_TO_CONNECT, tokio::net::TcpStream::connect((host, port)));
            match attempt.await.unwrap_or_else(|elapsed| Err(elapsed.into())) {
                Ok(stream) => break stream,
                Err(error) if retries == 0 => {
                    return Err(ClientError(format!("cannot connect to {host}:{port}: {error}")));
                }
                Err(error) => eprintln!("cannot connect to {host}:{port}: {error}; retrying"),
            }
            retries -= 1;
            tokio::time::sleep(self.retry_delay).await;
        };
        stream.set_nodelay(true)?;
        tracing::debug!("connected to {host}:{port}");
        let config = Arc::new(Config {
            inactivity_timeout: self.idle_timeout,
            preferred: tantalus_karaf::preferred_algorithms(),
            ..Config::default()
        });
        let handshake = client::connect_stream(config, stream, KnownHosts::of(self));
        let late = |_| ClientError(format!("{host}:{port} does not answer as an SSH server"));
        tokio::time::timeout(TIME_TO_CONNECT, handshake).await.map_err(late)?
    }
}

impl From<russh::Error> for ClientError {
    fn from(error: russh::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<std::io::Error> for ClientError {
    fn from(error: std::io::Error) -> Self {
        Self(error.to_string())
    }
}

fn home() -> PathBuf {
    std::env::home_dir().unwrap_or_default()
}
