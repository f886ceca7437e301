//! One HTTP connection to an agent.

use std::{error::Error, future::poll_fn, pin::pin};

use futures_util::{
    FutureExt,
    future::{BoxFuture, Fuse, FusedFuture},
};
use http_body_util::{BodyExt, Full, Limited};
use hyper::{Request, Response, body::Bytes, client::conn::http1};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};

/// It has no task of its own. Whoever posts works the socket, so no thread waits for another. One
/// that the agent closes is therefore let go only when it is next wanted.
pub(super) struct Link {
    sender: http1::SendRequest<Full<Bytes>>,
    socket: Fuse<BoxFuture<'static, hyper::Result<()>>>,
}

/// A request that failed.
pub(super) struct Broken {
    pub(super) stage: Stage,
    pub(super) fault: Fault,
}

/// How far it got.
pub(super) enum Stage {
    Unsent,
    Unanswered,
    Unfinished,
}

pub(super) type Fault = Box<dyn Error + Send + Sync>;

const MAX_ANSWER: usize = 64 << 20;

impl Link {
    pub(super) async fn over(
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> Result<Self, Fault> {
        let (sender, socket) = http1::handshake(TokioIo::new(stream)).await?;
        Ok(Self { sender, socket: socket.boxed().fuse() })
    }

    pub(super) async fn post(
        &mut self,
        request: Request<Full<Bytes>>,
    ) -> Result<Response<Bytes>, Broken> {
        let Self { sender, socket } = self;
        let mut exchange = pin!(async {
            sender.ready().await.map_err(|error| Stage::Unsent.broken(error))?;
            let response = sender.try_send_request(request).await.map_err(|error| {
                let stage = error.message().map_or(Stage::Unanswered, |_| Stage::Unsent);
                stage.broken(error.into_error())
            })?;
            let (head, body) = response.into_parts();
            let body = Limited::new(body, MAX_ANSWER).collect().await;
            let body = body.map_err(|error| Stage::Unfinished.broken(error))?;
            Ok(Response::from_parts(head, body.to_bytes()))
        });
        // The socket goes first, so that one closed while it was idle is not written to.
        poll_fn(|context| {
            let _ = socket.poll_unpin(context);
            exchange.poll_unpin(context)
        })
        .await
    }

    pub(super) fn is_open(&self) -> bool {
        !self.socket.is_terminated()
    }
}

impl Stage {
    fn broken(self, fault: impl Into<Fault>) -> Broken {
        Broken { stage: self, fault: fault.into() }
    }
}
