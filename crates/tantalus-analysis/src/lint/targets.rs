//! The mappings and the ACL folders of the targets behind the gateway.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
    sync::Arc,
};

use tantalus_config::Configuration;
use tantalus_policy::{
    Dialect, Role,
    analysis::{Analysis, Finding},
};
use tantalus_runtime::{Snapshot, TargetRules};

use super::{
    codes::{UNHELD_ROLE, UNKNOWN_ROLE},
    files,
    source::Sources,
};
use crate::people::{People, near_miss};

/// The roles of Karaf's commands where no ACL names them.
const CATALOGUE_ROLES: [&str; 2] = ["manager", "viewer"];

/// The rules of each target that has no fault. The snapshot has the faults of the others.
pub(super) fn rules(snapshot: Option<&Snapshot>) -> Vec<Arc<TargetRules>> {
    let Some(snapshot) = snapshot else { return Vec::new() };
    let rules = snapshot.target_names().filter_map(|name| snapshot.target_rules(name)?.ok());
    rules.cloned().collect()
}

/// The roles that some mapping gives.
pub(super) fn given_roles(targets: &[Arc<TargetRules>]) -> impl Iterator<Item = &str> {
    let entries = targets.iter().filter_map(|it| it.mapping()).flat_map(|it| it.entries());
    entries.flat_map(|(_, given)| given).map(Role::as_str)
}

pub(super) fn check(
    configuration: &Configuration,
    targets: &[Arc<TargetRules>],
    people: &People,
) -> Vec<Finding> {
    let of_users = people.listed().iter().flat_map(|person| person.subject().roles());
    let held: BTreeSet<_> = of_users.chain(&people.group_roles).map(Role::as_str).collect();
    let mut findings = Vec::new();
    let mut named_by_folder = BTreeMap::new();
    for target in targets {
        let Some(mapping) = target.mapping() else { continue };
        let pid = format!("{}{}", TargetRules::PID_PREFIX, target.name());
        let line = configuration.settings(&pid).location("role.mapping");
        let named = named_by_folder.entry(target.acl_folder()).or_insert_with(|| {
            let mut named = Analysis::new(target.policy()).all_roles();
            named.push(target.policy().admin_role().to_string());
            named.extend(CATALOGUE_ROLES.map(String::from));
            named
        });
        for (own, given) in mapping.entries() {
            let meant = near_miss(own.as_str(), held.iter().copied());
            if !held.contains(own.as_str()) && (meant.is_some() || people.unknown().is_empty()) {
                let message = format!("no user or group holds the role {:?}", own.as_str());
                let finding = UNHELD_ROLE.at(&line, message, fix(meant, "give it to someone"));
                findings.push(if meant.is_some() { finding } else { finding.into_note() });
            }
            for role in given.iter().map(Role::as_str).filter(|it| !named.iter().any(|n| n == it)) {
                let message = format!("no rule for {} names the role {role:?}", target.name());
                let meant = near_miss(role, named.iter().map(String::as_str));
                findings.push(UNKNOWN_ROLE.at(&line, message, fix(meant, "name it in a rule")));
            }
        }
    }
    let folders: BTreeSet<_> = targets.iter().filter_map(|it| it.acl_folder()).collect();
    findings.extend(folders.into_iter().flat_map(|folder| check_acls(configuration, folder)));
    findings
}

/// What is found in the ACLs of `folder`, once they stand among the shared ones.
fn check_acls(shared: &Configuration, folder: &Path) -> Vec<Finding> {
    let Ok((mut configuration, _)) = Configuration::load_what_reads(shared.etc()) else {
        return Vec::new();
    };
    if folder == shared.etc().dir() || configuration.take_acls_from(folder).is_err() {
        return Vec::new();
    }
    let (policy, _) = configuration.policy_that_compiles(Dialect::Tantalus);
    // Only this server reads the folder, so it does not matter how Karaf would.
    let mut findings = Analysis::new(&policy).lint(&policy);
    findings.extend(files::check_acls(&configuration, &Sources::new(&configuration)));
    findings.retain(|finding| finding.problem().location().file().parent() == Some(folder));
    findings
}

fn fix(meant: Option<&str>, otherwise: &str) -> String {
    meant.map_or_else(
        || format!("{otherwise}, or take it out"),
        |it| format!("did you mean {it:?}?"),
    )
}
