//! A real JVM with Jolokia's agent, for the gateway to guard.

use std::{
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

use crate::{Daemon, maven, program};

/// A JVM that runs `Managed.java`, with an agent on loopback. It is killed on drop.
pub struct Jvm {
    /// The process.
    pub daemon: Daemon,
    /// The agent's URL. Its user is `agent`, with the password `agent-pw`.
    pub url: String,
}

impl Jvm {
    /// Jolokia's 1.x agent.
    pub const AGENT_1: &str = "org.jolokia:jolokia-jvm:1.7.2";
    /// Jolokia's 2.x agent.
    pub const AGENT_2: &str = "org.jolokia:jolokia-agent-jvm:2.2.9:jar:javaagent";
    /// A later one. From 2.4 on, agents convert arguments and describe attributes in other ways.
    pub const AGENT_2_6: &str = "org.jolokia:jolokia-agent-jvm:2.6.0:jar:javaagent";

    /// Starts one. `options` are more of the agent's, each after a comma.
    pub fn start(agent: &str, options: &str) -> Option<Self> {
        Self::start_in(java()?, agent, options)
    }

    /// Starts one at its fastest, for a benchmark.
    pub fn start_tuned(agent: &str) -> Option<Self> {
        let mut java = java()?;
        java.args(["-XX:TieredStopAtLevel=4", "-Dsun.net.httpserver.nodelay=true"]);
        Self::start_in(java, agent, "")
    }

    fn start_in(mut java: Command, agent: &str, options: &str) -> Option<Self> {
        java.arg(format!(
            "-javaagent:{}=host=127.0.0.1,port=0,discoveryEnabled=false,user=agent,password=agent-pw{options}",
            maven(agent)?.display()
        ));
        java.arg("-Ddb.password=hunter2")
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/src/Managed.java"));
        let mut daemon = Daemon::start(java.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let (mut url, mut is_ready) = (None, false);
        let mut lines = BufReader::new(daemon.0.stdout.as_mut().unwrap()).lines();
        while url.is_none() || !is_ready {
            let line = lines.next().expect("the JVM ended").unwrap();
            let after = line.split_once("started with URL ").map(|(_, after)| after);
            url = url.or_else(|| Some(after?.split(' ').next()?.to_owned()));
            is_ready |= line == "ready";
        }
        Some(Self { daemon, url: url?.replace("localhost", "127.0.0.1") })
    }

    /// The text of a `tantalus.jvm-<name>.cfg` that names it.
    pub fn settings(&self) -> String {
        format!("url = {}\nuser = agent\npassword = agent-pw\n", self.url)
    }
}

/// `java`, set to start quickly.
pub fn java() -> Option<Command> {
    let mut java = Command::new(program("java")?);
    java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dfile.encoding=UTF-8"]);
    Some(java)
}
