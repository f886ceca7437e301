//! A server in front of one JVM, and what the kernel says of the server.

use std::fs;

use tantalus_testkit::{Jvm, Launch, Product, Server, java, run};

use crate::{IS_TRIAL, client::Endpoint};

pub(crate) struct Guarded {
    pub(crate) product: Product,
    pub(crate) server: Server,
    pub(crate) direct: Endpoint,
    /// Our Jolokia door, for each way to the JVM.
    pub(crate) ways: Vec<(&'static str, Endpoint)>,
}

pub(crate) fn tuned() -> Launch<'static> {
    Launch { agent: Some(Jvm::AGENT_2_6), tuned: true, ..Launch::default() }
}

/// A server with these targets, each a name and a URL. Its audit log has no budgets, so that it shows all
/// that a request adds.
pub(crate) fn server(targets: &[(String, String)]) -> Server {
    let file = |(name, url): &(String, String)| {
        (format!("tantalus.jvm-{name}.cfg"), format!("url = {url}"))
    };
    let files: Vec<_> = targets.iter().map(file).collect();
    let mut files: Vec<_> = files.iter().map(|(name, text)| (&**name, &**text)).collect();
    files.push(("tantalus.audit.cfg", "dailyBytes = 0\nmaxBytes = 4000000000"));
    Server::initialised(env!("CARGO_BIN_EXE_tantalus"), &files)
}

pub(crate) fn endpoint(server: &Server, target: &str) -> Endpoint {
    Endpoint::at(&format!("http://{}/jvm/{target}/jolokia/", server.address("http")))
}

/// A line of `/proc/PID/status`, such as `VmRSS`, in megabytes.
pub(crate) fn megabytes(server: &Server, key: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{}/status", server.daemon.0.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    line.trim_matches(|c: char| !c.is_ascii_digit()).parse::<f64>().unwrap() * 1024.0 / 1e6
}

/// The seconds for which its threads have run.
pub(crate) fn cpu_seconds(server: &Server) -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    let stat = fs::read_to_string(format!("/proc/{}/stat", server.daemon.0.id())).unwrap();
    let times = stat.rsplit_once(") ").unwrap().1.split(' ').skip(11).take(2);
    times.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}

impl Guarded {
    pub(crate) fn new(product: Product) -> Self {
        let urls = [("agent", product.agent_url()), ("rmi", product.jmx_url())];
        let server = server(&urls.clone().map(|(name, url)| (name.into(), url)));
        let ways = urls.map(|(name, _)| (name, endpoint(&server, name))).into();
        Self { direct: Endpoint::at(&product.agent_url()), product, server, ways }
    }

    /// How many bytes `request` adds to the audit log.
    pub(crate) fn logged_by(&self, request: impl FnOnce()) -> u64 {
        let log = self.server.folder.base().join("data/audit.jsonl");
        let before = fs::metadata(&log).unwrap().len();
        request();
        fs::metadata(&log).unwrap().len() - before
    }

    /// Has `RmiClient.java` read `attribute` of `pattern` through the server and directly, and print its times.
    pub(crate) fn compare_over_rmi(&self, attribute: &str, pattern: &str) {
        let ours = format!("service:jmx:rmi:///jndi/rmi://{}/jvm-rmi", self.server.address("rmi"));
        let program = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/gateway/RmiClient.java");
        let mut client = java().unwrap();
        client.args(["-XX:TieredStopAtLevel=4", program, &ours, &self.product.jmx_url()]);
        client.args([attribute, pattern, if IS_TRIAL { "0" } else { "4" }]);
        print!("{}", run(&mut client, "").success());
    }
}
