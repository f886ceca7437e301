//! The client's side of one connection in the RMI wire protocol. Its grammar stands above the server's.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::{
    Method, ObjectId,
    connection::{ACKNOWLEDGE, CALL, NORMAL, RETURN, STREAM, THROWN},
    remote::write_utf,
    serial::{
        Error, Java, Writer,
        graph::{Foreign, GraphReader},
    },
};

/// A connection to an RMI server. Its methods have no timeout, so the caller must add one. After an
/// error or a timeout it must be dropped.
pub struct Channel<S> {
    stream: S,
}

/// A call, ready to be sent.
pub struct Request {
    /// The method.
    pub method: Method,
    /// Its arguments.
    pub arguments: Vec<Argument>,
    /// What it returns.
    pub returns: Returns,
}

/// One argument of a call.
pub enum Argument {
    /// An object. A primitive is boxed.
    Object(Java),
    /// An `int`.
    Int(i32),
    /// A `long`.
    Long(i64),
}

/// What a method returns. An answer does not say so itself.
#[derive(Clone, Copy, PartialEq)]
pub enum Returns {
    /// Nothing, or a `boolean`.
    Primitive,
    /// An object.
    Object,
}

/// How a call ended.
#[derive(Debug)]
pub enum Answer {
    /// A `void` method returned.
    Nothing,
    /// A method returned a `boolean`.
    Boolean(bool),
    /// A method returned an object.
    Value(Foreign),
    /// A method threw.
    Thrown(Foreign),
    /// A method returned an [opaque](Foreign::opaque) value. That has used the connection up.
    OpaqueValue(Foreign),
    /// A method threw one.
    OpaqueThrown(Foreign),
}

const NOT_RMI: Error = Error::Malformed("what answers there does not speak RMI");

impl<S: AsyncRead + AsyncWrite + Unpin> Channel<S> {
    /// Greets the server.
    pub async fn open(mut stream: S) -> Result<Self, Error> {
        send(&mut stream, &[b'J', b'R', b'M', b'I', 0, 2, STREAM]).await?;
        if stream.read_u8().await? != ACKNOWLEDGE {
            return Err(NOT_RMI);
        }
        let length = usize::from(stream.read_u16().await?);
        stream.read_exact(&mut vec![0; length + size_of::<i32>()]).await?;
        // Where the client takes calls itself, which this one never does.
        send(&mut stream, &[write_utf("127.0.0.1"), vec![0; size_of::<i32>()]].concat()).await?;
        Ok(Self { stream })
    }

    /// Sends a call to `object`, once, and reads its answer.
    pub async fn call(&mut self, object: ObjectId, request: &Request) -> Result<Answer, Error> {
        send(&mut self.stream, &request.to_bytes(object)).await?;
        // Most answers fit, and then take one read.
        let mut stream = tokio::io::BufReader::with_capacity(1024, &mut self.stream);
        if stream.read_u8().await? != RETURN {
            return Err(NOT_RMI);
        }
        let mut reader = GraphReader::open(stream).await?;
        let head = reader.data().await?;
        let has_thrown = match (head.first().copied(), head.get(15..), request.returns) {
            (Some(NORMAL), Some([]), Returns::Primitive) => return Ok(Answer::Nothing),
            (Some(NORMAL), Some(&[it]), Returns::Primitive) => return Ok(Answer::Boolean(it != 0)),
            (Some(NORMAL), Some([]), Returns::Object) => false,
            (Some(THROWN), Some([]), _) => true,
            _ => return Err(NOT_RMI),
        };
        match reader.value().await {
            // Where such an answer ends shows only when the server hangs up, which it does in turn.
            Err(Error::Opaque(class)) => {
                reader.source.shutdown().await?;
                let value = reader.opaque_value(class).await?;
                Ok(if has_thrown {
                    Answer::OpaqueThrown(value)
                } else {
                    Answer::OpaqueValue(value)
                })
            }
            value if has_thrown => value.map(Answer::Thrown),
            value => value.map(Answer::Value),
        }
    }
}

impl Request {
    /// A call whose arguments and result are all objects.
    pub fn new(method: Method, arguments: impl IntoIterator<Item = Java>) -> Self {
        let arguments = arguments.into_iter().map(Argument::Object).collect();
        Self { method, arguments, returns: Returns::Object }
    }

    fn to_bytes(&self, object: ObjectId) -> Vec<u8> {
        let (number, hash) = match self.method {
            Method::Hashed(hash) => (-1, hash),
            Method::Numbered { interface, number } => (number, interface),
        };
        let mut bytes = vec![CALL];
        let mut writer = Writer::open(&mut bytes);
        writer.write_data(&[&object.0[..], &number.to_be_bytes(), &hash.to_be_bytes()].concat());
        for argument in &self.arguments {
            match argument {
                Argument::Object(value) => writer.write(value),
                Argument::Int(value) => writer.write_data(&value.to_be_bytes()),
                Argument::Long(value) => writer.write_data(&value.to_be_bytes()),
            }
        }
        bytes
    }
}

async fn send(stream: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes).await?;
    stream.flush().await
}
