//! Scrapes of brokers, and what hawtio asks when it loads.

use std::{slice, thread::sleep, time::Duration};

use serde_json::{Map, Value, json};
use tantalus_testkit::{Product, median};

use crate::{
    IS_TRIAL,
    client::Endpoint,
    compare,
    guarded::{Guarded, megabytes, tuned},
    report,
};

const VERSION: &str = r#"{"type":"version"}"#;
const QUEUES: &str = "org.apache.activemq:destinationType=Queue,*";
const LIST: &str = r#"{"type":"list"}"#;

pub(crate) fn kafka() -> Option<()> {
    let kafka = Guarded::new(Product::kafka(tuned())?);
    println!("Kafka");
    read_all(&kafka, "kafka.*:*", 30);
    load_as_hawtio_does(&kafka, 5);
    kafka.compare_over_rmi("Uptime", "java.lang:type=Runtime");
    kafka.compare_over_rmi("*", "kafka.*:*");
    Some(())
}

pub(crate) fn activemq() -> Option<()> {
    let queues = if IS_TRIAL { 20 } else { 1500 };
    let broker = Guarded::new(Product::activemq(queues, tuned())?);
    println!("ActiveMQ with {queues} queues");
    let before = megabytes(&broker.server, "VmRSS");
    read_all(&broker, "org.apache.activemq:*", 10);
    report_memory(&broker, before);
    read_one_attribute_now_and_then(&broker);
    load_as_hawtio_does(&broker, 1);
    report_memory(&broker, before);
    broker.compare_over_rmi("*", "org.apache.activemq:*");
    broker.compare_over_rmi("QueueSize", QUEUES);
    Some(())
}

pub(crate) fn many_mbeans() -> Option<()> {
    let count = if IS_TRIAL { 200 } else { 20_000 };
    let jvm = Guarded::new(Product::many_mbeans(count, tuned())?);
    println!("A JVM with {count} MBeans");
    let before = megabytes(&jvm.server, "VmRSS");
    read_all(&jvm, "many:*", 4);
    load_as_hawtio_does(&jvm, 2);
    report_memory(&jvm, before);
    Some(())
}

fn read(pattern: &str, attribute: Value) -> String {
    let config = json!({ "ignoreErrors": "true" });
    json!({ "type": "read", "mbean": pattern, "attribute": attribute, "config": config })
        .to_string()
}

/// How many MBeans and how many attributes `request` gives.
fn size(endpoint: &Endpoint, request: &str) -> (usize, usize) {
    let answer = endpoint.ask(request);
    let mbeans = answer["value"].as_object().unwrap();
    (mbeans.len(), mbeans.values().map(|it| it.as_object().unwrap().len()).sum())
}

fn read_all(jvm: &Guarded, pattern: &str, rounds: usize) {
    let request = read(pattern, Value::Null);
    for (way, ours) in &jvm.ways {
        ours.time(VERSION);
        let first = ours.time(&request);
        let times = compare(rounds, &[&|| ours.time(&request), &|| jvm.direct.time(&request)]);
        report(&format!("Read {pattern}, Jolokia to {way}"), times[0], times[1]);
        let mut got = (0, 0);
        let logged = jvm.logged_by(|| got = size(ours, &request));
        let (mbeans, attributes) = size(&jvm.direct, &request);
        println!(
            "    {} of {attributes} attributes, of {} of {mbeans} MBeans; {logged} bytes of audit log; \
             the first read took {first:.0} ms",
            got.1, got.0
        );
    }
}

/// A login is remembered for 30 seconds. It is renewed, and timed, apart from the read.
fn read_one_attribute_now_and_then(broker: &Guarded) {
    let request = read(QUEUES, "QueueSize".into());
    let mut all: Vec<_> = broker.ways.iter().map(|(_, ours)| ours).collect();
    all.push(&broker.direct);
    all.iter().for_each(|it| drop(compare(50, &[&|| it.time(&request)])));
    let (mut times, mut login) = (vec![Vec::new(); all.len()], 0.0_f64);
    for round in 0..if IS_TRIAL { 1 } else { 6 } {
        sleep(Duration::from_secs(if IS_TRIAL { 0 } else { 15 }));
        login = all.iter().map(|it| it.time(VERSION)).fold(login, f64::max);
        for index in (0..all.len()).map(|index| (index + round) % all.len()) {
            times[index].push(all[index].time(&request));
        }
    }
    let direct = median(times.pop().unwrap());
    for ((way, _), times) in broker.ways.iter().zip(times) {
        let what = format!("One attribute of every queue, every 15 s, Jolokia to {way}");
        report(&what, median(times), direct);
    }
    println!("    a login, every 30 s, adds up to {login:.0} ms");
}

/// hawtio lists every MBean, and then asks in one bulk which of their operations it may offer.
fn load_as_hawtio_does(jvm: &Guarded, rounds: usize) {
    let listed = jvm.direct.ask(LIST);
    let question = |operation, about: Value| {
        let mbean = "org.apache.karaf:type=security,area=jmx,name=root";
        json!({ "type": "exec", "mbean": mbean, "operation": operation, "arguments": [about] })
    };
    let (mut questions, mut methods) = (Vec::new(), Map::new());
    for (domain, mbeans) in listed["value"].as_object().unwrap() {
        for (keys, mbean) in mbeans.as_object().unwrap() {
            let name = format!("{domain}:{keys}");
            questions.push(question("canInvoke(java.lang.String)", name.as_str().into()));
            methods.extend(mbean["op"].as_object().map(|it| (name, signatures(it))));
        }
    }
    questions.push(question("canInvoke(java.util.Map)", methods.into()));
    let (count, bulk) = (questions.len(), Value::from(questions).to_string());
    for (way, ours) in &jvm.ways {
        let times = compare(
            rounds,
            &[&|| ours.time(LIST), &|| jvm.direct.time(LIST), &|| ours.time(&bulk)],
        );
        report(&format!("List every MBean, Jolokia to {way}"), times[0], times[1]);
        assert!(ours.ask(&bulk).as_array().unwrap().iter().all(|answer| answer["status"] == 200));
        println!("    then a bulk of {count} canInvoke, which an agent lacks: {:.0} ms", times[2]);
    }
}

fn signatures(operations: &Map<String, Value>) -> Value {
    let mut signatures = Vec::new();
    for (name, overloads) in operations {
        for operation in overloads.as_array().map_or(slice::from_ref(overloads), Vec::as_slice) {
            let types = operation["args"].as_array().unwrap().iter();
            let types: Vec<_> = types.map(|it| it["type"].as_str().unwrap()).collect();
            signatures.push(format!("{name}({})", types.join(",")));
        }
    }
    signatures.into()
}

fn report_memory(jvm: &Guarded, before: f64) {
    sleep(Duration::from_secs(2));
    let [peak, after] = ["VmHWM", "VmRSS"].map(|key| megabytes(&jvm.server, key));
    println!(
        "  Resident memory: {before:.0} MB before, {peak:.0} MB at most, {after:.0} MB 2 s later"
    );
}
