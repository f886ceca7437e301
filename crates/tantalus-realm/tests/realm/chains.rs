//! Control flags, and what a login rests on afterwards.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use tantalus_policy::UserName;
use tantalus_realm::{
    ControlFlag, Grant, LoginModule, ModuleDefinition, RealmDefinition, Verdict, async_trait,
};

use super::*;

struct Scripted(Verdict);

#[async_trait]
impl LoginModule for Scripted {
    async fn login(&self, _: &Attempt) -> Verdict {
        self.0.clone()
    }
}

fn load_with(extensions: &Extensions) -> Realms {
    let folder = Folder::with(&[]);
    Realms::load(&Configuration::load(&Etc::new(folder.etc())).unwrap(), extensions, None).unwrap()
}

#[tokio::test]
async fn every_chain_of_up_to_three_modules_ends_as_in_the_jdk() {
    let links = ["required", "requisite", "sufficient", "optional"]
        .map(|flag| ["accepts", "refuses", "ignores"].map(|does| format!("{flag}:{does}")));
    let longer = |chains: &Vec<String>| {
        Some(
            chains
                .iter()
                .flat_map(|chain| links.iter().flatten().map(move |link| format!("{chain} {link}")))
                .collect(),
        )
    };
    let chains: Vec<_> =
        std::iter::successors(Some(links.concat()), longer).take(3).flatten().collect();
    let Some(expected) = java("Chains.java", &[], &chains.join("\n")) else { return };
    assert_eq!(expected.lines().count(), 12 + 144 + 1728);

    let mut extensions = Extensions::default()
        .with_module("refuses", Scripted(Verdict::refused("no")))
        .with_module("ignores", Scripted(Verdict::Ignored))
        .with_module_factory("accepts", |context| {
            Ok(Arc::new(Scripted(Verdict::Accepted(
                Grant::default().with_roles(context.options().text("role")),
            ))))
        });
    for chain in &chains {
        let modules = chain.split(' ').enumerate().map(|(index, link)| {
            let (flag, class) = link.split_once(':').unwrap();
            ModuleDefinition::new(class, flag.parse().unwrap())
                .with_option("role", index.to_string())
        });
        extensions = extensions.with_realm(
            modules.fold(RealmDefinition::new(chain.as_str()), RealmDefinition::with_module),
        );
    }
    let realms = load_with(&extensions);
    for (chain, expected) in chains.iter().zip(expected.lines()) {
        let report = realms
            .get(&chain.as_str().into())
            .unwrap()
            .login(&Attempt::password("ada".into(), "pw".into()))
            .await;
        let outcome = report.login.as_ref().map_or("refused".into(), roles_of);
        assert_eq!(format!("{} asked: {outcome}", report.steps.len()), expected, "{chain}");
    }
}

#[tokio::test]
async fn no_module_is_asked_about_an_empty_password_or_a_groups_name() {
    let realm = RealmDefinition::new("karaf")
        .with_module(ModuleDefinition::new("anyone", ControlFlag::Required));
    let anyone = Scripted(Verdict::Accepted(Grant::default()));
    let realms = load_with(&Extensions::default().with_module("anyone", anyone).with_realm(realm));
    assert!(log_in(&realms, "ada", "pw").await.is_some());
    for (user, password) in
        [("ada", ""), ("ada", "\0"), ("", "pw"), ("ada\0x", "pw"), ("_g_:ops", "group")]
    {
        assert!(log_in(&realms, user, password).await.is_none(), "{user:?} {password:?}");
    }
}

#[tokio::test]
async fn a_login_outlives_its_back_end_by_five_minutes_and_no_more() {
    struct Flaky(Arc<AtomicBool>);

    #[async_trait]
    impl LoginModule for Flaky {
        async fn login(&self, _: &Attempt) -> Verdict {
            Verdict::Accepted(Grant::default().with_roles(["viewer"]))
        }

        async fn recheck(&self, _: &UserName, earlier: &Grant) -> Verdict {
            match self.0.load(Ordering::Relaxed) {
                true => Verdict::Accepted(earlier.clone()),
                false => Verdict::Failed("down".into()),
            }
        }
    }

    let is_up = Arc::new(AtomicBool::new(true));
    let realm = RealmDefinition::new("karaf")
        .with_module(ModuleDefinition::new("flaky", ControlFlag::Required));
    let realms = load_with(
        &Extensions::default().with_module("flaky", Flaky(is_up.clone())).with_realm(realm),
    );
    let (login, start) = (log_in(&realms, "ada", "pw").await.unwrap(), Instant::now());
    assert!(!login.same_credentials(&login), "the module cannot tell, so nothing may be cached");
    assert!(!login.rests_on_configuration());
    let minute = |n: u64| start + Duration::from_secs(60 * n);

    let confirmed = karaf(&realms).recheck_at(&login, minute(10)).await.unwrap();
    is_up.store(false, Ordering::Relaxed);
    let doubted = karaf(&realms).recheck_at(&confirmed, minute(14)).await.unwrap();
    assert_eq!(roles_of(&doubted), "viewer");
    assert!(karaf(&realms).recheck_at(&doubted, minute(15)).await.is_none());
}

#[tokio::test]
async fn a_login_follows_its_users_line() {
    let folder = Folder::with(&[("users.properties", "ada = pw,admin,viewer\n")]);
    let login = log_in(&load(&folder), "ada", "pw").await.unwrap();
    assert!(login.rests_on_configuration());
    let recheck = async |users: &str| {
        folder.write("users.properties", users);
        karaf(&load(&folder))
            .recheck(&login)
            .await
            .map(|now| (roles_of(&now), now.same_credentials(&login)))
    };
    assert_eq!(recheck("ada = pw,viewer\n").await, Some(("viewer".into(), true)));
    assert_eq!(recheck("ada = new,viewer\n").await, Some(("viewer".into(), false)));
    assert_eq!(recheck("ada = ${unset},viewer\n").await, None);
    assert_eq!(recheck("bob = pw,viewer\n").await, None);
}

#[tokio::test]
async fn a_login_gains_nothing_from_a_namesake_in_another_module() {
    let folder = Folder::with(&[
        ("users.properties", "ada = pw,viewer\n"),
        ("other.properties", "ada = theirs,admin\n"),
    ]);
    let login = log_in(&load(&folder), "ada", "pw").await.unwrap();
    let (own, other) = (
        (PROPERTIES, "optional", "users = ${karaf.etc}/users.properties"),
        (PROPERTIES, "optional", "users = etc/other.properties"),
    );
    folder.write("../deploy/realm.xml", blueprint(&realm(&[other, own])));
    assert_eq!(roles_of(&karaf(&load(&folder)).recheck(&login).await.unwrap()), "viewer");
    folder.write("../deploy/realm.xml", blueprint(&realm(&[other])));
    assert!(karaf(&load(&folder)).recheck(&login).await.is_none());
}
