//! What an LDAP server sends in answer to a bind, and then to a search.
#![no_main]
#![allow(dead_code, unexpected_cfgs, reason = "the realm's private modules are compiled in whole")]

#[path = "../../crates/tantalus-realm/src/modules/ldap/ber.rs"]
mod ber;
#[path = "../../crates/tantalus-realm/src/modules/ldap/client.rs"]
mod client;

use futures_util::FutureExt;

struct Denial;

impl Denial {
    fn failed(_: impl ToString) -> Self {
        Self
    }

    fn refused(_: impl ToString) -> Self {
        Self
    }
}

/// The client's surroundings, with no clock.
mod modules {
    pub mod time_limit {
        #[derive(Clone, Copy)]
        pub struct TimeLimit;

        impl TimeLimit {
            pub async fn enforce<T>(self, _: &str, work: impl Future<Output = T>) -> T {
                work.await
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let stream = tokio::io::join(std::io::Cursor::new(bytes.to_vec()), tokio::io::sink());
    let time_limit = modules::time_limit::TimeLimit;
    let mut client = client::Client::new(Box::new(stream), "dc=a".into(), time_limit);
    let exchange = async {
        client.bind("cn=ada", &"pw".into()).await?;
        let search = client::Search {
            base: "",
            subtree: true,
            filter: b"",
            aliases: 0,
            attribute: Some("cn"),
            also: &["nsAccountLock"],
        };
        let found = client.search(search).await?;
        Ok::<_, Denial>(found.entries.iter().flat_map(client::Entry::texts).count())
    };
    let _ = exchange.now_or_never().expect("nothing here waits");
});
