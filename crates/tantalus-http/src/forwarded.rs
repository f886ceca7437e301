//! A client's address, from `X-Forwarded-For`.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use axum::http::{HeaderMap, HeaderName};
use tantalus_runtime::Runtime;

static FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

/// Who sent a request that arrived from `peer`. That is `peer` itself, unless it is a trusted proxy.
pub(crate) fn client_address(
    runtime: &Runtime,
    peer: SocketAddr,
    headers: &HeaderMap,
) -> SocketAddr {
    if !headers.contains_key(&FORWARDED_FOR) {
        return peer;
    }
    let snapshot = runtime.snapshot();
    first_untrusted(peer, headers, |address| snapshot.is_trusted_proxy(address))
}

/// Each proxy adds its own peer at the right, so the list is followed leftwards for as long as its
/// writer is trusted. The rest is the client's own text, and is never parsed. An entry that is no
/// address leaves the request with the proxy that wrote it.
fn first_untrusted(
    peer: SocketAddr,
    headers: &HeaderMap,
    is_trusted: impl Fn(IpAddr) -> bool,
) -> SocketAddr {
    let lines = headers.get_all(&FORWARDED_FOR).iter().rev();
    let mut entries = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
    let mut client = peer;
    while is_trusted(client.ip())
        && let Some(sender) = entries.next().and_then(address)
    {
        client = sender;
    }
    client
}

/// The port is 0 where the proxy gives none.
///
/// ```text
/// entry = ipv4 (":" port)? | ipv6 | "[" ipv6 "]" (":" port)?
/// ```
fn address(entry: &[u8]) -> Option<SocketAddr> {
    let entry = str::from_utf8(entry.trim_ascii()).ok()?;
    if let Ok(address) = entry.parse::<SocketAddr>() {
        return Some(SocketAddr::new(address.ip().to_canonical(), address.port()));
    }
    let address: IpAddr = match entry.strip_prefix('[') {
        Some(rest) => rest.strip_suffix(']')?.parse::<Ipv6Addr>().ok()?.into(),
        None => entry.parse().ok()?,
    };
    Some(SocketAddr::new(address.to_canonical(), 0))
}

#[cfg(test)]
mod tests {
    use axum::http::HeaderValue;

    use super::*;

    fn client(peer: &str, lines: &[&str]) -> String {
        let line = |line: &&str| HeaderValue::from_bytes(line.as_bytes()).unwrap();
        let headers = lines.iter().map(|it| (FORWARDED_FOR.clone(), line(it))).collect();
        let is_trusted = |address: IpAddr| address.to_string().starts_with("10.");
        first_untrusted(peer.parse().unwrap(), &headers, is_trusted).to_string()
    }

    #[test]
    fn the_client_is_the_rightmost_address_that_is_not_trusted() {
        for (lines, expected) in [
            (&["192.0.2.7"][..], "192.0.2.7:0"),
            (&["198.51.100.1, 192.0.2.7,10.0.0.2"], "192.0.2.7:0"),
            (&["198.51.100.1", "192.0.2.7", "::ffff:10.0.0.2"], "192.0.2.7:0"),
            (&["é, 10.0.0.3,\t192.0.2.7:4711"], "192.0.2.7:4711"),
            (&["[::ffff:192.0.2.7]:80"], "192.0.2.7:80"),
            (&["2001:db8::1"], "[2001:db8::1]:0"),
            (&["[2001:db8::1]"], "[2001:db8::1]:0"),
            (&["10.0.0.3, 10.0.0.2"], "10.0.0.3:0"),
        ] {
            assert_eq!(client("10.0.0.1:1", lines), expected, "{lines:?}");
            assert_eq!(client("203.0.113.1:1", lines), "203.0.113.1:1", "{lines:?}");
        }
    }

    #[test]
    fn nothing_to_the_left_of_a_malformed_entry_is_believed() {
        for malformed in ["unknown", "", "192.0.2", "192.0.2.7:99999", "[192.0.2.7]", "é"] {
            let line = format!("198.51.100.1, {malformed}");
            assert_eq!(client("10.0.0.1:1", &[&line]), "10.0.0.1:1", "{malformed}");
            assert_eq!(client("10.0.0.1:1", &[&line, "10.0.0.2"]), "10.0.0.2:0", "{malformed}");
        }
    }
}
