//! One SSH connection to a Karaf. It carries one line, since Karaf closes it after that.

use std::{sync::Arc, time::Duration};

use russh::{
    Channel, ChannelMsg, Disconnect, Preferred,
    client::{self, Config, Handle, Msg},
    keys::{Algorithm, HashAlg, PrivateKeyWithHashAlg, PublicKey, PublicKeyOrCertificate},
};
use tantalus_runtime::{TargetRules, acknowledging};
use tokio::{net::TcpStream, time::timeout};

use crate::{
    gogo::Line,
    settings::{ConsoleSettings, Credential},
};

/// A connection that has logged in, and has sent no line yet. Dropping it closes it.
pub(crate) struct Connection(Option<Handle<HostKeyCheck>>);

/// A connection whose line has been sent. Dropping it closes it.
pub(crate) struct Running {
    channel: Channel<Msg>,
    _connection: Connection,
    status: Option<u32>,
}

/// What a Karaf sends next.
pub(crate) enum Received {
    Output(Vec<u8>),
    Ended(u8),
}

/// What went wrong, in words that follow the target's name.
#[derive(Debug)]
pub(crate) struct Fault(pub(crate) String);

struct HostKeyCheck(Arc<ConsoleSettings>);

/// Three of these without an answer mean that the Karaf has gone.
const KEEPALIVE: Duration = Duration::from_secs(15);

/// russh's choice, and after it the NIST curves: all that Karaf has in common with us.
pub fn preferred_algorithms() -> Preferred {
    use russh::kex::{ECDH_SHA2_NISTP256, ECDH_SHA2_NISTP384, ECDH_SHA2_NISTP521};
    let nist = [ECDH_SHA2_NISTP256, ECDH_SHA2_NISTP384, ECDH_SHA2_NISTP521];
    Preferred { kex: [&Preferred::DEFAULT.kex[..], &nist].concat().into(), ..Preferred::DEFAULT }
}

impl Connection {
    /// Connects, checks the host's key, and only then logs in.
    pub(crate) async fn open(settings: Arc<ConsoleSettings>) -> Result<Self, Fault> {
        let limit = settings.timeout;
        timeout(limit, Self::log_in(settings)).await.unwrap_or_else(|_| Err(Fault::silent(limit)))
    }

    /// Opens the channel. If that fails, nothing has been sent, and another connection may be tried.
    pub(crate) async fn open_channel(self, limit: Duration) -> Result<Running, Fault> {
        let handle = self.0.as_ref().ok_or(russh::Error::Disconnect)?;
        let channel = timeout(limit, handle.channel_open_session()).await;
        let channel = channel.map_err(|_| Fault::silent(limit))??;
        Ok(Running { channel, _connection: self, status: None })
    }

    /// Waits until the Karaf has hung up, or has stopped answering.
    pub(crate) async fn closed(&mut self) {
        if let Some(handle) = &mut self.0 {
            let _ = handle.await;
        }
    }

    async fn log_in(settings: Arc<ConsoleSettings>) -> Result<Self, Fault> {
        let stream = TcpStream::connect((settings.host.as_str(), settings.port)).await?;
        stream.set_nodelay(true)?;
        let check = HostKeyCheck(settings.clone());
        let config = config(settings.host_key.as_ref()).into();
        let handle = client::connect_stream(config, acknowledging(stream), check).await?;
        let mut connection = Self(None);
        let handle = connection.0.insert(handle);
        let answer = match &settings.credential {
            Credential::Password(password) => {
                handle.authenticate_password(&settings.user, password.expose()).await?
            }
            Credential::Key(key) => {
                let key = PrivateKeyWithHashAlg::new(key.clone(), Some(HashAlg::Sha512));
                handle.authenticate_publickey(&settings.user, key).await?
            }
        };
        let refused = "refused our login. Check console.user, and console.password or console.key";
        if answer.success() { Ok(connection) } else { Err(Fault(refused.into())) }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let (Some(handle), Ok(tokio)) = (self.0.take(), tokio::runtime::Handle::try_current()) {
            tokio.spawn(async move { handle.disconnect(Disconnect::ByApplication, "", "").await });
        }
    }
}

impl Running {
    pub(crate) async fn send(&self, line: &Line) -> Result<(), Fault> {
        self.channel.exec(true, line.as_str()).await.map_err(|_| Fault::lost())
    }

    /// Says that no input follows, for a command that would wait for some.
    pub(crate) async fn end_input(&self) {
        let _ = self.channel.eof().await;
    }

    pub(crate) async fn next(&mut self) -> Result<Received, Fault> {
        loop {
            match self.channel.wait().await {
                Some(ChannelMsg::Data { data } | ChannelMsg::ExtendedData { data, .. }) => {
                    return Ok(Received::Output(data.to_vec()));
                }
                Some(ChannelMsg::ExitStatus { exit_status }) => self.status = Some(exit_status),
                Some(ChannelMsg::Failure) => return Err(Fault("takes no commands".into())),
                Some(ChannelMsg::Close) | None => {
                    let status = self.status.ok_or_else(Fault::lost)?;
                    return Ok(Received::Ended(u8::try_from(status).unwrap_or(1)));
                }
                Some(_) => {}
            }
        }
    }
}

impl client::Handler for HostKeyCheck {
    type Error = Fault;

    async fn check_server_key(&mut self, seen: &PublicKeyOrCertificate) -> Result<bool, Fault> {
        let PublicKeyOrCertificate::PublicKey { key: seen, .. } = seen else { return Ok(false) };
        let problem = match &self.0.host_key {
            Some(known) if known.key_data() == seen.key_data() => return Ok(true),
            Some(_) => "has another key than console.hostKey gives. Someone may be in between",
            None => "has no console.hostKey that can be read",
        };
        Err(Fault(format!(
            "{problem}. Nothing was sent. Its key is {}. If that is right, put this line in {}{}.cfg:\n\
             console.hostKey = {}",
            seen.fingerprint(HashAlg::Sha256),
            TargetRules::PID_PREFIX,
            self.0.name,
            seen.to_openssh().unwrap_or_default().trim(),
        )))
    }
}

impl Fault {
    pub(crate) fn silent(limit: Duration) -> Self {
        Self(match limit.as_secs() {
            1 => "did not answer within 1 second".into(),
            seconds => format!("did not answer within {seconds} seconds"),
        })
    }

    fn lost() -> Self {
        Self("hung up before the command ended. It may have run, and is not sent again".into())
    }
}

impl From<russh::Error> for Fault {
    fn from(error: russh::Error) -> Self {
        Self(format!("cannot be reached over SSH: {error}"))
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Self(format!("cannot be reached: {error}"))
    }
}

/// A host with several keys must show the kind that is known.
fn config(known: Option<&PublicKey>) -> Config {
    let is_other_kind = |algorithm: &Algorithm| match known.map(PublicKey::algorithm) {
        Some(Algorithm::Rsa { .. }) => !matches!(algorithm, Algorithm::Rsa { .. }),
        kind => kind.as_ref() != Some(algorithm),
    };
    let mut kinds = Preferred::DEFAULT.key.to_vec();
    kinds.sort_by_key(is_other_kind);
    Config {
        preferred: Preferred { key: kinds.into(), ..preferred_algorithms() },
        keepalive_interval: Some(KEEPALIVE),
        ..Config::default()
    }
}
