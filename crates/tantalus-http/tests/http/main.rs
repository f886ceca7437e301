//! The door and Basic authentication, with curl as the client.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

use std::{
    process::Command,
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::Bytes,
    http::{HeaderMap, header::AUTHORIZATION},
    routing::{get, post},
};
use tantalus_config::Etc;
use tantalus_http::{BasicAuth, Challenge, Client, Http, MAX_BODY};
use tantalus_policy::Problems;
use tantalus_runtime::{Gate, Origin, Runtime};
use tantalus_testkit::{Answer, Folder, curl, program, run};

const WEB: &str = "org.ops4j.pax.web.cfg";
const USERS: &str = "users.properties";

fn folder(settings: &str) -> Folder {
    let settings = format!("org.osgi.service.http.port = 0\n{settings}");
    Folder::with(&[(USERS, "ada = pw,admin\nzoë = a:é,viewer\n"), (WEB, &settings)])
}

async fn start(folder: &Folder) -> Result<Runtime, Problems> {
    let auth = BasicAuth::new(Gate::realm("karaf"));
    let me = move |client: Client, headers: HeaderMap| async move {
        let session = auth.login(&client.runtime, client.origin("test"), &headers).await?;
        Ok::<_, Challenge>(format!(
            "{} {} {}",
            session.user(),
            session.id(),
            client.scheme.as_str()
        ))
    };
    let routes = Router::new()
        .route("/me", get(me))
        .route("/length", post(|body: Bytes| async move { body.len().to_string() }))
        .route("/panic", get(|| async { assert_eq!(1 + 1, 3) }));
    Runtime::builder(Etc::new(folder.etc())).door(Http::new().mount(routes)).start().await
}

fn ask(runtime: &Runtime, path: &str, options: &[&str], input: &str) -> Answer {
    curl(&format!("{}{path}", runtime.listening()[0]), options, input)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_login_gets_a_challenge() {
    let folder = folder("");
    let runtime = start(&folder).await.unwrap();
    for options in [&[][..], &["-u", "ada:no"], &["-u", "ada:"], &["-H", "Authorization: Basic !"]]
    {
        let answer = ask(&runtime, "/me", options, "");
        assert_eq!(answer.status, 401);
        assert!(answer.head.contains("www-authenticate: basic"));
    }
    for utf8_or_latin1 in ["em/DqzphOsOp", "em/rOmE66Q=="] {
        let header = format!("Authorization: basic {utf8_or_latin1}");
        assert!(ask(&runtime, "/me", &["-H", &header], "").body.starts_with("zoë "));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_password_is_remembered_until_its_user_changes() {
    let folder = folder("");
    let runtime = start(&folder).await.unwrap();
    let me = || ask(&runtime, "/me", &["-u", "ada:pw"], "");
    let first = me().body;
    folder.append(USERS, "bob = pw,viewer\n");
    runtime.reload().await;
    assert_eq!(me().body, first);
    assert_eq!(ask(&runtime, "/me", &["-u", "ada:other"], "").status, 401);

    folder.write(USERS, "ada = other,admin\n");
    runtime.reload().await;
    assert_eq!(me().status, 401);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_password_is_remembered_briefly_for_one_address_and_one_runtime() {
    let (here, elsewhere) = (folder(""), folder(""));
    elsewhere.write(USERS, "ada = other,admin\n");
    let (runtime, other) = (start(&here).await.unwrap(), start(&elsewhere).await.unwrap());
    let (auth, now) = (BasicAuth::new(Gate::realm("karaf")), Instant::now());
    let headers = HeaderMap::from_iter([(AUTHORIZATION, "Basic YWRhOnB3".parse().unwrap())]);
    let login = async |runtime, address: &str, seconds| {
        let origin = Origin { door: "test".into(), address: address.parse().ok() };
        let login = auth.login_at(runtime, origin, &headers, now + Duration::from_secs(seconds));
        login.await.ok().map(|session| session.id())
    };
    let first = login(&runtime, "127.0.0.1:1", 0).await.unwrap();
    assert_eq!(login(&runtime, "127.0.0.1:2", 29).await, Some(first));
    assert_ne!(login(&runtime, "127.0.0.2:1", 0).await.unwrap(), first);
    assert_ne!(login(&runtime, "127.0.0.1:1", 30).await.unwrap(), first);
    assert_eq!(login(&other, "127.0.0.1:1", 30).await, None);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_oversized_or_panicking_request_fails_alone() {
    let folder = folder("");
    let runtime = start(&folder).await.unwrap();
    let send = |length, more: &[&str]| {
        ask(&runtime, "/length", &[&["--data-binary", "@-"], more].concat(), &"x".repeat(length))
    };
    assert_eq!(send(MAX_BODY + 1, &[]).status, 413);
    assert_eq!(send(MAX_BODY + 1, &["-H", "Transfer-Encoding: chunked"]).status, 413);
    assert_eq!(send(1, &["-H", &format!("Long: {}", "x".repeat(70_000))]).status, 431);
    assert_eq!(ask(&runtime, "/panic", &[], "").status, 500);
    assert_eq!(send(MAX_BODY, &[]).body, MAX_BODY.to_string());
}

const TLS: &str = "org.osgi.service.http.enabled = false
org.osgi.service.http.secure.enabled = true
org.osgi.service.http.port.secure = 0
";

#[tokio::test(flavor = "multi_thread")]
async fn https_uses_the_keystore_and_can_require_a_certificate() {
    let Some(openssl) = program("openssl") else { return };
    let folder = folder(&format!("{TLS}org.ops4j.pax.web.ssl.keystore = key.pem\n"));
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE -keyout key.pem -out cert.pem";
    run(Command::new(openssl).args(request.split_whitespace()).current_dir(folder.base()), "")
        .success();
    folder.append("../key.pem", &folder.read("../cert.pem"));
    let pem = folder.base().join("key.pem").display().to_string();
    let runtime = start(&folder).await.unwrap();
    let me = |more: &[&str]| {
        ask(&runtime, "/me", &[&["-u", "ada:pw", "--cacert", &pem], more].concat(), "")
    };
    assert!(me(&[]).body.ends_with(" https"));

    let keys = "org.ops4j.pax.web.ssl.clientauth.needed = true\norg.ops4j.pax.web.ssl.truststore = cert.pem\n";
    folder.append(WEB, keys);
    runtime.reload().await;
    assert_eq!(me(&[]).status, 0);
    assert_eq!(me(&["--cert", &pem]).status, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bad_setting_stops_the_start_and_says_the_fix() {
    for (settings, fix) in [
        (&*format!("{TLS}\norg.ops4j.pax.web.ssl.keystore = missing.p12"), "missing.p12"),
        ("org.osgi.service.http.port = 81810", "set it to a port"),
    ] {
        let problems = start(&folder(settings)).await.err().unwrap().to_string();
        assert!(problems.contains(WEB) && problems.contains(fix), "{problems}");
    }
}
