//! `service:list`.

use tantalus_config::{Secret, secrecy};

use super::viewer;
use crate::{Call, Command, Failure, Table, TableStyle};

/// These have columns of their own.
const NOT_LISTED: [&str; 2] = ["objectClass", "service.name"];

pub(super) fn command() -> Command {
    Command::new(
        "service:list",
        "List the host's services that you may use.",
        viewer(),
        TableStyle::arg(),
        list,
    )
    .read_only()
}

async fn list(mut call: Call, style: TableStyle) -> Result<(), Failure> {
    let mut table = Table::new(["Name", "Class", "Methods", "Properties"]);
    for service in call.permit().session().visible_services().await? {
        let methods: Vec<_> = service.methods.iter().map(|method| method.name).collect();
        let listed = service.properties.iter().filter(|(key, _)| !NOT_LISTED.contains(key));
        let shown = listed.map(|(key, value)| {
            let value = value.to_string();
            let is_masked = !call.permit().is_admin() && secrecy::is_secret(key, &value);
            format!("{key}={}", if is_masked { Secret::MASK } else { &value })
        });
        let properties = shown.collect::<Vec<_>>().join(", ");
        table.row([&service.name, service.class, &methods.join(", "), &properties]);
    }
    call.print(table.render(style)).await
}
