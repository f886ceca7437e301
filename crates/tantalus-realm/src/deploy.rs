//! The Blueprint files in `deploy/`: realms, keystores and data sources.

mod beans;
mod jaas;
mod placeholders;
mod write;

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
};

pub(crate) use beans::DataSource;
use placeholders::Placeholders;
use tantalus_config::{Configuration, Decryptor, Secret};
use tantalus_policy::{Location, Problem, Problems};
use tantalus_tls::KeystoreSource;

use crate::{RealmDefinition, xml};

/// What each file defines.
#[derive(Clone, Default)]
pub(crate) struct Deployment(BTreeMap<PathBuf, Arc<Blueprint>>);

#[derive(Default)]
struct Blueprint {
    realms: Vec<RealmDefinition>,
    keystores: Vec<DeployedKeystore>,
    data_sources: Vec<DataSource>,
    decryptor: Option<Decryptor>,
}

/// A `<jaas:keystore>`.
struct DeployedKeystore {
    name: String,
    rank: i32,
    source: KeystoreSource,
}

impl Deployment {
    /// A file that is now malformed keeps what it defined in `previous`.
    pub(crate) fn read(
        configuration: &Configuration,
        previous: Option<&Self>,
        faults: &mut Problems,
    ) -> Self {
        let files = match configuration.list(&configuration.path("deploy")) {
            Ok(files) => files,
            Err(problem) => {
                faults.push(problem);
                return previous.cloned().unwrap_or_default();
            }
        };
        let mut deployment = Self::default();
        for file in files.into_iter().filter(|file| is_xml(file)) {
            let earlier = previous.and_then(|previous| previous.0.get(&file));
            let blueprint = match Blueprint::read(&file, configuration, earlier.is_some()) {
                Ok(blueprint) => blueprint.map(Arc::new),
                Err(problem) => {
                    faults.push(problem);
                    earlier.cloned()
                }
            };
            deployment.0.extend(blueprint.map(|blueprint| (file, blueprint)));
        }
        deployment
    }

    pub(crate) fn realms(&self) -> impl Iterator<Item = &RealmDefinition> {
        self.0.values().flat_map(|file| &file.realms)
    }

    /// The deployed keystore that `wanted` names, or else `wanted` itself.
    #[cfg_attr(not(feature = "tls"), expect(dead_code, reason = "only TLS opens one"))]
    pub(crate) fn keystore(&self, wanted: &KeystoreSource) -> KeystoreSource {
        let keystores = self.0.values().flat_map(|file| &file.keystores);
        let named = keystores.filter(|keystore| keystore.name == wanted.name_or_path());
        match named.min_by_key(|keystore| Reverse(keystore.rank)) {
            Some(deployed) => deployed.source.clone().or_passwords_of(wanted),
            None => wanted.clone(),
        }
    }

    #[cfg_attr(not(feature = "sql"), expect(dead_code, reason = "only JDBC looks"))]
    pub(crate) fn data_sources(&self) -> impl Iterator<Item = &DataSource> {
        self.0.values().flat_map(|file| &file.data_sources)
    }

    /// `text` with its `ENC(…)` decrypted, by the configuration's decryptor or any deployed one.
    pub(crate) fn decrypt(
        &self,
        text: &str,
        location: &Location,
        configuration: &Configuration,
    ) -> Result<Secret, Problem> {
        let deployed = self.0.values().filter_map(|file| file.decryptor.as_ref());
        decrypt(text, location, configuration.decryptor().into_iter().chain(deployed))
    }
}

impl Blueprint {
    /// `None` for a file that is none of ours, such as a list of features.
    fn read(
        file: &Path,
        configuration: &Configuration,
        was_ours: bool,
    ) -> Result<Option<Self>, Problem> {
        let Some(text) = configuration.read_text(file)? else { return Ok(None) };
        let signs = ["xmlns/jaas/", "jaas:", "xmlns/jasypt/", "javax.sql."];
        // An empty file may be a realm that was cut short, and would leave a laxer one in force.
        if !was_ours && !text.trim().is_empty() && !signs.iter().any(|sign| text.contains(sign)) {
            return Ok(None);
        }
        let file = Location::new(file);
        let document = xml::parse(&text).map_err(|xml::Malformed { line, reason }| {
            file.at(line).problem(
                format!("the XML is not read: {reason}"),
                "correct it, or take the file out of deploy/",
            )
        })?;
        let placeholders = Placeholders::declared(document.root(), &file, configuration)?;
        let mut blueprint = Self::default();
        for node in document.descendants().filter(roxmltree::Node::is_element) {
            jaas::read(node, &placeholders, &mut blueprint)?;
            blueprint.data_sources.extend(DataSource::published_by(node, &placeholders));
        }
        Ok(Some(Self { decryptor: placeholders.into_decryptor(), ..blueprint }))
    }
}

/// Editors' lock files start with a dot.
fn is_xml(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    name.ends_with(".xml") && !name.starts_with('.')
}

fn decrypt<'a>(
    text: &str,
    location: &Location,
    decryptors: impl IntoIterator<Item = &'a Decryptor>,
) -> Result<Secret, Problem> {
    if !Decryptor::is_needed_for(text) {
        return Ok(text.into());
    }
    let none = location.problem(
        "there is no password with which to decrypt this ENC(…) value",
        "set the variable that the encryptor names, or else ENCRYPTION_PASSWORD",
    );
    let outcomes = decryptors.into_iter().map(|decryptor| decryptor.decrypt(text, location));
    outcomes.reduce(Result::or).unwrap_or(Err(none))
}
