//! An audit log, as `tantalus audit verify` reads it and as a server that starts on it does.
#![no_main]

use std::{fs, sync::LazyLock};

use tantalus::{Builder, Etc, Origin, Subject, runtime::verify_audit_log};
use tantalus_fuzz::TOKIO;
use tempfile::TempDir;

static BASE: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let log = BASE.path().join("audit.jsonl");
    fs::write(&log, bytes).unwrap();
    let etc = Etc::in_memory([]).with_property("tantalus.audit.file", log.to_str().unwrap());
    let runtime = TOKIO.block_on(Builder::new(etc).start()).unwrap();
    let verify = || verify_audit_log(runtime.snapshot().configuration(), &[]).unwrap();
    let before = verify();
    runtime.session_for(Origin::host(), Subject::new("ada"));
    runtime.shut_down();
    TOKIO.block_on(runtime.stopped());
    let after = verify();
    assert!(after.torn.is_none() && after.records > before.records);
    assert_eq!(
        after.breaks.is_empty(),
        before.breaks.is_empty(),
        "a start mends or breaks nothing"
    );
});
