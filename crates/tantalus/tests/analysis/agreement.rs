//! `can-i` and `who-can` against the server itself: generated requests under generated ACLs, through OpenSSH,
//! Jolokia, the gateway to a real JVM, and a host's service.

mod doors;
mod generated;

use std::collections::BTreeMap;

use doors::Doors;
use generated::{Kind, acls, request, target_rules};
use proptest::{collection::vec, prelude::*, strategy::ValueTree, test_runner::TestRunner};
use tantalus::{
    analysis::{Asker, Installation, parse_probe},
    policy::Verdict,
};

const ACL_SETS: usize = 30;
const REQUESTS_EACH: usize = 50;

#[test]
fn can_i_agrees_with_the_server_on_every_request() {
    let Some(doors) = Doors::open() else { return };
    let mut runner = TestRunner::deterministic();
    let mut outcomes = BTreeMap::<_, usize>::new();
    let (mut reserved, mut mapped, mut shut_out) = (0, 0, 0);
    for _ in 0..ACL_SETS {
        let case = (acls(), target_rules(), vec(request(), REQUESTS_EACH));
        let (mut files, (settings, own_acls), requests) =
            case.new_tree(&mut runner).unwrap().current();
        files.extend(own_acls);
        files.push(("tantalus.jvm-shop.cfg".into(), Some(doors.jvm_settings() + &settings)));
        let snapshot = doors.put_in_force(&files);
        let here = doors.block_on(Installation::of(snapshot.clone()));
        let jvm = doors.block_on(Installation::of(snapshot)).on_target("shop").unwrap();
        for request in &requests {
            let installation = if request.operation.kind == Kind::Jvm { &jvm } else { &here };
            let asker = Asker::User(request.user.into());
            let probe = parse_probe(&request.words()).unwrap();
            let answer = installation.can_i(&asker, &probe).unwrap();
            let (verdict, said) = doors.send(request);
            assert_eq!(
                answer.verdict(),
                verdict,
                "{} asked for {:?}\ncan-i: {answer}the server: {said}\n{files:?}",
                request.user,
                request.words(),
            );
            // A command without words is asked about with any arguments, and not with none.
            let call = probe.target.clone().with_args(Some(probe.args.unwrap_or_default()));
            let listed = installation.who_can(Some(&call), Some(&asker)).unwrap();
            assert_eq!(
                !listed.rows().is_empty(),
                verdict == Verdict::Allow,
                "who-can for {request:?}\n{answer}{listed}{files:?}"
            );
            *outcomes.entry((request.operation.kind, verdict == Verdict::Allow)).or_default() += 1;
            reserved += usize::from(answer.to_string().contains("needs the role admin"));
            mapped += usize::from(answer.to_string().contains("role.mapping gives:"));
            shut_out += usize::from(answer.to_string().contains("gives no role"));
        }
    }
    // Agreement would show little if nearly everything were refused.
    assert!(outcomes.len() == 8 && outcomes.values().all(|&count| count >= 30), "{outcomes:?}");
    assert!(reserved >= 30, "only {reserved} requests were an admin's alone");
    assert!(mapped >= 30 && shut_out >= 30, "{mapped} were mapped, and {shut_out} shut out");
    println!("{outcomes:?}, of which {reserved} were an admin's alone");
}
