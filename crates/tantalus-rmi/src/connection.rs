//! The server's side of one connection in the RMI wire protocol.
//!
//! ```text
//! client = "JRMI" version:2 STREAM, host port, message*
//! server = ACKNOWLEDGE host port, answer*
//! message = CALL stream(object:22 operation:4 hash:8 argument*) | PING | DGC_ACK uid:14
//! answer  = RETURN stream((NORMAL | THROWN) uid:14 [value]) | PING_ACK
//! ```
//!
//! A call does not say how long it is. Only the method's parameters do, so after a call that
//! was not read to its end the connection must be closed.

use std::{io, net::SocketAddr};

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use crate::{
    ObjectId,
    remote::write_utf,
    serial::{Error, Java, Kind, Limits, Object, Reader, Schema, Writer},
};

/// A connection from an RMI client. Its methods have no timeout, so the caller must add one.
pub struct Link<S> {
    stream: BufReader<S>,
    out: Vec<u8>,
}

/// A call whose arguments have not been read yet.
pub struct Call<'a, S> {
    reader: Reader<&'a mut BufReader<S>>,
    object: ObjectId,
    method: Method,
}

/// Which method a call is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// By the hash of its signature.
    Hashed(i64),
    /// By its place in an interface, as the registry's and the collector's stubs say it.
    Numbered {
        /// The hash of the interface.
        interface: i64,
        /// The method's place in it.
        number: i32,
    },
}

/// How a call ends.
#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    /// A `void` method returned.
    Nothing,
    /// A method returned a `boolean`.
    Boolean(bool),
    /// A method returned an object.
    Value(Java),
    /// A method threw.
    Thrown(Object),
}

pub(crate) const STREAM: u8 = 0x4B;
pub(crate) const ACKNOWLEDGE: u8 = 0x4E;
const REFUSE: u8 = 0x4F;
pub(crate) const CALL: u8 = 0x50;
pub(crate) const RETURN: u8 = 0x51;
const PING: u8 = 0x52;
const PING_ACK: u8 = 0x53;
const DGC_ACK: u8 = 0x54;
pub(crate) const NORMAL: u8 = 1;
pub(crate) const THROWN: u8 = 2;

const MAX_HOST_BYTES: usize = 255;
const HEADER: Schema =
    Schema { classes: &[], interfaces: &[], limits: Limits { bytes: 512, depth: 0, values: 16 } };

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Link<S> {
    /// Answers the greeting of the client at `peer`.
    pub async fn accept(stream: S, peer: SocketAddr) -> Result<Self, Error> {
        let mut connection = Self { stream: BufReader::new(stream), out: Vec::new() };
        let mut greeting = [0; 7];
        connection.stream.read_exact(&mut greeting).await?;
        let [b'J', b'R', b'M', b'I', 0, 1 | 2, protocol] = greeting else {
            return Err(Error::Malformed("the client does not speak RMI"));
        };
        if protocol != STREAM {
            connection.send(&[REFUSE]).await?;
            return Err(Error::Malformed("the client does not use RMI's stream protocol"));
        }
        let host = write_utf(&peer.ip().to_string());
        let port = i32::from(peer.port()).to_be_bytes();
        connection.send(&[&[ACKNOWLEDGE], &*host, &port].concat()).await?;
        let length = usize::from(connection.stream.read_u16().await?);
        if length > MAX_HOST_BYTES {
            return Err(Error::Limit { what: "bytes in a host's name", limit: MAX_HOST_BYTES });
        }
        connection.stream.read_exact(&mut vec![0; length + size_of::<i32>()]).await?;
        Ok(connection)
    }

    /// Waits until a call begins, answering pings meanwhile. False if the client has gone.
    pub async fn wait_for_call(&mut self) -> Result<bool, Error> {
        while !self.stream.fill_buf().await?.is_empty() {
            match self.stream.read_u8().await? {
                CALL => return Ok(true),
                PING => self.send(&[PING_ACK]).await?,
                DGC_ACK => drop(self.stream.read_exact(&mut [0; 14]).await?),
                _ => return Err(Error::Malformed("it is neither a call nor a ping")),
            }
        }
        Ok(false)
    }

    /// Reads which object and method the call that has begun is for.
    pub async fn call(&mut self) -> Result<Call<'_, S>, Error> {
        let mut reader = Reader::open(&mut self.stream, HEADER).await?;
        let mut object = [0; 22];
        let mut number = [0; 4];
        let mut hash = [0; 8];
        reader.read_data(&mut object).await?;
        reader.read_data(&mut number).await?;
        reader.read_data(&mut hash).await?;
        let method = match (i32::from_be_bytes(number), i64::from_be_bytes(hash)) {
            (..0, hash) => Method::Hashed(hash),
            (number, interface) => Method::Numbered { interface, number },
        };
        Ok(Call { reader, object: ObjectId(object), method })
    }

    /// Ends the call.
    pub async fn reply(&mut self, reply: Reply) -> io::Result<()> {
        self.out.clear();
        self.out.push(RETURN);
        let mut writer = Writer::open(&mut self.out);
        let mut header = [0; 15];
        header[0] = if matches!(reply, Reply::Thrown(_)) { THROWN } else { NORMAL };
        writer.write_data(&header);
        match reply {
            Reply::Nothing => {}
            Reply::Boolean(value) => writer.write_data(&[value.into()]),
            Reply::Value(value) => writer.write(&value),
            Reply::Thrown(exception) => writer.write(&exception.into()),
        }
        self.stream.write_all(&self.out).await?;
        self.stream.flush().await
    }

    /// Throws `exception` and closes the connection. What the client still sends is discarded,
    /// since closing on unread bytes would reset the connection and lose the exception.
    pub async fn close_with(mut self, exception: Object) -> io::Result<()> {
        const MAX_DISCARDED_BYTES: u64 = 16 << 20;
        self.reply(Reply::Thrown(exception)).await?;
        self.stream.shutdown().await?;
        tokio::io::copy(&mut self.stream.take(MAX_DISCARDED_BYTES), &mut tokio::io::sink()).await?;
        Ok(())
    }

    async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes).await?;
        self.stream.flush().await
    }
}

impl<S: AsyncRead + Unpin + Send> Call<'_, S> {
    /// The object that is called.
    pub fn object(&self) -> ObjectId {
        self.object
    }

    /// The method that is called.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Reads an argument for each of the method's `parameters`.
    pub async fn arguments(
        mut self,
        parameters: &[Kind],
        schema: Schema,
    ) -> Result<Vec<Java>, Error> {
        self.reader.set_schema(schema);
        let mut arguments = Vec::with_capacity(parameters.len());
        for &kind in parameters {
            arguments.push(self.reader.read(kind).await?);
        }
        Ok(arguments)
    }
}
