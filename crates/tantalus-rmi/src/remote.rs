//! Remote objects: their ids, and the stubs through which a client calls them.

use std::{fmt, io};

use crate::serial::{Class, Error, Java, Object, graph::Item};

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

    /// One of many ids that anyone can know, which `number` tells apart.
    #[doc(hidden)]
    pub fn numbered(number: u64) -> Self {
        let mut id = Self::well_known(NUMBERED);
        id.0[8..16].copy_from_slice(&number.to_be_bytes());
        id
    }

    /// The number that it was made from by [`numbered`](Self::numbered), if it was.
    #[doc(hidden)]
    pub fn number(self) -> Option<u64> {
        let number = u64::from_be_bytes(*self.0[8..].first_chunk()?);
        (self == Self::numbered(number)).then_some(number)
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

    /// Where the object of a JVM's `stub` is, and its id. A socket factory is code, which is not run:
    /// one that is named for TLS means TLS, and any other means TCP.
    #[doc(hidden)]
    pub fn of_stub(stub: Item<'_>) -> Result<(Self, ObjectId), Error> {
        let is_proxy = stub.is("java.lang.reflect.Proxy");
        let stub = if is_proxy { stub.field("h") } else { stub };
        let factory = stub.values().next().and_then(Item::class_name).unwrap_or_default();
        let is_tls = ["ssl", "tls"].iter().any(|word| factory.to_lowercase().contains(word));
        let transport = if is_tls { Transport::Tls } else { Transport::Plain };
        let read = |data: &[u8]| {
            let rest = match read_utf(data)? {
                ("UnicastRef", rest) => rest,
                ("UnicastRef2", rest) => rest.get(1..)?,
                _ => return None,
            };
            let (host, rest) = read_utf(rest)?;
            let (port, rest) = rest.split_first_chunk()?;
            let port = i32::from_be_bytes(*port).try_into().ok()?;
            Some((Self { host: host.into(), port, transport }, ObjectId(*rest.first_chunk()?)))
        };
        let found = read(&stub.data()).filter(|_| stub.is(REMOTE_OBJECT.name()));
        found.ok_or(Error::Malformed("no RMI stub stands where one belongs"))
    }
}

/// A host's or class's name, as `DataOutput.writeUTF` writes it.
pub(crate) fn write_utf(text: &str) -> Vec<u8> {
    [&(text.len() as u16).to_be_bytes(), text.as_bytes()].concat()
}

/// The inverse, and the bytes that follow.
fn read_utf(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (text, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
    Some((str::from_utf8(text).ok()?, rest))
}

const NUMBERED: u8 = 0xFF;
const WITH_SOCKET_FACTORY: u8 = 1;
const NO_ACKNOWLEDGEMENT: u8 = 0;

pub(crate) static REMOTE_OBJECT: Class =
    Class::new("java.rmi.server.RemoteObject", -3215090123894869218, &[]).with_extra();
static TLS_SOCKET_FACTORY: Class =
    Class::new("javax.rmi.ssl.SslRMIClientSocketFactory", -8310631444933958385, &[]);
