//! A socket that does not keep its peer waiting.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::{TcpStream, tcp::OwnedReadHalf},
};

/// `socket`, acknowledging at once whatever it reads.
///
/// A peer that writes twice in a row may hold the second write back until the first is
/// acknowledged, which Linux otherwise delays by 40 ms.
#[doc(hidden)]
pub fn acknowledging(socket: TcpStream) -> impl AsyncRead + AsyncWrite + Send + Unpin {
    let (reading, writing) = socket.into_split();
    tokio::io::join(Acknowledging(reading), writing)
}

struct Acknowledging(OwnedReadHalf);

impl AsyncRead for Acknowledging {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.0).poll_read(context, buffer);
        #[cfg(target_os = "linux")]
        if read.is_ready() {
            let _ = self.0.as_ref().set_quickack(true);
        }
        read
    }
}
