//! Rule keys that start with a regex, as a file holds them.

use std::path::Path;

use proptest::{prelude::*, test_runner::RngSeed};
use tantalus_config::{Configuration, Document, Etc, Syntax};
use tantalus_policy::{CommandRequest, Dialect, Subject};

use crate::allocation::counted;

fn parse(text: &str, syntax: Syntax) -> Document {
    Document::parse(Path::new("a.cfg"), text.as_bytes(), syntax).unwrap()
}

fn entries(text: &str, syntax: Syntax) -> Vec<(String, String)> {
    parse(text, syntax).entries().map(|(key, value, _)| (key.into(), value.into())).collect()
}

#[test]
fn nothing_inside_a_leading_regex_ends_the_key() {
    for key in [
        "/(?:get|is)[A-Z].*/",
        "/(?=a b)[^/)]: =|[(]/",
        "/a|b c/(int, long)[/x: y/,/[^/]/]",
        "/[a:]/[\"b c\"]",
    ] {
        for separator in [" = ", "=", ":", " "] {
            let line = format!("{key}{separator}admin # see a/ b");
            assert_eq!(entries(&line, Syntax::Rules), [(key.into(), "admin # see a/ b".into())]);
        }
        assert_eq!(entries(key, Syntax::Rules), [(key.into(), String::new())]);
    }
}

#[test]
fn a_new_value_leaves_the_key_as_it_was_written() {
    let mut document = parse("/(?:a|b) c/ : viewer\n", Syntax::Rules);
    document.set("/(?:a|b) c/", "admin");
    assert_eq!(document.to_text(), "/(?:a|b) c/ : admin\n");
}

#[test]
fn deciding_by_regex_keys_allocates_nothing() {
    let rules = "/st(art|op)/[/.*-f.*/] = admin\n/s.*/ = manager\n/.*p/ = ops\n* = viewer\n";
    let etc = Etc::in_memory([("org.apache.karaf.command.acl.s.cfg", rules)]);
    let policy = Configuration::load(&etc).unwrap().policy(Dialect::Tantalus).unwrap();
    let ops = Subject::new("ada").with_roles(["ops"]);
    let decide = |(name, arg)| {
        policy.command(&ops, &CommandRequest::new("s", name).with_args(&[arg])).is_allowed()
    };
    let calls = [("stop", "1"), ("stop", "-f"), ("list", "1")];
    assert_eq!(counted(|| calls.map(decide)), ([true, false, false], 0));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_written_regex_key_reads_back_here_and_in_karaf(
        key in r"/[a(\[\])|?:= \\#/]{0,8}a/(\(int, a\))?(\[/a: b/\])?|/[a :=]{0,4}",
    ) {
        let mut document = parse("", Syntax::Rules);
        document.set(&key, "admin # a/ b");
        for syntax in [Syntax::Rules, Syntax::Properties] {
            let expected = [(key.clone(), "admin # a/ b".to_owned())];
            prop_assert_eq!(entries(&document.to_text(), syntax), expected);
        }
    }
}
