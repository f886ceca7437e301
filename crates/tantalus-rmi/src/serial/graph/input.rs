//! The bytes of a stream that is read into a graph, counted against its limit.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt};

use super::{GraphReader, LIMITS, Span, big_endian};
use crate::serial::Error;

impl<R: AsyncRead + Unpin> GraphReader<R> {
    pub(super) async fn peek(&mut self) -> Result<u8, Error> {
        let byte = self.byte().await?;
        self.position -= 1;
        Ok(byte)
    }

    pub(super) async fn byte(&mut self) -> Result<u8, Error> {
        Ok(self.number(1).await? as u8)
    }

    pub(super) async fn number(&mut self, width: u64) -> Result<u64, Error> {
        let span = self.take(width).await?;
        Ok(big_endian(self.graph.slice(span)))
    }

    /// Bytes that follow their count, which is `width` bytes long.
    pub(super) async fn counted(&mut self, width: u64) -> Result<Span, Error> {
        let length = self.number(width).await?;
        self.take(length).await
    }

    /// The buffer grows with what arrives, and not with what a count claims.
    pub(super) async fn take(&mut self, length: u64) -> Result<Span, Error> {
        if length > (LIMITS.bytes - self.position) as u64 {
            return Err(Error::Limit { what: "bytes", limit: LIMITS.bytes });
        }
        let (start, end) = (self.position, self.position + length as usize);
        while self.graph.bytes.len() < end {
            self.graph.bytes.reserve(1024);
            if self.source.read_buf(&mut self.graph.bytes).await? == 0 {
                return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
            }
        }
        self.position = end;
        Ok(Span { start: start as u32, end: end as u32 })
    }
}
