//! The least HTTP client that will do, since it shares the machine with what it measures.

use std::{
    io::{Read, Write},
    net::TcpStream,
    time::Instant,
};

use serde_json::Value;

/// A Jolokia endpoint. Each request has a connection of its own, as a scraper's does.
pub(crate) struct Endpoint {
    address: String,
    path: String,
}

const VIEWER: &str = "dmlld2VyOnB3";

impl Endpoint {
    pub(crate) fn at(url: &str) -> Self {
        let (address, path) = url.strip_prefix("http://").unwrap().split_once('/').unwrap();
        Self { address: address.into(), path: format!("/{path}") }
    }

    /// The milliseconds from sending `request` to the last byte of a good answer.
    pub(crate) fn time(&self, request: &str) -> f64 {
        let stream = self.connect();
        let start = Instant::now();
        let answer = self.exchange(stream, request);
        let milliseconds = start.elapsed().as_secs_f64() * 1e3;
        // It is near the end, unless a long request is repeated after it.
        let is_good = answer.windows(12).rev().any(|it| it == b"\"status\":200");
        assert!(is_good, "{}", String::from_utf8_lossy(&answer));
        milliseconds
    }

    pub(crate) fn ask(&self, request: &str) -> Value {
        let answer = self.exchange(self.connect(), request);
        let head = answer.windows(4).position(|it| it == b"\r\n\r\n").unwrap();
        serde_json::from_slice(&answer[head + 4..]).unwrap()
    }

    fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream
    }

    /// In HTTP 1.0, whose answers do not come in chunks.
    fn exchange(&self, mut stream: TcpStream, body: &str) -> Vec<u8> {
        let Self { address, path } = self;
        let request = format!(
            "POST {path} HTTP/1.0\r\nHost: {address}\r\nAuthorization: Basic {VIEWER}\r\n\
             Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        stream.write_all(request.as_bytes()).unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        answer
    }
}
