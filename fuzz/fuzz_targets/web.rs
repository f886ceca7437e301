//! The web console's queries and forms. The first byte picks the route. No text may become markup.
#![no_main]

use std::sync::{Arc, LazyLock, Mutex};

use tantalus::{Builder, Io, Origin, Runtime, Subject, http::Http, jmx::Jmx, web::WebConsole};
use tantalus_fuzz::{LOGIN, TOKIO, etc, http, start};

static SERVER: LazyLock<Runtime> = LazyLock::new(|| {
    let etc = etc(&[
        ("org.apache.karaf.webconsole.cfg", "role = viewer"),
        ("org.apache.karaf.command.acl.acl.cfg", "can-i = viewer\nwho-can = viewer\nshow = viewer"),
        ("org.apache.karaf.command.acl.config.cfg", "list = viewer\nproperty-list = viewer"),
    ]);
    let jmx = Jmx::new();
    let builder = jmx.install(Builder::new(etc)).with(tantalus::analysis::install);
    let http = Http::new().mount(WebConsole::new(&jmx).routes());
    let runtime = start(builder.with(tantalus::web::install).door(http));
    let admin = runtime.session_for(Origin::host(), Subject::new("ada").with_roles(["admin"]));
    let output = Io::to(Arc::new(Mutex::new(Vec::new())));
    TOKIO.block_on(admin.execute("feature:install", &["webconsole".into()], output)).unwrap();
    runtime
});

/// Without those that would change the user's own login.
static ROUTES: LazyLock<Vec<(String, String)>> = LazyLock::new(|| {
    let routes = WebConsole::paths().map(|(method, path)| (method.to_string(), path));
    routes.filter(|(_, path)| !path.contains("/account/") && !path.ends_with("/logout")).collect()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&pick, fields)) = bytes.split_first() else { return };
    let (method, path) = &ROUTES[usize::from(pick) % ROUTES.len()];
    let answer = match method.as_str() {
        "GET" => http(&SERVER, LOGIN, &[path.as_bytes(), b"?", fields].concat(), b""),
        _ => http(&SERVER, LOGIN, path.as_bytes(), &[fields, b"&"].concat()),
    };
    assert!(!(answer.contains("content-type: text/html") && answer.contains("<zz")), "{answer}");
});
