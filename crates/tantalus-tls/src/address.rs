//! Connecting to a server.

use std::{io, net::IpAddr, sync::Arc};

use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};
use tokio_rustls::{TlsConnector, client::TlsStream};

/// A server's host and port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    host: String,
    port: u16,
    /// Where to connect, if the host's name is only for its certificate.
    ip: Option<IpAddr>,
}

impl Address {
    /// `host` is a name or an address, which may have a URL's brackets round it.
    pub fn new(host: &str, port: u16) -> Self {
        Self { host: host.trim_matches(['[', ']']).into(), port, ip: None }
    }

    /// The same host, without looking its name up.
    #[doc(hidden)]
    #[must_use]
    pub fn reached_at(self, ip: IpAddr) -> Self {
        Self { ip: Some(ip), ..self }
    }

    /// The host, without brackets.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Opens a connection, without TLS.
    pub async fn connect(&self) -> io::Result<TcpStream> {
        let stream = match self.ip {
            Some(ip) => TcpStream::connect((ip, self.port)).await?,
            None => TcpStream::connect((self.host.as_str(), self.port)).await?,
        };
        stream.set_nodelay(true)?;
        Ok(stream)
    }

    /// Starts TLS on `stream`, and checks that the certificate is this host's.
    pub async fn secure<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
        tls: &Arc<ClientConfig>,
    ) -> io::Result<TlsStream<S>> {
        let name = ServerName::try_from(self.host.clone()).map_err(io::Error::other)?;
        TlsConnector::from(tls.clone()).connect(name, stream).await
    }
}
