//! `tantalus lint`.

use tantalus_policy::printable_json;

use super::finish;
use crate::{Outcome, folder::Folder};

#[derive(clap::Args)]
pub(crate) struct Lint {
    #[command(flatten)]
    folder: Folder,
    /// A real Karaf runs on this folder: report its scopes that have no ACL too
    #[arg(long)]
    karaf: bool,
    /// Leave out the findings with these codes
    #[arg(long, alias = "allow", value_name = "CODE", value_delimiter = ',')]
    waive: Vec<String>,
    /// Print one JSON object for each finding
    #[arg(long, conflicts_with = "sarif")]
    json: bool,
    /// Print a SARIF 2.1.0 log
    #[arg(long)]
    sarif: bool,
}

impl Lint {
    pub(crate) fn run(self) -> Outcome {
        let mut lint = tantalus_analysis::Lint::default();
        self.waive.iter().try_for_each(|code| lint.waive(code))?;
        if self.karaf {
            lint.for_karaf();
        }
        let etc = self.folder.in_force()?;
        let server = tantalus::server(etc.clone());
        let snapshot = server.inspect().ok();
        lint.add_door_faults(snapshot.iter().flat_map(|it| server.door_faults(it)).collect());
        let report = crate::block_on(async { Ok(lint.run(&etc, snapshot.as_ref()).await?) })?;
        let text = match (self.json, self.sarif) {
            (true, _) => report.to_json_lines(),
            (_, true) => printable_json(&format!("{:#}\n", report.to_sarif())).into(),
            _ => report.to_string(),
        };
        finish(&text, report.is_clean())
    }
}
