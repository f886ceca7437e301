//! A server with 200 targets, of which half accept a connection and then say nothing.

use std::{
    net::TcpListener,
    sync::atomic::{AtomicBool, Ordering},
    thread::{self, sleep},
    time::Duration,
};

use tantalus_testkit::Product;

use crate::{
    IS_TRIAL,
    client::Endpoint,
    compare,
    guarded::{cpu_seconds, endpoint, megabytes, server, tuned},
    report,
};

const HALF: usize = if IS_TRIAL { 4 } else { 100 };
const READ: &str = r#"{"type":"read","mbean":"java.lang:type=Runtime","attribute":"Uptime"}"#;

/// The targets that answer are one JVM under many names. Of each half, every second one is reached by RMI.
pub(crate) fn half_of_the_targets() -> Option<()> {
    let jvm = Product::many_mbeans(0, tuned())?;
    let listeners: Vec<_> = (0..HALF).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let mut targets = Vec::new();
    for (index, listener) in listeners.iter().enumerate() {
        let address = listener.local_addr().unwrap();
        let (live, silent) = match index % 2 {
            0 => (jvm.agent_url(), format!("http://{address}/jolokia/")),
            _ => (jvm.jmx_url(), format!("service:jmx:rmi:///jndi/rmi://{address}/jmxrmi")),
        };
        targets.extend([(format!("live{index}"), live), (format!("silent{index}"), silent)]);
    }
    let (crowded, alone) = (server(&targets), server(&targets[..1]));
    println!("{} targets, half of them silent", targets.len());

    let idle = Duration::from_secs(if IS_TRIAL { 1 } else { 30 });
    sleep(idle / 6);
    let before = cpu_seconds(&crowded);
    sleep(idle);
    let percent = (cpu_seconds(&crowded) - before) / idle.as_secs_f64() * 100.0;
    let memory = megabytes(&crowded, "VmRSS");
    println!("  Idle, and sampling each: {percent:.2}% of one core, {memory:.0} MB");

    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        for index in 0..HALF {
            let (silent, is_done) = (endpoint(&crowded, &format!("silent{index}")), &is_done);
            scope.spawn(move || {
                while !is_done.load(Ordering::Relaxed) {
                    assert_eq!(silent.ask(READ)["status"], 500);
                }
            });
        }
        let [among, only] = [&crowded, &alone].map(|server| endpoint(server, "live0"));
        let direct = Endpoint::at(&jvm.agent_url());
        let times =
            compare(5000, &[&|| among.time(READ), &|| only.time(READ), &|| direct.time(READ)]);
        is_done.store(true, Ordering::Relaxed);
        report("A read, while a client waits for each silent target", times[0], times[2]);
        report("The same read, with no other target", times[1], times[2]);
    });
    Some(())
}
