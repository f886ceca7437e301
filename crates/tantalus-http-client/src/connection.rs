//! One connection to a server.

use std::{error::Error, future::poll_fn, io, pin::pin, sync::Arc};

use futures_util::{
    FutureExt,
    future::{BoxFuture, Fuse, FusedFuture},
};
use http_body_util::{BodyExt, Full, Limited};
use hyper::{Request, Response, body::Bytes, client::conn::http1};
use hyper_util::rt::TokioIo;
use tantalus_tls::{Address, rustls::ClientConfig};
use tokio::io::{AsyncRead, AsyncWrite};

/// One HTTP connection. The calling task drives it, so a request wakes no other thread. For the
/// same reason, it notices that the server has closed it only when it is next used.
pub struct Connection {
    sender: http1::SendRequest<Full<Bytes>>,
    socket: Fuse<BoxFuture<'static, hyper::Result<()>>>,
}

/// Why a request failed, by how far it got. That tells whether it is safe to send it again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HttpError {
    /// The connection was closed already, and nothing was sent.
    #[error(transparent)]
    Unsent(hyper::Error),
    /// The request may have arrived, and no answer came.
    #[error(transparent)]
    Unanswered(hyper::Error),
    /// The answer's body was cut short, or is too long.
    #[error(transparent)]
    Unfinished(Box<dyn Error + Send + Sync>),
}

impl Connection {
    /// Starts HTTP on a `stream` that is connected to `address`, under `tls` if that is given.
    pub async fn start(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        address: &Address,
        tls: Option<&Arc<ClientConfig>>,
    ) -> io::Result<Self> {
        match tls {
            Some(tls) => Self::over(address.secure(stream, tls).await?).await,
            None => Self::over(stream).await,
        }
    }

    /// Sends `request`, and reads an answer whose body has at most `max_bytes`.
    pub async fn send(
        &mut self,
        request: Request<Bytes>,
        max_bytes: usize,
    ) -> Result<Response<Bytes>, HttpError> {
        let Self { sender, socket } = self;
        let mut exchange = pin!(async {
            sender.ready().await.map_err(HttpError::Unsent)?;
            let response = sender.try_send_request(request.map(Full::new)).await;
            let response = response.map_err(|error| match error.message() {
                Some(_) => HttpError::Unsent(error.into_error()),
                None => HttpError::Unanswered(error.into_error()),
            })?;
            let (head, body) = response.into_parts();
            let body = Limited::new(body, max_bytes).collect().await;
            Ok(Response::from_parts(head, body.map_err(HttpError::Unfinished)?.to_bytes()))
        });
        // The socket is polled first, so that one closed while it was idle is not written to.
        poll_fn(|context| {
            let _ = socket.poll_unpin(context);
            exchange.poll_unpin(context)
        })
        .await
    }

    /// Whether it was still open when it was last used.
    pub fn is_open(&self) -> bool {
        !self.socket.is_terminated()
    }

    async fn over(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> io::Result<Self> {
        let (sender, socket) =
            http1::handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
        Ok(Self { sender, socket: socket.boxed().fuse() })
    }
}
