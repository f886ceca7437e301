//! `lint`, `who-can`, `diff` and `can-i --batch`. The input is an ACL, a changed one and a request,
//! with a NUL between each and the next.
#![no_main]

use tantalus::{
    Etc,
    analysis::{Installation, Lint, Question},
};
use tantalus_config::Configuration;
use tantalus_fuzz::TOKIO;
use tantalus_policy::{Dialect, analysis::Analysis};

const FILES: [&str; 3] =
    ["org.apache.karaf.command.acl.s.cfg", "jmx.acl.d.cfg", "org.apache.karaf.service.acl.s.cfg"];

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut parts = text.splitn(3, '\0');
    let [old, new, request] = [(); 3].map(|()| parts.next().unwrap_or_default());
    let file = FILES[usize::from(old.contains('(')) + usize::from(old.contains("service.guard"))];
    let secured = ("system.properties", "karaf.secured.services = (objectClass=*)");
    let etc = |acl| Etc::in_memory([(file, acl), ("users.properties", "ada = pw,r"), secured]);
    let report = TOKIO.block_on(Lint::default().run(&etc(old), None)).unwrap();
    let _ = (report.to_string(), report.to_sarif());

    // Only our dialect matches names by regex keys.
    let compile = |acl| Configuration::load(&etc(acl)).ok()?.policy(Dialect::Tantalus).ok();
    if let Some((old, new)) = compile(old).zip(compile(new)) {
        let old = Analysis::new(&old);
        old.targets().iter().for_each(|target| drop(old.who_can(target)));
        assert!(old.diff(&old).changes.is_empty(), "nothing differs from itself");
        old.diff(&Analysis::new(&new));
    }

    let open = |acl| TOKIO.block_on(Installation::of_karaf(&etc(acl)));
    let Ok(old) = open(old) else { return };
    let _ = old.matrix().to_string();
    assert!(old.diff(&old).is_empty(), "nothing differs from itself");
    let _ = open(new).map(|new| old.diff(&new).to_string());
    if let Ok(question) = Question::from_json(request) {
        let _ = old.can_i(&question.asker, &question.probe).map(|answer| answer.to_string());
    }
});
