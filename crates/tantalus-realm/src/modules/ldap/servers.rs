//! The servers of one directory, and turning to the next when one fails.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use percent_encoding::percent_decode_str;
use tantalus_policy::Problem;
use tantalus_tls::{Address, rustls::ClientConfig};
use url::Url;

use super::{Client, client::Stream};
use crate::{
    Denial, ModuleContext, Options,
    modules::{net, time_limit::TimeLimit},
};

pub(super) struct Servers {
    servers: Vec<Server>,
    /// Which one answered last. It is asked first, so that a dead server delays only one login.
    last_answering: AtomicUsize,
}

pub(super) struct Server {
    pub(super) address: Address,
    /// The DN in the URL, under which the base DNs lie.
    root: String,
    /// Whether the URL leaves it to DNS to find the host, as `ldap:///dc=example,dc=com` does.
    is_left_to_dns: bool,
    security: Security,
    tls: Option<Arc<ClientConfig>>,
    time_limit: TimeLimit,
}

#[derive(Clone, Copy, PartialEq)]
enum Security {
    Plain,
    Tls,
    StartTls,
}

const URL: &str = "connection.url";
/// What protects a connection in ways that only Java's client has.
const UNHONOURED: [&str; 3] = [
    "context.java.naming.ldap.factory.socket",
    "context.com.sun.jndi.ldap.tls.cbtype",
    "context.java.naming.security.sasl.authorizationId",
];

impl Servers {
    /// `connection.url = url (blank url)*`
    pub(super) fn of(options: &Options) -> Result<Self, Problem> {
        let urls = options.required(URL, "ldaps://ldap.example.com")?.replace(",ldap", " ldap");
        let urls: Vec<_> = urls.split_whitespace().map(|url| url.trim_end_matches(',')).collect();
        let mut security = Security::Plain;
        if options.switch("ssl")? == Some(true)
            || options
                .text("context.java.naming.security.protocol")
                .is_some_and(|it| it.eq_ignore_ascii_case("ssl"))
        {
            security = Security::Tls;
        }
        // Karaf has no option for this, so each likely spelling counts: a miss would send passwords in clear.
        for key in ["ssl.starttls", "ssl.startTls", "starttls", "startTls", "startTLS"] {
            if options.switch(key)? == Some(true) {
                security = Security::StartTls;
            }
        }
        let time_limit = time_limit(options, urls.len())?;
        let server = |url: &&str| {
            let url = Url::parse(url)
                .ok()
                .filter(|url| url.username().is_empty() && url.password().is_none())?;
            let (security, port) = match url.scheme() {
                "ldap" if security == Security::Tls => (security, 636),
                "ldap" => (security, 389),
                "ldaps" => (Security::Tls, 636),
                _ => return None,
            };
            let root: String =
                percent_decode_str(url.path().trim_start_matches('/')).decode_utf8().ok()?.into();
            Some(Server {
                address: net::address(&url, port),
                is_left_to_dns: url.host_str().is_none_or(str::is_empty) && !root.is_empty(),
                root,
                security,
                tls: None,
                time_limit,
            })
        };
        let servers = urls.iter().map(server).collect::<Option<_>>().ok_or_else(|| {
            let fix =
                "write ldap://host:port or ldaps://host:port, with a space before each further one";
            options.location(URL).problem(format!("{URL} is not a list of LDAP URLs"), fix)
        })?;
        Ok(Self { servers, last_answering: AtomicUsize::new(0) })
    }

    /// Opens the keystores, if a server needs them. An error keeps only this module shut.
    pub(super) fn secured(mut self, context: &mut ModuleContext<'_>) -> Result<Self, Problem> {
        let options = context.options();
        if self.servers.iter().any(|server| server.is_left_to_dns) {
            return Err(options.location(URL).problem(
                format!("{URL} names no host, and servers are not looked up in DNS"),
                "name them, as in ldaps://dc1.example.com/dc=example,dc=com",
            ));
        }
        if let Some(key) = UNHONOURED.into_iter().find(|key| options.text(key).is_some()) {
            let fix = "take it out, and use ldaps:// with ssl.truststore";
            return Err(options.location(key).problem(format!("{key} cannot be honoured"), fix));
        }
        if options.text("ssl.protocol") == Some("TLSv1.3") {
            let message = "ssl.protocol restricts nothing: as in Java, TLS 1.2 is spoken too";
            context.warn(
                options.location("ssl.protocol").problem(message, "turn it off on the server"),
            );
        }
        if self.servers.iter().any(Server::has_tls) {
            let tls = net::tls(context)?;
            self.servers.iter_mut().for_each(|server| server.tls = Some(tls.clone()));
        } else if options.text("ssl.truststore").is_some() {
            let message = "ssl.truststore protects nothing, since no server is reached with TLS";
            let fix = "use ldaps://, or set ssl.starttls = true";
            context.warn(options.location("ssl.truststore").problem(message, fix));
        }
        Ok(self)
    }

    /// The first answer to `question`. A refusal is an answer; only a failure is not.
    pub(super) async fn ask<'a, T, F>(
        &'a self,
        question: impl Fn(&'a Server) -> F,
    ) -> Result<T, Denial>
    where
        F: Future<Output = Result<T, Denial>>,
    {
        let first = self.last_answering.load(Ordering::Relaxed);
        let mut failures = Vec::new();
        for index in (first..self.servers.len()).chain(0..first) {
            let server = &self.servers[index];
            match server.time_limit.enforce("it", question(server)).await {
                Err(Denial::Failed(reason)) => {
                    failures.push(format!(
                        "LDAP server {}:{}: {reason}",
                        server.address.host(),
                        server.address.port()
                    ));
                }
                answer => {
                    failures
                        .iter()
                        .for_each(|failure| tracing::warn!("{failure}; another answered"));
                    self.last_answering.store(index, Ordering::Relaxed);
                    return answer;
                }
            }
        }
        Err(Denial::Failed(failures.join("; ")))
    }
}

impl Server {
    pub(super) fn has_tls(&self) -> bool {
        self.security != Security::Plain
    }

    pub(super) async fn connect(&self) -> Result<Client, Denial> {
        let new = |stream| Client::new(stream, self.root.clone(), self.time_limit);
        let mut stream: Stream = Box::new(self.address.connect().await.map_err(Denial::failed)?);
        if self.security == Security::StartTls {
            stream = new(stream).start_tls().await?;
        }
        if self.security != Security::Plain {
            let tls = self.tls.as_ref().ok_or_else(|| Denial::failed("there is no trust store"))?;
            stream = Box::new(self.address.secure(stream, tls).await.map_err(Denial::failed)?);
        }
        Ok(new(stream))
    }
}

/// Each server's share of `timeout`, or else the sum of the limits given to Java's client.
fn time_limit(options: &Options, servers: usize) -> Result<TimeLimit, Problem> {
    let java = |kind| {
        options.parse::<u32>(
            &format!("context.com.sun.jndi.ldap.{kind}.timeout"),
            "a number of milliseconds",
        )
    };
    match (java("connect")?, java("read")?) {
        (connect, Some(read @ 1..)) if !options.has("timeout") => {
            Ok(TimeLimit(Duration::from_millis(u64::from(read) + u64::from(connect.unwrap_or(0)))))
        }
        _ => Ok(TimeLimit(TimeLimit::of(options)?.0 / u32::try_from(servers).unwrap_or(u32::MAX))),
    }
}
