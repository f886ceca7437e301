//! A real, unchanged Karaf's console behind the real server. Each Karaf is started once, for all that is
//! asked of it.

#![allow(clippy::unwrap_used, reason = "tests fail by panicking")]

mod faults;
mod fixture;
mod interactive;
mod mbeans;
mod operating;
mod quoting;
mod refusals;

use fixture::{Guarded, Jmx};

const BINARY: &str = env!("CARGO_BIN_EXE_tantalus");

#[test]
fn karaf_4_4_is_guarded() {
    guard("4.4.10", Jmx::Jolokia);
}

#[test]
fn karaf_4_3_is_guarded() {
    guard("4.3.10", Jmx::Rmi);
}

fn guard(version: &str, jmx: Jmx) {
    let Some(mut it) = Guarded::start(version, jmx) else { return };
    it.the_catalogue_has_every_stock_command();
    it.an_admin_installs_a_feature_and_its_commands_are_an_admins_until_an_acl_opens_them();
    it.a_viewer_looks_with_aliases_and_pipes();
    it.a_manager_restarts_an_ordinary_bundle_by_any_name();
    it.a_manager_changes_a_setting_and_sees_no_secret();
    it.an_admin_adds_a_user();
    it.one_command_runs_a_line_on_several_targets();
    it.karafs_client_and_a_key_work();
    it.output_keeps_its_colours_and_no_other_control();
    it.karaf_receives_exactly_the_arguments_that_were_typed();
    it.what_went_wrong_in_karaf_is_refused_and_can_i_agrees();
    it.sftp_and_redirection_are_refused();
    it.a_copy_of_karafs_own_acls_opens_no_hole();
    it.an_edit_is_judged_again_when_it_is_saved();
    it.its_mbeans_keep_the_same_things_for_admins();
    it.the_prompt_completes_and_ctrl_c_ends_a_tail();
    it.a_dropped_connection_or_a_lost_role_ends_a_command();
    it.a_command_that_loses_its_connection_is_not_sent_again();
    it.a_restart_of_karaf_needs_nothing_of_the_operator();
}
