//! Calls to `RMIConnection` by someone who has logged in. The input is a method's hash, then its
//! serialized arguments.
#![no_main]

use std::{net::SocketAddr, sync::LazyLock};

use tantalus::{Builder, Runtime, jmx::Jmx};
use tantalus_fuzz::{etc, exchange, start};
use tantalus_rmi::serial::{Java, to_bytes};

const GREETING: &[u8] = b"JRMI\0\x02\x4B\0\0\0\0\0\0";
const NEW_CLIENT: [u8; 8] = (-1089742558549201240_i64).to_be_bytes();
/// One would end the login, and the other waits for as long as it is told to.
const SKIPPED: [i64; 2] = [-4742752445160157748, -5037523307973544478];

static SERVER: LazyLock<(Runtime, SocketAddr, Vec<u8>)> = LazyLock::new(|| {
    let jmx = Jmx::new();
    let runtime = start(jmx.install(Builder::new(etc(&[]))).door(jmx.rmi()));
    let address = runtime.listening().last().unwrap().address;
    let (mut server, login) = ([0; 22], to_bytes(&Java::strings(["viewer", "pw"])));
    server[7] = 0x4A;
    let stub = call(address, &server, &[&NEW_CLIENT, &login[4..]].concat());
    let connection = stub[stub.len() - ID_FROM_END..][..22].to_vec();
    let label = call(address, &connection, &(-67907180346059933_i64).to_be_bytes());
    assert!(String::from_utf8_lossy(&label).contains("viewer"), "the login failed: {stub:?}");
    (runtime, address, connection)
});

/// A stub ends with the object's id, a flag and an end mark.
const ID_FROM_END: usize = 24;

fn call(address: SocketAddr, object: &[u8], rest: &[u8]) -> Vec<u8> {
    exchange(address, &[GREETING, b"\x50\xAC\xED\0\x05\x77\x22", object, &[0xFF; 4], rest].concat())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let is_skipped = |hash: &i64| bytes.windows(8).any(|it| it == hash.to_be_bytes());
    if !SKIPPED.iter().any(is_skipped) {
        call(SERVER.1, &SERVER.2, bytes);
    }
});
