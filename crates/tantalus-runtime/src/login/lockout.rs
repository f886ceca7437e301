//! Refusing a change after which no admin could log in.
//!
//! An admin must keep a way into the console, since everything can be repaired there. If no admin
//! can use the console even before the change, a login to any realm is enough.

use std::time::SystemTime;

use tantalus_policy::{Location, Problem, Subject};
use tantalus_realm::{Change, Login, Module};

use super::{
    gate::Gate,
    proof::{Basis, Proof},
};
use crate::Snapshot;

/// Refuses `proposed` if an admin can log in under `current`, and none could under it. `caller` is the
/// login of whoever proposes it. This may hash a password.
pub(crate) async fn check(
    current: &Snapshot,
    proposed: &Snapshot,
    caller: Option<&Login>,
) -> Result<(), Problem> {
    for gates in [console_gate, realm_gates] {
        if lets_an_admin_in(proposed, &gates(proposed), Some(current), caller).await {
            return Ok(());
        } else if lets_an_admin_in(current, &gates(current), None, caller).await {
            return Err(refusal(current));
        }
    }
    Ok(())
}

/// The same for `changes` to users who are not in a file, such as those of a database, which cannot
/// be tried out on a copy.
pub(crate) async fn check_users(
    current: &Snapshot,
    module: &Module,
    changes: &[Change],
) -> Result<(), Problem> {
    let admin = current.policy().admin_role();
    let Some(engine) = module.engine() else { return Ok(()) };
    let Ok(accounts) = engine.accounts().await else { return Ok(()) };
    let has_an_admin = async |changes: &[Change]| {
        // A row can give a role to someone who has no password.
        for holder in accounts.holders_after(admin, changes) {
            let is_new =
                |it: &Change| matches!(it, Change::AddUser { user, .. } if *user == holder);
            if changes.iter().any(is_new) || module.endow(&Subject::new(holder)).await.is_some() {
                return true;
            }
        }
        false
    };
    if has_an_admin(changes).await || !has_an_admin(&[]).await {
        return Ok(());
    }
    let gates = Some(console_gate(current)).filter(|gates| !gates.is_empty());
    for gate in gates.unwrap_or_else(|| realm_gates(current)) {
        let Ok(realm) = gate.current_realm(current) else { continue };
        let is_elsewhere = !realm.modules().iter().any(|it| it.has_users_of(module));
        if is_elsewhere || realm.has_holder(admin, Some(&realm), admits(current, &gate)).await {
            return Ok(());
        }
    }
    Err(refusal(current))
}

async fn lets_an_admin_in(
    snapshot: &Snapshot,
    gates: &[Gate],
    earlier: Option<&Snapshot>,
    caller: Option<&Login>,
) -> bool {
    for gate in gates {
        let Ok(realm) = gate.current_realm(snapshot) else { continue };
        let earlier = earlier.and_then(|earlier| gate.current_realm(earlier).ok());
        let admits = admits(snapshot, gate);
        if realm.has_holder(snapshot.policy().admin_role(), earlier.as_deref(), &admits).await {
            return true;
        }
        // A directory's users cannot be listed, so only the caller can be checked. If the caller
        // belongs to another realm, the directory is assumed to have an admin.
        let has_one_elsewhere = match caller.filter(|caller| caller.realm() == realm.name()) {
            _ if !realm.has_users_elsewhere() => false,
            Some(caller) => {
                let mut accepting = realm.modules().iter().filter(|it| caller.was_accepted_by(it));
                accepting.any(|module| module.users_file().is_none())
                    && realm.recheck(caller).await.as_ref().is_some_and(&admits)
            }
            None => true,
        };
        if has_one_elsewhere {
            return true;
        }
    }
    false
}

/// Whether a login is an admin's and passes the gate, with a code if it needs one.
fn admits(snapshot: &Snapshot, gate: &Gate) -> impl Fn(&Login) -> bool {
    move |login| {
        let proof = Proof { gate: gate.clone(), login: login.clone(), basis: Basis::Credential };
        login.subject().has_role(snapshot.policy().admin_role())
            && proof.check(snapshot, SystemTime::now()).is_ok()
    }
}

fn console_gate(snapshot: &Snapshot) -> Vec<Gate> {
    snapshot.console_gate().into_iter().cloned().collect()
}

fn realm_gates(snapshot: &Snapshot) -> Vec<Gate> {
    let realms = snapshot.realms().into_iter().flat_map(|realms| realms.in_force());
    realms.map(|realm| Gate::realm(realm.name().clone())).collect()
}

fn refusal(snapshot: &Snapshot) -> Problem {
    Location::new(snapshot.configuration().etc().dir()).problem(
        "after this change no admin could log in, as far as the server can tell",
        "first give an admin another way in, or run the command in the console with --force",
    )
}
