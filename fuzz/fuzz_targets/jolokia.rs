//! Jolokia's URLs and bodies, and the `Authorization` header.
#![no_main]

use std::sync::LazyLock;

use tantalus::{Builder, Runtime, http::Http, jmx::Jmx};
use tantalus_fuzz::{LOGIN, etc, http, start};

static SERVER: LazyLock<Runtime> = LazyLock::new(|| {
    let jmx = Jmx::new();
    start(jmx.install(Builder::new(etc(&[]))).door(Http::new().mount(jmx.jolokia())))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match bytes.first() {
        Some(b'{' | b'[') => http(&SERVER, LOGIN, b"/jolokia", bytes),
        Some(b'/' | b'?') => http(&SERVER, LOGIN, &[b"/jolokia", bytes].concat(), b""),
        _ => http(&SERVER, bytes, b"/jolokia", b""),
    };
});
