//! A copy of each record for syslog. A thread sends them, so that no request waits for a network.
//!
//! ```text
//! target  = "unix:" path | ("udp://" | "tcp://") host (":" port)?
//! remote  = "<" priority ">1 " time " " host " tantalus " pid " audit - " json     ; RFC 5424
//! local   = "<" priority ">tantalus[" pid "]: " json
//! ```

use std::{
    io::{self, Write},
    net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket},
    os::unix::net::UnixDatagram,
    path::PathBuf,
    str::FromStr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
        mpsc::{self, Receiver, SyncSender},
    },
    thread,
    time::Duration,
};

use tantalus_policy::Verdict;

use crate::Record;

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Target {
    Unix(PathBuf),
    Udp(String, u16),
    Tcp(String, u16),
}

pub(crate) struct Syslog {
    target: Target,
    host: String,
    queue: SyncSender<String>,
    /// Messages that the thread could not send, and that have not been counted yet.
    failed: Arc<AtomicU64>,
}

const QUEUE: usize = 4096;
const TIMEOUT: Duration = Duration::from_secs(5);
const AUTHPRIV: u8 = 10 << 3;
const WARNING: u8 = 4;
const INFO: u8 = 6;

impl Syslog {
    pub(crate) fn start(target: Target) -> Self {
        let (queue, messages) = mpsc::sync_channel(QUEUE);
        let failed = Arc::<AtomicU64>::default();
        let to = target.clone();
        let count = failed.clone();
        let sender = thread::Builder::new().name("tantalus-syslog".into());
        if let Err(error) = sender.spawn(move || relay(&to, &messages, &count)) {
            tracing::error!("nothing will be sent to syslog: {error}");
        }
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
        let host = host.trim().to_owned();
        let is_valid = !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_graphic());
        Self { target, host: if is_valid { host } else { "-".into() }, queue, failed }
    }

    pub(crate) fn target(&self) -> &Target {
        &self.target
    }

    /// Queues `line`, and says how many messages have been dropped since the last call.
    pub(crate) fn send(&self, record: &Record, line: &[u8]) -> u64 {
        let is_refusal = record.decision.is_some_and(|verdict| verdict != Verdict::Allow);
        let priority = AUTHPRIV | if is_refusal { WARNING } else { INFO };
        let pid = std::process::id();
        let json = String::from_utf8_lossy(line.trim_ascii_end());
        let message = match self.target {
            Target::Unix(_) => format!("<{priority}>tantalus[{pid}]: {json}"),
            _ => {
                format!("<{priority}>1 {} {} tantalus {pid} audit - {json}", record.time, self.host)
            }
        };
        u64::from(self.queue.try_send(message).is_err()) + self.failed.swap(0, Ordering::Relaxed)
    }
}

type Connection = Box<dyn FnMut(&str) -> io::Result<()>>;

fn relay(target: &Target, messages: &Receiver<String>, failed: &AtomicU64) {
    let mut connection: Option<Connection> = None;
    let mut is_failing = false;
    for message in messages {
        // A connection that has gone stale gets one more try, on a new one.
        if connection.as_mut().is_some_and(|send| send(&message).is_ok()) {
            continue;
        }
        let sent = target.connect().and_then(|mut send| send(&message).map(|()| send));
        if let Err(error) = &sent {
            failed.fetch_add(1, Ordering::Relaxed);
            if !is_failing {
                tracing::error!("audit records are not reaching syslog: {error}");
            }
        }
        is_failing = sent.is_err();
        connection = sent.ok();
    }
}

impl Target {
    fn connect(&self) -> io::Result<Connection> {
        match self {
            Self::Unix(path) => {
                let socket = UnixDatagram::unbound()?;
                socket.connect(path)?;
                socket.set_write_timeout(Some(TIMEOUT))?;
                Ok(Box::new(move |message| socket.send(message.as_bytes()).map(drop)))
            }
            Self::Udp(host, port) => {
                let to = resolve(host, *port)?;
                let socket = match to {
                    SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)),
                    SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0)),
                }?;
                socket.connect(to)?;
                Ok(Box::new(move |message| socket.send(message.as_bytes()).map(drop)))
            }
            Self::Tcp(host, port) => {
                let mut stream = TcpStream::connect_timeout(&resolve(host, *port)?, TIMEOUT)?;
                stream.set_write_timeout(Some(TIMEOUT))?;
                // JSON holds no raw newline, so one can end each message (RFC 6587).
                Ok(Box::new(move |message| stream.write_all(format!("{message}\n").as_bytes())))
            }
        }
    }
}

fn resolve(host: &str, port: u16) -> io::Result<SocketAddr> {
    let addresses = (host, port).to_socket_addrs()?;
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or(io::ErrorKind::AddrNotAvailable.into())
}

impl FromStr for Target {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let address = |text: &str| {
            let (host, port) = match text.rsplit_once(':') {
                Some((host, port)) if !text.ends_with(']') => (host, port.parse().ok()),
                _ => (text, Some(514)),
            };
            let host =
                Some(host.trim_matches(['[', ']']).to_owned()).filter(|host| !host.is_empty());
            host.zip(port).ok_or("the host or the port is not one")
        };
        match text.split_once(':') {
            Some(("unix", path)) if path.starts_with('/') => Ok(Self::Unix(path.into())),
            Some(("udp", rest)) => {
                address(rest.trim_matches('/')).map(|(host, port)| Self::Udp(host, port))
            }
            Some(("tcp", rest)) => {
                address(rest.trim_matches('/')).map(|(host, port)| Self::Tcp(host, port))
            }
            _ => Err("it is no socket's path or address"),
        }
    }
}
