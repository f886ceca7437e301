//! Real Kafka, ActiveMQ and Tomcat, for the gateway to guard.

use std::{
    fs::{self, File},
    path::Path,
    process::{Command, Stdio},
};

use crate::{Daemon, Folder, class_path, free_port, java, maven, run, wait_until};

const BROKER_IS_READY: &str = "The broker is ready";

/// How a [`Product`]'s JVM is started. The default has no agent, and starts quickly.
#[derive(Clone, Copy, Default)]
pub struct Launch<'a> {
    /// A Jolokia agent, such as [`Jvm::AGENT_2_6`](crate::Jvm::AGENT_2_6).
    pub agent: Option<&'a str>,
    /// More of the agent's options, each after a comma.
    pub agent_options: &'a str,
    /// Whether it runs at its fastest, for a benchmark.
    pub tuned: bool,
    /// More options for `java`. They win over the usual ones.
    pub options: &'a [&'a str],
}

/// A product from Maven, on loopback and free ports. It is killed on drop.
pub struct Product {
    /// The JVM.
    pub daemon: Daemon,
    /// Its working directory. What it prints is in the file `output`.
    pub folder: Folder,
    /// The port of the JDK's RMI connector, registry and calls alike. It asks for no password.
    pub rmi_port: u16,
    /// The port of the product's own protocol, if it listens: Kafka's, or Tomcat's HTTP.
    pub port: Option<u16>,
    agent_port: Option<u16>,
}

impl Product {
    /// Kafka 4.1.1 with 10 topics of 10 partitions, which makes about 2,000 MBeans.
    pub fn kafka(launch: Launch<'_>) -> Option<Self> {
        let jars = class_path(&["org.apache.kafka:kafka_2.13:4.1.1"])?;
        let (port, controller) = (free_port(), free_port());
        let main =
            ["-cp", &jars, &source("KafkaBroker"), &port.to_string(), &controller.to_string()];
        let kafka = Self::start(launch, Folder::with(&[]), &main, BROKER_IS_READY)?;
        Some(Self { port: Some(port), ..kafka })
    }

    /// ActiveMQ 6.1.7, as the broker `localhost`, with queues named `queue-0` and on.
    pub fn activemq(queues: usize, launch: Launch<'_>) -> Option<Self> {
        let jars = class_path(&["org.apache.activemq:activemq-broker:6.1.7"])?;
        let main = ["-cp", &jars, &source("ActiveMqBroker"), &queues.to_string()];
        Self::start(launch, Folder::with(&[]), &main, BROKER_IS_READY)
    }

    /// No product, but as many MBeans as a large one has: `many:type=Counter,name=counter-0` and on.
    pub fn many_mbeans(count: usize, launch: Launch<'_>) -> Option<Self> {
        let main = [&*source("ManyMBeans"), &count.to_string()];
        Self::start(launch, Folder::with(&[]), &main, "The MBeans are ready")
    }

    /// Tomcat 10.1.41, with its stock applications.
    pub fn tomcat(launch: Launch<'_>) -> Option<Self> {
        Self::tomcat_with(launch, |_| {})
    }

    /// The same, once `adjust` has changed its `webapps` folder.
    pub fn tomcat_with(launch: Launch<'_>, adjust: impl FnOnce(&Path)) -> Option<Self> {
        let archive = maven("org.apache.tomcat:tomcat:10.1.41:tar.gz")?;
        let folder = Folder::with(&[]);
        let mut tar = Command::new("tar");
        tar.args(["--strip-components=1", "-xzf"]).arg(archive).current_dir(folder.base());
        run(&mut tar, "").success();
        let port = free_port();
        let settings = folder
            .read("../conf/server.xml")
            .replace(r#"port="8005""#, r#"port="-1""#)
            .replace(r#"port="8080""#, &format!(r#"address="127.0.0.1" port="{port}""#));
        folder.write("../conf/server.xml", settings);
        adjust(&folder.base().join("webapps"));
        let jars = "bin/bootstrap.jar:bin/tomcat-juli.jar";
        let main = ["-cp", jars, "org.apache.catalina.startup.Bootstrap", "start"];
        let tomcat = Self::start(launch, folder, &main, "Server startup in")?;
        Some(Self { port: Some(port), ..tomcat })
    }

    /// The URL of the JDK's RMI connector.
    pub fn jmx_url(&self) -> String {
        format!("service:jmx:rmi:///jndi/rmi://127.0.0.1:{}/jmxrmi", self.rmi_port)
    }

    /// The URL of the agent that it was launched with. It asks for no password.
    pub fn agent_url(&self) -> String {
        format!("http://127.0.0.1:{}/jolokia/", self.agent_port.expect("it has no agent"))
    }

    /// Runs `java` with the arguments `main`, until it has printed `ready`.
    pub fn start(launch: Launch<'_>, folder: Folder, main: &[&str], ready: &str) -> Option<Self> {
        let mut java = java()?;
        let rmi_port = free_port();
        let connector = [
            "host=127.0.0.1",
            &format!("port={rmi_port}"),
            &format!("rmi.port={rmi_port}"),
            "authenticate=false",
            "ssl=false",
        ];
        java.args(connector.map(|setting| format!("-Dcom.sun.management.jmxremote.{setting}")));
        java.args(["-Djava.rmi.server.hostname=127.0.0.1", "-Dsun.net.httpserver.nodelay=true"]);
        let agent_port = launch.agent.map(|_| free_port());
        if let Some((agent, port)) = launch.agent.zip(agent_port) {
            let jar = maven(agent)?;
            let more = launch.agent_options;
            let options = format!("host=127.0.0.1,port={port},discoveryEnabled=false{more}");
            java.arg(format!("-javaagent:{}={options}", jar.display()));
        }
        if launch.tuned {
            java.arg("-XX:TieredStopAtLevel=4");
        }
        let output = File::create(folder.base().join("output")).unwrap();
        java.args(launch.options).args(main).current_dir(folder.base());
        java.stdin(Stdio::piped()).stdout(output.try_clone().unwrap()).stderr(output);
        let mut daemon = Daemon::start(&mut java);
        wait_until("the product has started", || {
            let output = fs::read_to_string(folder.base().join("output")).unwrap_or_default();
            assert!(daemon.0.try_wait().unwrap().is_none(), "the JVM ended: {output}");
            output.contains(ready) && (agent_port.is_none() || output.contains("started with URL"))
        });
        Some(Self { daemon, folder, rmi_port, port: None, agent_port })
    }
}

fn source(class: &str) -> String {
    format!("{}/src/{class}.java", env!("CARGO_MANIFEST_DIR"))
}
