use std::sync::Arc;

use tantalus::{
    Access, Attempt, Call, Command, Etc, Failure, Gate, Io, Origin, Runtime,
    realm::{
        ControlFlag, Extensions, Grant, LoginModule, ModuleDefinition, RealmDefinition, Verdict,
    },
};
use tantalus_testkit::Server;

use tantalus::http::RequireLogin;
use tantalus_testkit::{curl, program};

use crate::{Kept, with_role};

fn quiet() -> Io {
    Io::to(Arc::new(std::sync::Mutex::new(Vec::new())))
}

async fn logs_in(runtime: &Runtime, realm: &str, user: &str) -> bool {
    runtime
        .login(&Gate::realm(realm), Origin::host(), Attempt::password(user.into(), "pw".into()))
        .await
        .is_ok()
}

#[tokio::test]
async fn two_instances_share_nothing() {
    let start = |users| {
        tantalus::server(
            Etc::in_memory([("users.properties", users)]).with_environment(Server::free_ports()),
        )
        .start()
    };
    let (first, second) =
        (start("ada = pw,admin").await.unwrap(), start("bob = pw,admin").await.unwrap());
    assert!(logs_in(&first, "karaf", "ada").await && !logs_in(&second, "karaf", "ada").await);

    let (closed, open) = (first.listening(), second.listening());
    first.shut_down();
    first.stopped().await;
    assert!(closed.iter().all(|door| std::net::TcpStream::connect(door.address).is_err()));
    assert!(
        !open.is_empty()
            && open.iter().all(|door| std::net::TcpStream::connect(door.address).is_ok())
    );
}

#[tokio::test]
async fn a_panic_in_a_command_fails_that_request_and_is_audited() {
    async fn crash(_: Call, (): ()) -> Result<(), Failure> {
        panic!("hunter2")
    }
    let audit = Kept::default();
    let builder = Runtime::builder(Etc::in_memory([])).audit_sink(audit.clone());
    let runtime = builder
        .command(Command::new("app:crash", "Panic.", Access::Anyone, (), crash))
        .start()
        .await
        .unwrap();
    let session = with_role(&runtime, "viewer");
    assert_eq!(
        session.execute("app:crash", &[], quiet()).await.unwrap_err().to_string(),
        "The operation panicked."
    );
    let record = audit.take().pop().unwrap();
    assert_eq!(
        (record["event"].as_str(), record["operation"].as_str()),
        (Some("failure"), Some("app:crash"))
    );
    session.execute("jaas:whoami", &[], quiet()).await.unwrap();
}

#[tokio::test]
async fn a_commands_name_is_registered_once_and_has_a_scope() {
    for name in ["jaas:update", "noscope", "a.b:c"] {
        let command =
            Command::new(name, "Nothing.", Access::Anyone, (), |_: Call, ()| async { Ok(()) });
        let problems =
            Runtime::builder(Etc::in_memory([])).command(command).start().await.err().unwrap();
        assert!(problems.to_string().starts_with(name), "{problems}");
    }
}

#[tokio::test]
async fn a_host_brings_its_own_login_module() {
    struct OnlyAda;

    #[tantalus::async_trait]
    impl LoginModule for OnlyAda {
        async fn login(&self, attempt: &Attempt) -> Verdict {
            match attempt.user().as_str() {
                "ada" => Verdict::Accepted(Grant::default().with_roles(["viewer"])),
                _ => Verdict::refused("not Ada"),
            }
        }
    }
    let realm = RealmDefinition::new("shop")
        .with_module(ModuleDefinition::new("com.shop.OnlyAda", ControlFlag::Required));
    let extensions =
        Extensions::default().with_module("com.shop.OnlyAda", OnlyAda).with_realm(realm);
    let runtime =
        Runtime::builder(Etc::in_memory([])).extensions(extensions).start().await.unwrap();
    assert!(logs_in(&runtime, "shop", "ada").await && !logs_in(&runtime, "shop", "bob").await);
}

#[tokio::test]
async fn a_line_break_in_a_commands_argument_dodges_no_rule() {
    let acl = ("org.apache.karaf.command.acl.app.cfg", "close = clerk\nclose[/.*-f.*/] = admin\n");
    let args = (tantalus::Arg::flag(&["-f"], "At once"), tantalus::Arg::required("note", "Why"));
    let close = |_: Call, _: (bool, String)| async { Ok(()) };
    let close = Command::new("app:close", "Close.", Access::Admin, args, close);
    let runtime = Runtime::builder(Etc::in_memory([acl])).command(close).start().await.unwrap();
    let clerk = with_role(&runtime, "clerk");
    assert!(clerk.prepare("app:close", &["a\nb".into()]).await.is_ok());
    assert!(clerk.prepare("app:close", &["-f".into(), "a\nb".into()]).await.is_err());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_panic_behind_the_login_layer_is_answered_and_recorded() {
    let Some(_) = program("curl") else { return };
    let (audit, etc) = (Kept::default(), Etc::in_memory([("users.properties", "ada = pw,viewer")]));
    let runtime = Runtime::builder(etc).audit_sink(audit.clone()).start().await.unwrap();
    let crash = async || -> () { panic!("hunter2") };
    let app = axum::Router::new()
        .fallback(crash)
        .layer(RequireLogin::new(&runtime, Gate::realm("karaf")));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/orders/hunter2", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    assert_eq!(curl(&url, &["-u", "ada:pw"], "").status, 500);
    let record = audit.take().pop().unwrap();
    assert_eq!(
        [&record["event"], &record["user"], &record["operation"]],
        ["failure", "ada", "GET /orders"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_login_layer_takes_the_clients_address_from_a_trusted_proxy_only() {
    let Some(_) = program("curl") else { return };
    let audit = Kept::default();
    let etc = Etc::in_memory([
        ("users.properties", "ada = pw,viewer"),
        ("tantalus.http.cfg", "trustedProxies = 127.0.0.1"),
        ("org.ops4j.pax.web.cfg", "org.osgi.service.http.port = 0"),
    ]);
    let runtime = Runtime::builder(etc.clone()).audit_sink(audit.clone()).start().await.unwrap();
    let app = || {
        let routes = axum::Router::new().route("/", axum::routing::get(async || ()));
        routes.layer(RequireLogin::new(&runtime, Gate::realm("karaf")))
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let own_server = listener.local_addr().unwrap();
    let service = app().into_make_service_with_connect_info::<std::net::SocketAddr>();
    tokio::spawn(axum::serve(listener, service).into_future());
    let door = tantalus::http::Http::new().mount(app());
    let door = Runtime::builder(etc).door(door).start().await.unwrap();

    for address in [own_server, door.listening()[0].address] {
        for (from, recorded) in [("127.0.0.1", "192.0.2.7:"), ("127.0.0.2", "127.0.0.2:")] {
            let options = ["--interface", from, "-H", "X-Forwarded-For: 192.0.2.7", "-u", "ada:pw"];
            assert_eq!(curl(&format!("http://{address}/"), &options, "").status, 200);
            let login = audit.take().pop().unwrap();
            assert!(login["address"].as_str().unwrap().starts_with(recorded), "{login}");
        }
    }
}
