//! Keys that match an operation's name by a regex, as the guards decide on them.

use tantalus_policy::{
    Verdict::{Allow, Deny, Hidden},
    analysis::{Analysis, Probe, Resource, Target},
    *,
};

use crate::{builder, policy, user};

const SECURED: (&str, &str) = ("system", "karaf.secured.services = (k=*)");
const GUARD: &str = "service.guard = (k=v)\n";

pub(crate) fn mbean() -> Resource {
    Resource::MBean("d:k=v".parse().unwrap())
}

fn properties() -> ServiceProperties {
    [("k", "v")].into_iter().collect()
}

/// `line` is an operation and its arguments. Each argument is an `int`.
pub(crate) fn call(resource: Resource, line: &str) -> Probe {
    let mut words = line.split(' ');
    let target = Target::new(resource, words.next().unwrap());
    let args: Vec<_> = words.map(|word| Some(word.into())).collect();
    target.with_signature(Some(vec!["int".into(); args.len()])).with_args(Some(args))
}

/// Which of the roles `a` to `h` may make the call.
fn allowed(policy: &Policy, probe: &Probe) -> String {
    let analysis = Analysis::new(policy);
    ('a'..='h')
        .filter(|role| analysis.decide(&user(&role.to_string()), probe).is_allowed())
        .collect()
}

#[test]
fn a_regex_key_matches_the_whole_name_under_each_guard() {
    let rules = "/(get|is)[A-Z].*/ = a\n* = b";
    let service = format!("{GUARD}{rules}");
    let policy = policy(&[SECURED, ("cmd.s", rules), ("jmx.acl", rules), ("svc.a", &service)]);
    for resource in [Resource::Scope("s".into()), mbean(), Resource::Service(properties())] {
        for (name, roles) in [
            ("getX", "a"),
            ("isUp", "a"),
            ("getX\ny", "a"),
            ("get", "b"),
            ("forgetX", "b"),
            ("\tgetX", "b"),
        ] {
            assert_eq!(allowed(&policy, &call(resource.clone(), name)), roles, "{resource} {name}");
        }
    }
}

#[test]
fn regex_keys_take_the_four_steps_between_exact_names_and_wildcards() {
    let in_order = [
        "go[\"1\"] = a",
        "go = b",
        "/g./(int)[/1/] = c",
        "/g./(int) = d",
        "/g./[\"1\"] = e",
        "/g./ = f",
        "go* = g",
    ];
    for (first, role) in ('a'..='g').enumerate() {
        let backwards: Vec<_> = in_order[first..].iter().rev().copied().collect();
        let one_file = policy(&[("jmx.acl", &backwards.join("\n"))]);
        assert_eq!(allowed(&one_file, &call(mbean(), "go 1")), role.to_string());
    }
}

#[test]
fn the_roles_of_all_regex_keys_that_match_at_one_step_count_together() {
    let rules = "/g.*/ = a\n/.*o/ = b\n/x/ = c\n/(.)\\1?o/ = d\n/go/[/1.*/] = e\n/../[/.*2/] = f";
    let policy = policy(&[("jmx.acl", rules)]);
    for (line, roles) in
        [("go", "abd"), ("get", "a"), ("go 12", "ef"), ("go 2", "f"), ("to 1", "bd")]
    {
        assert_eq!(allowed(&policy, &call(mbean(), line)), roles, "{line}");
    }
}

#[test]
fn across_a_services_files_regex_keys_rank_between_names_and_wildcards() {
    let in_order = ["go = a", "/g./[/1/] = b", "/g./(int) = c", "/g./ = d", "go* = e"];
    for (first, role) in ('a'..='e').enumerate() {
        let mut files = vec![(SECURED.0.to_owned(), SECURED.1.to_owned())];
        for (index, rule) in in_order[first..].iter().rev().enumerate() {
            files.push((format!("svc.f{index}"), format!("{GUARD}{rule}")));
        }
        let policy = builder(Dialect::Tantalus, &files).build().unwrap();
        assert_eq!(
            allowed(&policy, &call(Resource::Service(properties()), "go 1")),
            role.to_string()
        );
    }
}

#[test]
fn the_compulsory_roles_of_another_file_never_beat_a_regex_key() {
    let system = format!("{}\nkaraf.secured.command.compulsory.roles = c", SECURED.1);
    let rules = format!("{GUARD}/delete.*/ = a\n/set.*/[/0/] = b");
    let policy = policy(&[("system", &system), ("svc.a", GUARD), ("svc.b", &rules)]);
    for (line, roles) in [("deleteAll", "a"), ("setX 0", "b"), ("setX 1", "c"), ("other", "c")] {
        assert_eq!(allowed(&policy, &call(Resource::Service(properties()), line)), roles, "{line}");
    }
}

#[test]
fn unknown_arguments_count_the_argument_rules_passed_on_the_way() {
    let rules = "go[/.*1.*/] = a\n/g./[/.*2.*/] = b\n/.o/ = c\n* = d";
    let policy = policy(&[("cmd.s", rules), ("jmx.acl", rules)]);
    assert_eq!(allowed(&policy, &Target::new(mbean(), "go").with_args(None)), "abc");
    assert_eq!(allowed(&policy, &Target::command("s", "ga").with_args(None)), "bd");

    let request = CommandRequest::new("s", "go").with_args(&["2"]);
    let verdicts = ["b", "c", "d"].map(|role| policy.command(&user(role), &request).verdict());
    assert_eq!(verdicts, [Allow, Deny, Hidden]);
}

#[test]
fn a_service_guard_knows_that_a_regex_key_reads_arguments() {
    let rules = format!("{GUARD}/pay.*/(int)[/0/] = a\n/list.*/ = a");
    let guard = policy(&[SECURED, ("svc.a", &rules)]).service_guard(&properties());
    assert!(guard.reads_args("payNow") && !guard.reads_args("listAll"));
    let request = ServiceRequest::new("payNow", &["int"]);
    assert!(guard.might_allow(&user("a"), &request) && !guard.might_allow(&user("b"), &request));
}

#[test]
fn a_regex_keeps_its_spaces_brackets_and_inner_slashes() {
    let policy = policy(&[("jmx.acl", "/get (a|[^/]b)/c/ (int, int) = a\n* = b")]);
    let probe = |name| {
        Target::new(mbean(), name).with_signature(Some(vec!["int".into(); 2])).with_args(None)
    };
    assert_eq!(allowed(&policy, &probe("get xb/c")), "a");
    assert_eq!(allowed(&policy, &probe("getxb/c")), "b");
}

#[test]
fn a_bad_regex_key_is_a_load_error_that_karaf_passes_over() {
    for (key, message) in [
        ("/*go/", "the regex /*go/ does not compile"),
        ("/g(o/[/1/]", "the regex /g(o/ does not compile"),
        ("/go", "never closed"),
        ("/go/i", "never closed"),
        ("/go/(int", "its ( is never closed"),
    ] {
        let files = [("jmx.acl", format!("ok = a\n{key} = a"))];
        let problems = builder(Dialect::Tantalus, &files).build().unwrap_err();
        assert_eq!(problems[0].location().to_string(), "jmx.acl:2");
        assert!(problems[0].message().contains(message), "{problems}");
        let karaf = builder(Dialect::Karaf, &files).build().unwrap();
        assert_eq!(allowed(&karaf, &call(mbean(), "go 1")), "", "{key}");
    }
}

#[test]
fn a_regex_key_that_runs_out_of_steps_refuses() {
    let policy = policy(&[("jmx.acl", "* = *\n/(a+)+\\1b/ = *")]);
    let probe = call(mbean(), &("a".repeat(60) + "!b"));
    let decision = Analysis::new(&policy).decide(&user("a"), &probe);
    assert_eq!(decision.to_string(), "a regex in the rule ran out of steps");
    assert_eq!((decision.verdict(), decision.rule().unwrap().line()), (Deny, Some(2)));
}

#[test]
fn in_karafs_dialect_a_regex_key_is_only_an_odd_name() {
    let files = [("jmx.acl", "/.*/ = a\n/go/[/1/] = b\n* = c")];
    let karaf = builder(Dialect::Karaf, &files).build().unwrap();
    assert_eq!(allowed(&karaf, &call(mbean(), "go 1")), "c");
    assert_eq!(allowed(&karaf, &call(mbean(), "/.*/")), "a");
    let targets = Analysis::new(&karaf).targets();
    assert!(targets.iter().all(|target| target.operation == "*"), "{targets:?}");
}
