//! The distributed garbage collector's calls.
//!
//! A client leases each object that it holds a stub for. Here every lease is granted and none is
//! remembered: the server decides how long an object lives, since the collector's callers have not
//! logged in.

use std::time::Duration;

use tokio::io::AsyncRead;

use crate::{
    Call, Method, ObjectId, Reply,
    client::{Argument, Request, Returns},
    serial::{Class, Error, Java, Kind, Limits, Object, Schema, graph::Item},
};

/// Answers a call on [`ObjectId::DGC`](crate::ObjectId::DGC).
pub async fn answer<S: AsyncRead + Unpin + Send>(call: Call<'_, S>) -> Result<Reply, Error> {
    match call.method() {
        CLEAN => {
            call.arguments(&[Kind::Object, Kind::Long, Kind::Object, Kind::Boolean], LEASE_SCHEMA)
                .await?;
            Ok(Reply::Nothing)
        }
        DIRTY => {
            let arguments =
                call.arguments(&[Kind::Object, Kind::Long, Kind::Object], LEASE_SCHEMA).await?;
            let client =
                arguments[2].as_instance(&LEASE).map_or(&Java::Null, |asked| asked.get("vmid"));
            let lease =
                Object::new(&LEASE).with("value", LEASE_MILLIS).with("vmid", client.clone());
            Ok(Reply::Value(lease.into()))
        }
        _ => Err(Error::Malformed("the garbage collector answers only dirty and clean")),
    }
}

/// The call that leases `object` from its JVM. `client` is a random id that stays the same, and
/// `sequence` grows with each call.
#[doc(hidden)]
pub fn lease(object: ObjectId, client: ObjectId, sequence: i64) -> Request {
    let bits = |bytes: &[u8]| bytes.iter().fold(0, |bits, byte| bits << 8 | i64::from(*byte));
    let uid = |ObjectId(bytes)| {
        Object::new(&UID)
            .with("unique", bits(&bytes[8..12]) as i32)
            .with("time", bits(&bytes[12..20]))
            .with("count", bits(&bytes[20..]) as i16)
    };
    let id =
        Object::new(&OBJECT_ID).with("objNum", bits(&object.0[..8])).with("space", uid(object));
    let address = Java::Bytes(client.0[..8].into());
    let client = Object::new(&VMID).with("addr", address).with("uid", uid(client));
    let arguments = vec![
        Argument::Object(Java::array("[Ljava.rmi.server.ObjID;", [id])),
        Argument::Long(sequence),
        Argument::Object(
            Object::new(&LEASE).with("value", LEASE_MILLIS).with("vmid", client).into(),
        ),
    ];
    Request { method: DIRTY, arguments, returns: Returns::Object }
}

/// How long the `lease` that a JVM granted lasts.
#[doc(hidden)]
pub fn duration_of(lease: Item<'_>) -> Option<Duration> {
    let Java::Long(millis) = lease.field("value").primitive()? else { return None };
    Some(Duration::from_millis(millis.try_into().ok()?))
}

const INTERFACE: i64 = -669196253586618813;
const CLEAN: Method = Method::Numbered { interface: INTERFACE, number: 0 };
const DIRTY: Method = Method::Numbered { interface: INTERFACE, number: 1 };
const LEASE_MILLIS: i64 = 600_000;

/// Room for the ids of a few hundred stubs, since a client cleans up in batches.
static LEASE_SCHEMA: Schema = Schema {
    classes: &[&[&OBJECT_ID, &UID, &VMID, &LEASE]],
    interfaces: &[],
    limits: Limits { bytes: 16 << 10, depth: 4, values: 4096 },
};

const UID_SIGNATURE: &str = "Ljava/rmi/server/UID;";
static OBJECT_ID: Class = Class::new(
    "java.rmi.server.ObjID",
    -6386392263968365220,
    &[("objNum", "J"), ("space", UID_SIGNATURE)],
);
static UID: Class = Class::new(
    "java.rmi.server.UID",
    1086053664494604050,
    &[("count", "S"), ("time", "J"), ("unique", "I")],
);
static VMID: Class =
    Class::new("java.rmi.dgc.VMID", -538642295484486218, &[("addr", "[B"), ("uid", UID_SIGNATURE)]);
static LEASE: Class = Class::new(
    "java.rmi.dgc.Lease",
    -5713411624328831948,
    &[("value", "J"), ("vmid", "Ljava/rmi/dgc/VMID;")],
);
