//! A host program with every door open, and the clients that knock at them.

use std::{fs, net::SocketAddr, process::Command as Process, sync::Arc};

use serde_json::json;
use tantalus::{
    Access, Arg, Attempt, Call, Command, Etc, Failure, Gate, Origin, Runtime, ServiceProperties,
    jmx::{Attribute, Jmx, MBean, Operation, Param},
    policy::Verdict,
    runtime::Snapshot,
};
use tantalus_testkit::{Daemon, Folder, Jvm, Server, curl, openssh, program, run, wait_until};

use super::generated::{Kind, Request, TILL, USERS};

#[tantalus::guarded(class = "com.shop.Orders")]
trait Orders {
    #[access("viewer")]
    fn region(&self) -> &str;
    #[access("manager")]
    fn refund(&self, order: &str, amount: i32) -> i32;
}

struct Shop;

impl Orders for Shop {
    fn region(&self) -> &str {
        "eu"
    }

    fn refund(&self, _: &str, amount: i32) -> i32 {
        amount
    }
}

pub(super) struct Doors {
    /// One login for each user, which all that user's commands share.
    ssh_masters: Vec<Daemon>,
    runtime: Runtime,
    tokio: tokio::runtime::Runtime,
    folder: Folder,
    jvm: Jvm,
}

impl Doors {
    pub(super) fn open() -> Option<Self> {
        program("ssh")?;
        let jvm = Jvm::start(Jvm::AGENT_2, "")?;
        let users: String =
            USERS.iter().map(|user| format!("{user} = pw,{user},viewer\n")).collect();
        let folder = Folder::with(&[
            ("users.properties", &users),
            ("system.properties", "karaf.secured.services = (objectClass=*)"),
            ("app.cfg", "note = a"),
            ("shop/README", "The target's own ACLs."),
        ]);
        let tokio = tokio::runtime::Runtime::new().unwrap();
        let runtime = tokio.block_on(host(&folder));
        let mut doors = Self { ssh_masters: Vec::new(), runtime, tokio, folder, jvm };
        for user in USERS {
            let master = Daemon::start(doors.ssh(user).args(["-M", "-N", "127.0.0.1"]));
            doors.ssh_masters.push(master);
            wait_until("ssh has logged in", || doors.folder.base().join(user).exists());
        }
        Some(doors)
    }

    pub(super) fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.tokio.block_on(future)
    }

    pub(super) fn jvm_settings(&self) -> String {
        self.jvm.settings() + "timeout = 60\n"
    }

    pub(super) fn put_in_force(&self, files: &[(String, Option<String>)]) -> Arc<Snapshot> {
        for (name, text) in files {
            match text {
                Some(text) => self.folder.write(name, text),
                None => drop(fs::remove_file(self.folder.etc().join(name))),
            }
        }
        self.block_on(self.runtime.reload());
        let snapshot = self.runtime.snapshot();
        assert!(snapshot.problems().is_empty(), "{}", snapshot.problems());
        snapshot
    }

    /// Whether the guard let `request` through, and all that the client was told. An operation may
    /// still fail after that.
    pub(super) fn send(&self, request: &Request) -> (Verdict, String) {
        match request.operation.kind {
            Kind::Command => self.command(request),
            Kind::MBean => self.jolokia("/jolokia", request),
            Kind::Jvm => self.jolokia("/jvm/shop/jolokia", request),
            Kind::Service => {
                let outcome = self.block_on(self.service(request));
                (
                    if outcome.is_ok() { Verdict::Allow } else { Verdict::Deny },
                    format!("{outcome:?}"),
                )
            }
        }
    }

    fn command(&self, request: &Request) -> (Verdict, String) {
        let quoted: Vec<_> = request.arguments.iter().map(|word| format!("'{word}'")).collect();
        let operation = request.operation;
        let line = format!("{}:{} {}", operation.owner, operation.name, quoted.join(" "));
        let ran = run(self.ssh(request.user).args(["127.0.0.1", &line]), "");
        assert_ne!(ran.code, Some(255), "{ran:#?}");
        let verdict = match &ran.err {
            err if err.contains("Command not found") => Verdict::Hidden,
            err if err.contains("Insufficient credentials") => Verdict::Deny,
            _ => Verdict::Allow,
        };
        (verdict, format!("{ran:?}"))
    }

    fn jolokia(&self, path: &str, request: &Request) -> (Verdict, String) {
        let Request { user, operation, arguments } = request;
        let attribute = operation.name.trim_start_matches(char::is_lowercase);
        let mut body =
            match (&operation.name[..operation.name.len() - attribute.len()], &arguments[..]) {
                ("get" | "is", []) => json!({ "type": "read", "attribute": attribute }),
                ("set", [value]) => {
                    json!({ "type": "write", "attribute": attribute, "value": value })
                }
                _ => {
                    let method = format!("{}{}", operation.name, operation.types());
                    json!({ "type": "exec", "operation": method, "arguments": arguments })
                }
            };
        body["mbean"] = operation.owner.into();
        let url = format!("http://{}{path}", self.address("http"));
        let options = ["-u", &format!("{user}:pw"), "--data-binary", "@-"];
        let answer = curl(&url, &options, &body.to_string());
        if answer.body.contains("tantalus.jvm-NAME.cfg") {
            return (Verdict::Deny, answer.body);
        }
        assert_eq!(answer.status, 200, "{answer:#?}");
        let status = answer.json()["status"].as_u64().unwrap();
        assert_ne!(status, 404, "{body} reached no guard: {}", answer.body);
        (if status == 403 { Verdict::Deny } else { Verdict::Allow }, answer.body)
    }

    async fn service(&self, request: &Request) -> Result<(), Failure> {
        let attempt = Attempt::password(request.user.into(), "pw".into());
        let session = self.runtime.login(&Gate::realm("karaf"), Origin::host(), attempt).await;
        let orders = session.unwrap().service::<dyn Orders>().await?;
        match request.arguments[..] {
            [order, amount] => orders.refund(order, amount.parse().unwrap()).map(drop),
            _ => orders.region().map(drop),
        }
    }

    fn ssh(&self, user: &str) -> Process {
        let mut ssh = openssh("ssh", &self.folder, self.address("ssh").port(), user, "pw");
        ssh.arg("-S").arg(self.folder.base().join(user));
        ssh
    }

    fn address(&self, scheme: &str) -> SocketAddr {
        self.runtime.listening().iter().find(|it| it.scheme == scheme).unwrap().address
    }
}

async fn host(folder: &Folder) -> Runtime {
    let parameters = (
        Arg::flag(&["-f", "--force"], "Even with customers inside"),
        Arg::<u32>::required("till", "Its number"),
        Arg::<Option<String>>::optional("note", "Why"),
    );
    let close = Command::new(
        "shop:close",
        "Close a till.",
        Access::role("manager"),
        parameters,
        |_: Call, _| async { Ok(()) },
    );
    let takings = Attribute::new("Takings", "", Access::role("clerk"), |_| async { Ok(7) });
    let parameters = (Param::<String>::new("order", ""), Param::<i32>::new("amount", ""));
    let refund =
        Operation::new("refund", "", Access::role("manager"), parameters, |_, _| async { Ok(()) });
    let jmx = Jmx::new();
    jmx.register(MBean::new(TILL.parse().unwrap(), "").attribute(takings).operation(refund))
        .unwrap();

    let etc = Etc::new(folder.etc()).with_environment(Server::free_ports());
    let builder = Runtime::builder(etc).with(tantalus::admin_plane(&jmx)).command(close);
    let runtime = builder.start().await.unwrap();
    let properties = ServiceProperties::new().with("region", "eu");
    runtime.register::<dyn Orders>("orders", Arc::new(Shop), properties).unwrap();
    runtime
}
