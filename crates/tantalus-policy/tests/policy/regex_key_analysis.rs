//! Keys that match an operation's name by a regex, as the analysis sees them.

use tantalus_policy::{
    Dialect,
    analysis::{Analysis, Finding, Resource, Target},
};

use crate::{
    builder, policy,
    regex_keys::{call, mbean},
    user,
};

fn findings(file: &str, rules: &str) -> Vec<Finding> {
    let (policy, _) = builder(Dialect::Tantalus, &[(file, rules)]).build_what_compiles();
    Analysis::new(&policy).lint(&policy)
}

/// Each finding as `line code`, but for those that every regex key gets.
fn lint(file: &str, rules: &str) -> Vec<String> {
    let findings = findings(file, rules).into_iter();
    findings
        .filter(|finding| finding.code().name() != "karaf-ignores")
        .map(|it| format!("{} {}", it.problem().location().line().unwrap(), it.code().name()))
        .collect()
}

fn changes(old: &str, new: &str) -> Vec<String> {
    let (old, new) = (policy(&[("cmd.s", old)]), policy(&[("cmd.s", new)]));
    let comparison = Analysis::new(&old).diff(&Analysis::new(&new));
    assert_eq!(comparison.uncompared, []);
    let changes = comparison.changes.iter();
    changes.map(|it| format!("{} {} {}", it.probe, it.roles.join(","), it.after.verdict)).collect()
}

#[test]
fn who_can_ranks_the_argument_rules_of_several_regexes_together() {
    let rules =
        "stop[/.*-x.*/] = a\n/st.*/[/.*-f.*/] = b\n/.*p/[/.*-g.*/] = c\n/s.*/ = d\n/..../ = e";
    let policy = policy(&[("cmd.s", rules)]);
    let clauses = Analysis::new(&policy).who_can(&Target::command("s", "stop"));
    let clauses: Vec<_> = clauses.iter().map(|it| format!("{} {}", it.rank, it.who)).collect();
    assert_eq!(clauses, ["0 a", "1 b", "1 c", "2 d, e"]);
}

#[test]
fn the_survey_shows_a_regex_key_by_a_name_that_no_other_rule_takes() {
    let policy = policy(&[("cmd.s", "hea = a\n/hea.*/ = b\n/get.+/ = c\nget* = d\nli* = e")]);
    let analysis = Analysis::new(&policy);
    let in_scope = |target: &Target| target.resource == Resource::Scope("s".into());
    let row = |target: Target| {
        let who = &analysis.who_can(&target)[0].who;
        format!("{} {who} {:?}", target.operation, analysis.regex_keys_behind(&target))
    };
    assert_eq!(
        analysis.targets().into_iter().filter(in_scope).map(row).collect::<Vec<_>>(),
        [
            "hea a []",
            r#"getx c ["/get.+/"]"#,
            r#"heax b ["/hea.*/"]"#,
            "get d []",
            "li* e []",
            "* (anyone) []"
        ]
    );
}

#[test]
fn diff_finds_the_one_name_that_a_changed_regex_treats_differently() {
    let old = "/st(art|op)|restart/ = a\n* = b";
    assert_eq!(changes(old, "/(re)?start|stop/ = a\n* = b"), [""; 0]);
    assert_eq!(changes("get* = a\n* = b", "/get.*/ = a\n* = b"), [""; 0]);
    assert_eq!(
        changes(old, "/(re)?st(art|op)/ = a\n* = b"),
        ["command s:restop b hidden", "command s:restop a allow"]
    );
}

#[test]
fn diff_admits_a_name_regex_that_is_beyond_the_automata() {
    let [old, new] = ["/(.+)-\\1/ = a", "/(..+)-\\1/ = a"].map(|rule| policy(&[("jmx.acl", rule)]));
    let uncompared = Analysis::new(&old).diff(&Analysis::new(&new)).uncompared;
    assert!(uncompared[0].reason.contains("a regex for names"), "{uncompared:?}");
}

#[test]
fn a_remedy_opens_one_name_and_leaves_the_argument_rules_in_force() {
    for (rules, line, remedy) in [
        ("/g.*/ = a", "go", "add to jmx.acl.cfg: /go/ = me"),
        ("/g.*/(int)[/1/] = a", "go 1", "add to jmx.acl.cfg: /go/(int)[/1/] = me"),
        ("/g.*/ = a\n/go/ = b", "go", "change jmx.acl:2 to: /go/ = b, me"),
        ("/g.*/ = a\ngo = b", "go", "change jmx.acl:2 to: go = b, me"),
    ] {
        let policy = policy(&[("jmx.acl", rules)]);
        let explanation = Analysis::new(&policy).explain(&user("me"), &call(mbean(), line));
        assert_eq!(explanation.remedy().unwrap().to_string(), remedy);
    }
    let policy = policy(&[("cmd.s", "/.*/[/.*-f.*/] = a\n* = b")]);
    let probe = call(Resource::Scope("s".into()), ".redirect");
    let explanation = Analysis::new(&policy).explain(&user("b2"), &probe);
    assert_eq!(explanation.remedy().unwrap().line, r"/\\.redirect/ = b, b2");
}

#[test]
fn lint_says_that_karaf_ignores_a_regex_key() {
    let findings = findings("cmd.s", "go = a\n/st(art|op)/[/.*-f.*/] = a");
    let [finding] = &findings[..] else { unreachable!("{findings:?}") };
    assert_eq!(finding.code().name(), "karaf-ignores");
    assert_eq!(finding.problem().location().line(), Some(2));
}

#[test]
fn each_fault_of_a_regex_key_has_its_code() {
    for (file, rules, expected) in [
        ("jmx.acl", "/*/ = a", "1 bad-regex"),
        ("jmx.acl", "/go = a", "1 malformed-rule"),
        ("jmx.acl", "// = a", "1 never-matches"),
        ("cmd.s", "/g./(int) = a", "1 never-matches"),
        ("cmd.s", "/g./[/-f/] = a", "1 never-matches"),
        ("jmx.acl", "/g./(int,int) = a\n/g./(int, int) = b", "2 duplicate-rule"),
        ("jmx.acl", "/start|stop/ = a\nstart = b\nstop = b", "1 shadowed-rule"),
        ("jmx.acl", "/getKey.*/ = a\n/get.*/ = a, b", "1 shadowed-rule"),
        ("jmx.acl", "/a|b/ = a\n/[ab]/ = a", "2 shadowed-rule"),
        ("jmx.acl", "/go/[/0/] = a\n/g./[/\\d/] = a", "1 shadowed-rule"),
        ("jmx.acl", "/g./[/0/] = a\n/g./(int) = b", "1 shadowed-rule"),
        ("cmd.s", "/g.*/[/.*/] = a\n/g./ = b", "2 shadowed-rule"),
        ("cmd.s", "/g.*/ = a\nget* = b", "2 shadowed-rule"),
        ("jmx.acl", "/.+/ = *", "1 open-to-all"),
    ] {
        assert_eq!(lint(file, rules), [expected], "{rules}");
    }
    let sound = "/get.*/ = *\n/.*Key/ = a\n/set.*/[/0/] = b\n/set.*/ = a\ngetX = b\n* = a";
    assert_eq!(lint("jmx.acl", sound), [""; 0]);
}

#[test]
fn a_regex_without_its_slashes_is_flagged_with_the_fix() {
    for (key, fix) in [
        ("hea.*", "write hea* as a wildcard, or /hea.*/ as a regex"),
        (".*", "write * as a wildcard, or /.*/ as a regex"),
        ("get|is.*", "put a regex between slashes: /get|is.*/"),
        ("start|stop[/.*/]", "put a regex between slashes: /start|stop/[/.*/]"),
    ] {
        let findings = findings("cmd.s", &format!("{key} = a"));
        let found: Vec<_> =
            findings.iter().map(|it| (it.code().name(), it.problem().fix())).collect();
        assert_eq!(found, [("never-matches", fix)]);
    }
    assert_eq!(lint("cmd.shell", ".redirect = a\n.invoke = a\n.* = a"), [""; 0]);
    assert_eq!(lint("cmd.shell", "hea.* = a"), ["1 never-matches"]);
}
