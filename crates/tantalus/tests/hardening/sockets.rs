use std::net::{TcpListener, TcpStream};

use tantalus::http::Http;
use tantalus_testkit::free_port;

use crate::embedded::{Embedded, execute};

const WEB: &str = "org.ops4j.pax.web.cfg";

fn settings(port: u16, hosts: &str) -> String {
    format!(
        "org.osgi.service.http.port = {port}\norg.ops4j.pax.web.listening.addresses = {hosts}\n"
    )
}

async fn listening(port: u16, hosts: &str) -> Embedded {
    Embedded::start_with(&[(WEB, &settings(port, hosts))], |builder| builder.door(Http::new()))
        .await
}

#[tokio::test]
async fn every_listed_address_is_served() {
    let port = free_port();
    let server = listening(port, "127.0.0.1, 127.0.0.2").await;
    assert_eq!(server.runtime.listening().len(), 2);
    for host in ["127.0.0.1", "127.0.0.2"] {
        TcpStream::connect((host, port)).unwrap();
    }
}

#[tokio::test]
async fn a_door_that_cannot_move_stays_where_it_is() {
    let port = free_port();
    let server = listening(port, "127.0.0.1").await;
    let _taken = TcpListener::bind(("127.0.0.2", port)).unwrap();
    // No machine has the first, which is set aside for examples.
    for hosts in ["203.0.113.1", "127.0.0.2"] {
        server.write(WEB, &settings(port, hosts)).await;
        assert_eq!(server.runtime.listening()[0].address, ([127, 0, 0, 1], port).into());
        TcpStream::connect(("127.0.0.1", port)).unwrap();
    }

    server.write(WEB, &settings(port, "127.0.0.1")).await;
    let (admin, other) =
        (server.login("admin", "pw").await.unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    for setting in [
        "org.ops4j.pax.web.listening.addresses 203.0.113.1",
        &format!("org.osgi.service.http.port {}", other.local_addr().unwrap().port()),
    ] {
        let line = format!("config:property-set -p org.ops4j.pax.web {setting}");
        assert!(execute(&admin, &line).await.unwrap_err().contains("cannot listen"));
    }
}
