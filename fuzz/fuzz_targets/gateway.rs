//! What a JVM's agent answers. The first line is its description of an MBean, and the second the
//! value of everything that is then read or called.
#![no_main]

use std::sync::{LazyLock, Mutex};

use axum::{Json, Router};
use serde_json::{Value, json};
use tantalus::{Builder, Origin, Runtime, Subject, jmx::Jmx};
use tantalus_fuzz::{TOKIO, etc, start};
use tokio::net::TcpListener;

static ANSWERS: Mutex<[Value; 2]> = Mutex::new([Value::Null, Value::Null]);
static COUNT: Mutex<u64> = Mutex::new(0);

static SERVER: LazyLock<(Jmx, Runtime)> = LazyLock::new(|| {
    let listener = TOKIO.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("url = http://{}/jolokia", listener.local_addr().unwrap());
    TOKIO.spawn(axum::serve(listener, Router::new().fallback(agent)).into_future());
    let (jmx, files) = (Jmx::new(), [("tantalus.jvm-app.cfg", &*url), ("jmx.acl.d.cfg", "* = *")]);
    (jmx.clone(), start(jmx.install(Builder::new(etc(&files)))))
});

async fn agent(Json(requests): Json<Vec<Value>>) -> Json<Value> {
    let [listed, value] = &*ANSWERS.lock().unwrap();
    let answer = |request: &Value| match request["type"].as_str() {
        Some("search") => json!({ "status": 200, "value": [request["mbean"]] }),
        Some("list") => json!({ "status": 200, "value": listed }),
        _ if value.get("status").is_some() => value.clone(),
        _ => json!({ "status": 200, "value": value }),
    };
    Json(requests.iter().map(answer).collect())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (listed, value) = text.split_once('\n').unwrap_or((text, ""));
    let Ok(listed) = serde_json::from_str(listed) else { return };
    let value: Value = serde_json::from_str(value).unwrap_or_else(|_| value.into());
    *ANSWERS.lock().unwrap() = [listed, value.clone()];
    // Descriptions are remembered by name.
    *COUNT.lock().unwrap() += 1;
    let name = format!("d:n={}", COUNT.lock().unwrap()).parse().unwrap();
    let (jmx, runtime) = &*SERVER;
    let session = runtime.session_for(Origin::host(), Subject::new("ada"));
    let (jvm, value) = (jmx.jvm(&session, "app").unwrap(), tantalus::jmx::Value::from(value));
    TOKIO.block_on(async {
        let mbean = jvm.describe(&name).await.unwrap();
        for (attribute, read) in jvm.get_all(&name).await.unwrap() {
            let _ = read.map(|read| read.to_string());
            let _ = jvm.set(&name, &attribute, value.clone()).await;
        }
        for operation in mbean.operations() {
            let arguments = vec![value.clone(); operation.parameters().len()];
            let _ = jvm.invoke(&name, &operation.signature(), arguments).await;
        }
    });
});
