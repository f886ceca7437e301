//! What a JVM answers over RMI. Written out again, it must read back as the same.
#![no_main]

use futures_util::FutureExt;
use tantalus_rmi::{
    Endpoint, ObjectId, Registry,
    client::Channel,
    serial::{graph, to_bytes},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(value) = graph::from_bytes(bytes) {
        let written = to_bytes(&value.item().unchanged());
        let again = graph::from_bytes(&written).expect("what was written can be read");
        assert_eq!(to_bytes(&again.item().unchanged()), written);
        let _ = (value.item().simplified(&[], &graph::Budget::default()), Endpoint::of_stub(value.item()));
    }
    let answer = [b"N\0\0\0\0\0\0Q\xAC\xED\0\x05w\x0F\x01uuuuuuuuuuuuuu", bytes.get(4..).unwrap_or_default()].concat();
    let call = async {
        let mut channel = Channel::open(tokio::io::join(&*answer, tokio::io::sink())).await?;
        channel.call(ObjectId::REGISTRY, &Registry::list()).await
    };
    let _ = call.now_or_never().expect("nothing here waits");
});
