//! Random policies and requests: the analysis must agree with the guards on all of them.

use std::collections::BTreeMap;

use proptest::{collection::vec, option, prelude::*, sample::select, test_runner::RngSeed};
use tantalus_policy::{Access, Dialect, Policy, Subject, analysis::*};

use crate::{builder, user};

type Files = BTreeMap<&'static str, BTreeMap<String, String>>;

const PIDS: &[&str] = &[
    "cmd.a",
    "jmx.acl",
    "jmx.acl.d",
    "jmx.acl.d.T",
    "jmx.acl.d._",
    "jmx.acl._.T.n",
    "jmx.acl.whitelist",
    "svc.a",
    "svc.b",
    "system",
];
const OPERATIONS: &[&str] = &["get", "getX", "go", "setX"];
const NAME_REGEXES: &[&str] = &["/g.*/", "/[gs]et[XY]/", "/go|reset/", "/(?!get).*X/"];
const ROLES: &[&str] = &["a", "b", "c"];

fn line(pid: &'static str) -> BoxedStrategy<(String, String)> {
    let pairs = |pairs: &'static [(&str, &str)]| {
        select(pairs).prop_map(|(key, value)| (key.into(), value.into())).boxed()
    };
    let roles = vec(select(&["a", "b", "c", "a", "b", "c", "*"][..]), 0..3)
        .prop_map(|roles| roles.join(","));
    let wildcard = select(&["*", "g*", "get*", "*X", "*et*"][..]).prop_map(String::from);
    let (signatures, lists): (&[&str], &[&str]) = match pid {
        "cmd.a" => (
            &[""],
            &["", "", "[/.*1.*/]", r"[/\[\]/]", r"[/\[\d+, .*/]", "[\"[12]\"]", "[/(?!.x).*/]"],
        ),
        _ => (
            &["", "", "()", "(int)", "(S,int)"],
            &["", "", "", "[]", r"[/\d/]", "[/1.*/]", "[\"12\"]", "[/.*/,/x|1/]", "[/(?!x).*/]"],
        ),
    };
    let name = prop_oneof![2 => select(OPERATIONS), 1 => select(NAME_REGEXES)];
    let named =
        (name, select(signatures), select(lists)).prop_map(|(a, b, c)| format!("{a}{b}{c}"));
    let rule = (prop_oneof![1 => wildcard, 3 => named], roles);
    match pid {
        "jmx.acl.whitelist" => pairs(&[("d.T;go", ""), ("d;getX", ""), ("e.T", "")]),
        "system" => pairs(&[("karaf.secured.command.compulsory.roles", "c"), ("karaf.admin.role", "b"), ("karaf.secured.services", "(k=*)")]),
        "svc.a" | "svc.b" => prop_oneof![4 => rule, 1 => pairs(&[("service.guard", "(k=x*)"), ("service.guard", "(&(k=*1)(!(j=1)))")])].boxed(),
        _ => rule.boxed(),
    }
}

fn lines(
    count: std::ops::Range<usize>,
) -> impl Strategy<Value = Vec<(&'static str, (String, String))>> {
    vec(select(PIDS).prop_flat_map(|pid| (Just(pid), line(pid))), count)
}

fn compile(lines: &[(&'static str, (String, String))]) -> Policy {
    let mut files = Files::new();
    files
        .entry("system")
        .or_default()
        .insert("karaf.secured.services".into(), "(|(k=*)(j=*))".into());
    for (pid, (key, value)) in lines.iter().cloned() {
        files.entry(pid).or_default().insert(key, value);
    }
    let text = |lines: &BTreeMap<_, _>| {
        lines.iter().map(|(key, value)| format!("{key} = {value}\n")).collect::<String>()
    };
    builder(
        Dialect::Tantalus,
        &files.iter().map(|(pid, lines)| (pid, text(lines))).collect::<Vec<_>>(),
    )
    .build()
    .unwrap()
}

fn analysis(policy: &Policy) -> Analysis<'_> {
    let mut analysis = Analysis::new(policy);
    analysis.declare("a", "go", Access::Role("a".into()));
    analysis.declare("b", "setX", Access::Admin);
    analysis
}

fn request() -> impl Strategy<Value = (Subject, Probe)> {
    let names = [
        "d:type=T",
        "d:type=T,name=n",
        "d.T:name=n",
        "d:type=U",
        "e:name=n,type=T",
        "e.T.n:k=v",
        "f:k=v",
    ];
    let properties = vec(
        select(&[("k", "x"), ("k", "x1"), ("k", "y1"), ("k", "y"), ("j", "1"), ("j", "2")][..]),
        0..3,
    );
    let resource = prop_oneof![
        select(&["a", "a", "b"][..]).prop_map(|scope| Resource::Scope(scope.into())),
        select(names.to_vec()).prop_map(|name| Resource::MBean(name.parse().unwrap())),
        properties.prop_map(|pairs| Resource::Service(pairs.into_iter().collect())),
    ];
    let operation = select([OPERATIONS, &["getY", "gX", "reset", "other"]].concat());
    let types = select(vec![&[][..], &["int"], &["S"], &["S", "int"], &["S", "S"]]);
    let args = vec(option::weighted(0.9, select(&["1", "12", " 12", "x", "", "1\nx", "7"][..])), 2);
    (vec(select(ROLES), 0..3), resource, operation, types, args).prop_map(
        |(roles, resource, operation, types, args)| {
            let nullable = !matches!(resource, Resource::Scope(_));
            let arg = |(arg, name): (Option<&str>, &&str)| {
                arg.or((!nullable || *name == "int").then_some("0")).map(Into::into)
            };
            let args = args.into_iter().zip(types).map(arg).collect();
            let types = types.iter().map(|&name| name.into()).collect();
            (
                user(&roles.join(" ")),
                Target::new(resource, operation).with_signature(Some(types)).with_args(Some(args)),
            )
        },
    )
}

/// Whether `args` meet a clause's condition, by the word of a policy that holds only that.
fn holds(clause: &Clause, probe: &Probe) -> bool {
    let Some(when) = &clause.when else { return true };
    let rules = format!("x{when} = yes\nx = no");
    let policy = crate::policy(&[("cmd.a", &rules), ("jmx.acl", &rules)]);
    let target = match probe.target.resource {
        Resource::Scope(_) => Target::command("a", "x"),
        _ => Target::new(Resource::MBean("d:k=v".parse().unwrap()), "x"),
    };
    Analysis::new(&policy).decide(&user("yes"), &target.with_args(probe.args.clone())).is_allowed()
}

/// Whether who-can's clauses, read as its documentation says, allow the call.
fn who_can_allows(analysis: &Analysis<'_>, subject: &Subject, probe: &Probe) -> bool {
    let clauses = analysis.who_can(&probe.target);
    let holding: Vec<_> = clauses.iter().filter(|clause| holds(clause, probe)).collect();
    let rank = holding.first().map(|clause| clause.rank);
    holding.iter().any(|clause| Some(clause.rank) == rank && clause.who.includes(subject))
}

fn seeded(cases: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        max_shrink_iters: 2000,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn who_can_agrees_with_the_guards(lines in lines(20..70), requests in vec(request(), 40)) {
        let policy = compile(&lines);
        let analysis = analysis(&policy);
        for (subject, probe) in &requests {
            let allowed = analysis.decide(subject, probe).is_allowed();
            prop_assert_eq!(who_can_allows(&analysis, subject, probe), allowed, "{}", probe);
        }
    }

    #[test]
    fn who_can_agrees_across_the_files_of_a_service(
        rules in vec((select(&["svc.a", "svc.b", "svc.c"][..]), line("jmx.acl")), 2..14),
        has_compulsory_roles in any::<bool>(),
        requests in vec(request(), 60),
    ) {
        let entry = |pid, key: &str, value: &str| (pid, (key.to_owned(), value.to_owned()));
        let mut lines = rules;
        lines.extend(["svc.a", "svc.b", "svc.c"].map(|pid| entry(pid, "service.guard", "(k=*)")));
        lines.extend(has_compulsory_roles.then(|| entry("system", "karaf.secured.command.compulsory.roles", "c")));
        let policy = compile(&lines);
        let analysis = analysis(&policy);
        for (subject, mut probe) in requests {
            probe.target.resource = Resource::Service([("k", "x")].into_iter().collect());
            let allowed = analysis.decide(&subject, &probe).is_allowed();
            prop_assert_eq!(who_can_allows(&analysis, &subject, &probe), allowed, "{}", probe);
        }
    }

    #[test]
    fn a_rule_that_regex_keys_shadow_can_go(rules in vec(line("jmx.acl"), 5..20), requests in vec(request(), 200)) {
        let rules: BTreeMap<_, _> = rules.into_iter().collect();
        let lines: Vec<_> = rules.into_iter().map(|rule| ("jmx.acl", rule)).collect();
        let policy = compile(&lines);
        for finding in analysis(&policy).lint(&policy) {
            let message = finding.problem().message();
            if !message.contains("is decided first by") && !message.contains("changes nothing") {
                continue;
            }
            let mut fewer = lines.clone();
            fewer.remove(finding.problem().location().line().unwrap() as usize - 1);
            let without = compile(&fewer);
            // Lint leaves null arguments and line breaks out of account.
            let is_ordinary = |probe: &Probe| {
                probe.args.iter().flatten().all(|arg| arg.as_ref().is_some_and(|text| !text.contains('\n')))
            };
            for (subject, probe) in requests.iter().filter(|(_, probe)| is_ordinary(probe)) {
                let verdict = |policy| analysis(policy).decide(subject, probe).verdict();
                prop_assert_eq!(verdict(&policy), verdict(&without), "{} {:?}", probe, finding);
            }
        }
    }

    #[test]
    fn diff_misses_no_change_and_invents_none(lines in lines(10..50), more in lines(1..3), requests in vec(request(), 300)) {
        let (old, new) = (compile(&lines), compile(&[lines.clone(), more].concat()));
        let (old, new) = (analysis(&old), analysis(&new));
        let comparison = old.diff(&new);
        prop_assert_eq!(&comparison.uncompared, &[]);
        for change in &comparison.changes {
            for subject in change.roles.iter().map(|role| user(role)).chain(change.others.then(|| user(""))) {
                prop_assert_eq!(old.decide(&subject, &change.probe).verdict(), change.before.verdict);
                prop_assert_eq!(new.decide(&subject, &change.probe).verdict(), change.after.verdict);
                prop_assert_ne!(change.before.verdict, change.after.verdict);
            }
        }
        for (_, probe) in &requests {
            for role in ROLES {
                let (before, after) = (old.decide(&user(role), probe), new.decide(&user(role), probe));
                let reports_it = |change: &Change| {
                    ((change.before.verdict, change.after.verdict) == (before.verdict(), after.verdict())
                        || !(before.is_allowed() || after.is_allowed()))
                        && change.probe.target.resource.kind() == probe.target.resource.kind()
                        && (change.others || change.roles.iter().any(|changed| changed == role))
                };
                prop_assert!(before.verdict() == after.verdict() || comparison.changes.iter().any(reports_it), "{role} {probe}");
            }
        }
    }
}
