//! The distributed garbage collector's calls.
//!
//! A client leases each object that it holds a stub for. Every lease is granted and none is
//! remembered: the server decides how long an object lives, since the collector's callers have not
//! logged in.

use tokio::io::AsyncRead;

use crate::{
    Call, Method, Reply,
    serial::{Class, Error, Java, Kind, Limits, Object, Schema},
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
