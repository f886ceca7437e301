//! What the targets that talk to a server share. Each server is in this process, on loopback.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpStream},
    sync::LazyLock,
};

use base64::prelude::*;
use tantalus::{Builder, Etc, Runtime};

/// libFuzzer's panic hook ends the process, so a panic in one of its tasks is not lost.
pub static TOKIO: LazyLock<tokio::runtime::Runtime> =
    LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());

/// The one user, who holds only `viewer`.
pub const LOGIN: &[u8] = b"viewer:pw";

/// A folder with `files`, in which every door takes a free port and nobody is held up.
pub fn etc(files: &[(&str, &str)]) -> Etc {
    let usual = [
        ("users.properties", "viewer = pw,viewer"),
        ("jmx.acl.cfg", "get* = viewer\nis* = viewer\nlist* = viewer\ncanInvoke = viewer"),
        ("org.ops4j.pax.web.cfg", "org.osgi.service.http.port = 0"),
        ("org.apache.karaf.management.cfg", "rmiRegistryPort = 0\nrmiServerPort = 0"),
        ("tantalus.login.cfg", "backoff.failures = 0\nbackoff.addressFailures = 0"),
    ];
    Etc::in_memory(usual.into_iter().chain(files.iter().copied()))
}

pub fn start(builder: Builder) -> Runtime {
    TOKIO.block_on(builder.start()).unwrap()
}

/// Sends `bytes` and nothing more, and gives all that comes back.
pub fn exchange(address: SocketAddr, bytes: &[u8]) -> Vec<u8> {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), Vec::new());
    let _ = stream.write_all(bytes).and_then(|()| stream.shutdown(Shutdown::Write));
    let _ = stream.read_to_end(&mut answer);
    answer
}

/// The answer to a GET, or to a POST if there is a body.
pub fn http(runtime: &Runtime, login: &[u8], path: &[u8], body: &[u8]) -> String {
    let escape = |&byte: &u8| match byte {
        b'"' | b'<' | b'>' | b'`' | ..=b' ' | 0x7f.. => format!("%{byte:02x}"),
        _ => char::from(byte).into(),
    };
    let head = format!(
        "{} {} HTTP/1.0\r\nAuthorization: Basic {}\r\nContent-Length: {}\r\n\r\n",
        if body.is_empty() { "GET" } else { "POST" },
        path.iter().map(escape).collect::<String>(),
        BASE64_STANDARD.encode(login),
        body.len(),
    );
    let mut stream = TcpStream::connect(runtime.listening()[0].address).unwrap();
    stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
    let mut answer = Vec::new();
    let _ = stream.read_to_end(&mut answer);
    String::from_utf8_lossy(&answer).into()
}
