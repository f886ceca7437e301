//! Remote objects: their ids, and the stubs through which a client calls them.

use std::{fmt, io};

use crate::serial::{Class, Java, Object};

/// What a call names its object by. Whoever knows an id can call the object, so it does not print.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ObjectId(pub(crate) [u8; 22]);

/// Where a stub tells the client to connect.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    /// A name or address that the client can reach.
    pub host: String,
    /// The port.
    pub port: u16,
    /// What the client must speak there.
    pub transport: Transport,
}

/// What lies under RMI on a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    /// TCP.
    Plain,
    /// TLS, which the client sets up from its `javax.net.ssl` properties.
    Tls,
}

/// `java.rmi.server.RemoteStub`, which every stub's class extends.
pub static REMOTE_STUB: Class =
    Class::new("java.rmi.server.RemoteStub", -1585587260594494182, &[]).extends(&REMOTE_OBJECT);

impl ObjectId {
    /// The registry's id.
    pub const REGISTRY: Self = Self::well_known(0);
    /// The distributed garbage collector's id.
    pub const DGC: Self = Self::well_known(2);

    /// An id of 176 random bits.
    pub fn random() -> io::Result<Self> {
        let mut bytes = [0; 22];
        getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self(bytes))
    }

    /// An id that anyone can know. Java keeps the numbers up to 2 for itself.
    pub const fn well_known(number: u8) -> Self {
        let mut bytes = [0; 22];
        bytes[7] = number;
        Self(bytes)
    }
}

impl fmt::Debug for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ObjectId")
    }
}

impl Endpoint {
    /// A stub of `class`, which extends [`REMOTE_STUB`], for the object `id` served here.
    pub fn stub(&self, class: &'static Class, id: ObjectId) -> Java {
        let address = [write_utf(&self.host), i32::from(self.port).to_be_bytes().into()].concat();
        let stub = match self.transport {
            Transport::Plain => {
                Object::new(class).with_data(&write_utf("UnicastRef")).with_data(&address)
            }
            Transport::Tls => Object::new(class)
                .with_data(&write_utf("UnicastRef2"))
                .with_data(&[WITH_SOCKET_FACTORY])
                .with_data(&address)
                .with_values([Object::new(&TLS_SOCKET_FACTORY).into()]),
        };
        stub.with_data(&id.0).with_data(&[NO_ACKNOWLEDGEMENT]).into()
    }
}

/// A host's or class's name, as `DataOutput.writeUTF` writes it.
pub(crate) fn write_utf(text: &str) -> Vec<u8> {
    [&(text.len() as u16).to_be_bytes(), text.as_bytes()].concat()
}

const WITH_SOCKET_FACTORY: u8 = 1;
const NO_ACKNOWLEDGEMENT: u8 = 0;

static REMOTE_OBJECT: Class =
    Class::new("java.rmi.server.RemoteObject", -3215090123894869218, &[]).with_extra();
static TLS_SOCKET_FACTORY: Class =
    Class::new("javax.rmi.ssl.SslRMIClientSocketFactory", -8310631444933958385, &[]);
