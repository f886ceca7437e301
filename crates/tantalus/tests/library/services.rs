use std::sync::Arc;

use serde_json::json;
use tantalus::{
    Attempt, Etc, Failure, Gate, Io, Origin, Runtime, Secret, ServiceProperties,
    policy::UserName,
    realm::{
        ControlFlag, Extensions, Grant, LoginModule, ModuleDefinition, RealmDefinition, Verdict,
    },
};

use crate::{Kept, with_role};

struct Receipt(u32);

#[tantalus::guarded(class = "com.shop.Orders")]
trait Orders {
    #[access("viewer")]
    fn region(&self) -> &str;
    #[access("manager")]
    async fn refund(&self, order: String, amount: u32) -> u32;
    #[access(admin)]
    fn pay(
        &self,
        #[secret] card: &str,
        pin: Secret,
        tags: &[&str],
        note: Option<i64>,
        #[opaque] receipt: Receipt,
    ) -> u32;
    #[access("viewer")]
    fn crash(&self);
}

struct Shop(&'static str);

#[tantalus::async_trait]
impl Orders for Shop {
    fn region(&self) -> &str {
        self.0
    }

    async fn refund(&self, _order: String, amount: u32) -> u32 {
        tokio::task::yield_now().await;
        amount.checked_sub(1).unwrap() + 1
    }

    fn pay(&self, _: &str, _: Secret, _: &[&str], _: Option<i64>, receipt: Receipt) -> u32 {
        receipt.0
    }

    fn crash(&self) {
        panic!("hunter2");
    }
}

const SECURED: (&str, &str) = ("system.properties", "karaf.secured.services = (region=eu)");
const ACL: &str = "org.apache.karaf.service.acl.orders.cfg";

async fn shops(files: &[(&str, &str)]) -> (Runtime, Kept) {
    let audit = Kept::default();
    let runtime = Runtime::builder(Etc::in_memory(files.iter().copied()))
        .audit_sink(audit.clone())
        .start()
        .await
        .unwrap();
    for region in ["eu", "us"] {
        let properties =
            ServiceProperties::new().with("region", region).with("api.token", "hunter2");
        runtime.register::<dyn Orders>(region, Arc::new(Shop(region)), properties).unwrap();
    }
    (runtime, audit)
}

async fn rewrite(runtime: &Runtime, name: &str, text: &str) {
    let etc = runtime.snapshot().configuration().etc().clone();
    etc.replace(&etc.dir().join(name), &"test".into(), |_| {
        Ok::<_, tantalus::Problem>(Some(text.into()))
    })
    .unwrap();
    runtime.reload().await;
}

#[tokio::test]
async fn the_declared_role_applies_where_no_acl_does() {
    let (runtime, _) = shops(&[]).await;
    let viewer = with_role(&runtime, "viewer").service::<dyn Orders>().await.unwrap();
    assert_eq!(viewer.region().unwrap(), "eu");
    assert!(matches!(viewer.refund("a".into(), 1).await, Err(Failure::Refused)));
    assert!(with_role(&runtime, "stranger").service::<dyn Orders>().await.is_err());
}

#[tokio::test]
async fn rules_see_signatures_and_arguments_of_secured_services_only() {
    let acl = "service.guard = (objectClass=com.shop.*)\nrefund(java.lang.String,int)[/eu-.*/,/[0-9]/] = clerk\n";
    let (runtime, _) = shops(&[SECURED, (ACL, acl)]).await;
    let any = "(region=*)".parse().unwrap();
    let found = with_role(&runtime, "clerk").services::<dyn Orders>(&any).await.unwrap();
    let [eu] = &found[..] else {
        panic!("the us shop is outside the filter, so its declared roles apply")
    };
    assert_eq!(eu.refund("eu-1".into(), 9).await.unwrap(), 9);
    assert!(
        eu.refund("eu-1".into(), 10).await.is_err() && eu.refund("us-1".into(), 9).await.is_err()
    );
    assert!(eu.region().is_err(), "a file applies and no rule matches");

    let viewer = with_role(&runtime, "viewer");
    assert_eq!(viewer.service::<dyn Orders>().await.unwrap().region().unwrap(), "us");
    let output = Arc::new(std::sync::Mutex::new(Vec::new()));
    viewer.execute("service:list", &["--no-format".into()], Io::to(output.clone())).await.unwrap();
    assert_eq!(
        String::from_utf8_lossy(&output.lock().unwrap()),
        "us  \tcom.shop.Orders\tregion, refund, pay, crash\tregion=us, api.token=********, service.id=2\n"
    );
}

#[tokio::test]
async fn a_handle_follows_the_acl_and_the_user() {
    let (runtime, _) = shops(&[SECURED, ("users.properties", "ada = pw,viewer")]).await;
    let attempt = Attempt::password("ada".into(), "pw".into());
    let ada = runtime.login(&Gate::realm("karaf"), Origin::host(), attempt).await.unwrap();
    let orders = ada.service::<dyn Orders>().await.unwrap();
    assert!(orders.region().is_ok());
    rewrite(&runtime, ACL, "service.guard = (region=eu)\nregion = auditor").await;
    assert!(matches!(orders.region(), Err(Failure::Refused)));
    rewrite(&runtime, "users.properties", "ada = pw,auditor").await;
    assert!(orders.region().is_ok());
    rewrite(&runtime, "users.properties", "").await;
    assert!(matches!(orders.region(), Err(Failure::LoggedOut)));
}

#[tokio::test]
async fn calls_are_audited_without_their_secrets() {
    let (runtime, audit) = shops(&[]).await;
    let admin = with_role(&runtime, "admin").service::<dyn Orders>().await.unwrap();
    let pay = || admin.pay("hunter2", "hunter2".into(), &["a", "b"], None, Receipt(7)).unwrap();
    audit.take();
    assert_eq!(pay(), 7);
    let record = audit.take().remove(0);
    assert_eq!(
        record["operation"],
        "com.shop.Orders.pay(java.lang.String,java.lang.String,java.util.List,long,java.lang.Object)"
    );
    assert_eq!(record["args"], json!(["********", "********", "[a, b]", "null", ""]));

    rewrite(&runtime, "tantalus.audit.cfg", "services = refused").await;
    pay();
    admin.region().unwrap_err();
    assert_eq!(
        audit.take().iter().map(|record| record["decision"].clone()).collect::<Vec<_>>(),
        ["deny"]
    );
}

#[tokio::test]
async fn a_panic_fails_one_call_and_is_audited() {
    let (runtime, audit) = shops(&[]).await;
    let viewer = with_role(&runtime, "viewer").service::<dyn Orders>().await.unwrap();
    let manager = with_role(&runtime, "manager").service::<dyn Orders>().await.unwrap();
    assert!(viewer.crash().is_err() && manager.refund("a".into(), 0).await.is_err());
    assert!(viewer.region().is_ok());
    let audit = audit.take();
    assert_eq!(audit.iter().filter(|record| record["event"] == "failure").count(), 2);
    assert!(!format!("{audit:?}").contains("hunter2"));
}

#[tokio::test]
async fn a_name_is_registered_once() {
    let (runtime, _) = shops(&[]).await;
    assert!(
        runtime
            .register::<dyn Orders>("eu", Arc::new(Shop("eu")), ServiceProperties::new())
            .is_err()
    );
}

#[tokio::test]
async fn a_line_break_in_one_argument_dodges_no_rule_on_another() {
    let acl = "service.guard = (objectClass=*)\nrefund = clerk\nrefund[/.*/,/[0-9]{4,}/] = admin\n";
    let (runtime, _) = shops(&[SECURED, (ACL, acl)]).await;
    let orders = with_role(&runtime, "clerk").service::<dyn Orders>().await.unwrap();
    assert_eq!(orders.refund("A\n17".into(), 50).await.unwrap(), 50);
    assert!(matches!(orders.refund("A\n17".into(), 5000).await, Err(Failure::Refused)));
}

#[tokio::test]
async fn a_call_that_cannot_wait_for_a_directory_still_obeys_the_newest_rules() {
    struct Silent;

    #[tantalus::async_trait]
    impl LoginModule for Silent {
        async fn login(&self, _: &Attempt) -> Verdict {
            Verdict::Accepted(Grant::default().with_roles(["viewer"]))
        }

        async fn recheck(&self, _: &UserName, _: &Grant) -> Verdict {
            std::future::pending().await
        }
    }
    let realm = RealmDefinition::new("shop")
        .with_module(ModuleDefinition::new("Silent", ControlFlag::Required));
    let extensions = Extensions::default().with_module("Silent", Silent).with_realm(realm);
    let runtime =
        Runtime::builder(Etc::in_memory([SECURED])).extensions(extensions).start().await.unwrap();
    let eu = ServiceProperties::new().with("region", "eu");
    runtime.register::<dyn Orders>("eu", Arc::new(Shop("eu")), eu).unwrap();
    let attempt = Attempt::password("ada".into(), "pw".into());
    let ada = runtime.login(&Gate::realm("shop"), Origin::host(), attempt).await.unwrap();
    let orders = ada.service::<dyn Orders>().await.unwrap();
    assert_eq!(orders.region().unwrap(), "eu");
    rewrite(&runtime, ACL, "service.guard = (objectClass=*)\nregion = admin\n").await;
    assert!(matches!(orders.region(), Err(Failure::Refused)));
}

#[tokio::test]
async fn a_flood_of_calls_is_summarised_and_none_is_refused() {
    let (runtime, audit) = shops(&[("tantalus.audit.cfg", "dailyBytes = 5000")]).await;
    let viewer = with_role(&runtime, "viewer").service::<dyn Orders>().await.unwrap();
    audit.take();
    (0..1000).for_each(|_| assert!(viewer.region().is_ok()));
    runtime.shut_down();
    runtime.stopped().await;
    let records = audit.take();
    let calls: u64 = records.iter().map(|record| record["count"].as_u64().unwrap_or(1)).sum();
    assert!(records.len() < 50 && calls == 1000, "{records:?}");
}
