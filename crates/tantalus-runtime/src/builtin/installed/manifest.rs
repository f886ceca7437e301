//! Reading `bundle.toml` and `features.toml`.

use std::{
    collections::BTreeMap,
    ops::Range,
    path::{Component, Path, PathBuf},
};

use serde::{Deserialize, de::DeserializeOwned};
use tantalus_config::{DiskStore, Store};
use tantalus_policy::{Location, Problem};
use toml::Spanned;

use super::declared::Declared;
use crate::{Command, Commands, builtin::feature::Feature};

/// A bundle, as its `bundle.toml` declares it.
#[derive(Clone)]
pub(in crate::builtin) struct Manifest {
    pub(in crate::builtin) name: String,
    pub(in crate::builtin) version: String,
    pub(in crate::builtin) description: String,
    pub(in crate::builtin) commands: Vec<Command>,
}

/// A kar, as its `features.toml` declares it.
pub(in crate::builtin) struct KarManifest {
    pub(in crate::builtin) features: Vec<Feature>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BundleFile {
    #[serde(rename = "format")]
    _format: u32,
    name: Spanned<String>,
    version: String,
    #[serde(default)]
    description: String,
    #[serde(default)]
    command: Vec<Spanned<Declared>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KarFile {
    #[serde(rename = "format")]
    _format: u32,
    feature: Vec<FeatureEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FeatureEntry {
    name: Spanned<String>,
    version: String,
    #[serde(default)]
    description: String,
    #[serde(default)]
    manual: bool,
    #[serde(default)]
    bundles: Vec<Spanned<PathBuf>>,
    #[serde(default)]
    config: BTreeMap<Spanned<String>, BTreeMap<String, String>>,
}

impl Manifest {
    pub(in crate::builtin) const FILE: &str = "bundle.toml";

    pub(in crate::builtin) fn read(folder: &Path) -> Result<Self, Problem> {
        let (source, file) = Source::read::<BundleFile>(folder, Self::FILE)?;
        let mut commands = Commands::default();
        for declared in file.command {
            let here = source.at(declared.span());
            let command = declared.into_inner().command(folder, &source, &here)?;
            commands
                .add(command)
                .map_err(|problem| here.problem(problem.message(), problem.fix()))?;
        }
        let commands = commands.iter().cloned().collect();
        Ok(Self {
            name: source.name(file.name)?,
            version: file.version,
            description: file.description,
            commands,
        })
    }
}

impl KarManifest {
    pub(in crate::builtin) const FILE: &str = "features.toml";

    pub(in crate::builtin) fn read(folder: &Path) -> Result<Self, Problem> {
        let (source, file) = Source::read::<KarFile>(folder, Self::FILE)?;
        let mut features = Vec::<Feature>::new();
        for entry in file.feature {
            if features.iter().any(|other| other.name == *entry.name.get_ref()) {
                return Err(source
                    .at(entry.name.span())
                    .problem("two features have this name", "rename one"));
            }
            let mut feature = Feature::new(&source.name(entry.name)?, &entry.description);
            (feature.version, feature.manual) = (entry.version, entry.manual);
            for bundle in entry.bundles {
                if !bundle.get_ref().components().all(|part| matches!(part, Component::Normal(_))) {
                    return Err(source
                        .at(bundle.span())
                        .problem("a bundle must lie inside the kar", "name one of its folders"));
                }
                feature.bundles.push(bundle.into_inner());
            }
            for (pid, values) in entry.config {
                let invalid = |error: tantalus_policy::InvalidPid| {
                    source.at(pid.span()).problem(error.to_string(), "rename it")
                };
                feature =
                    feature.with_configuration(pid.get_ref().parse().map_err(invalid)?, values);
            }
            features.push(feature);
        }
        Ok(Self { features })
    }
}

/// A manifest's text, for saying which line is at fault.
pub(super) struct Source {
    file: Location,
    text: String,
}

impl Source {
    pub(super) fn at(&self, span: Range<usize>) -> Location {
        let line = self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1;
        self.file.at(u32::try_from(line).unwrap_or(u32::MAX))
    }

    fn read<T: DeserializeOwned>(folder: &Path, name: &str) -> Result<(Self, T), Problem> {
        #[derive(Deserialize)]
        struct Versioned {
            format: Spanned<u32>,
        }
        // The folder's own name is ours, and would mean nothing to the manifest's author.
        let file = Location::new(Path::new(name));
        let bytes = DiskStore
            .read(&folder.join(name))
            .and_then(|bytes| bytes.ok_or(std::io::ErrorKind::NotFound.into()));
        let bytes = bytes.map_err(|error| {
            file.problem(format!("it cannot be read: {error}"), "add it, and install again")
        })?;
        let text = tantalus_config::decode(file.file(), &bytes)?;
        let source = Self { text: text.replace("\r\n", "\n").replace('\r', "\n"), file };
        let malformed = |error: toml::de::Error| {
            source
                .at(error.span().unwrap_or_default())
                .problem(error.message().trim(), "write it as docs/bundles.md shows")
        };
        let Versioned { format } = toml::from_str(&source.text).map_err(malformed)?;
        if *format.get_ref() != 1 {
            return Err(source
                .at(format.span())
                .problem("this format is not known", "write format = 1, or upgrade Tantalus"));
        }
        let parsed = toml::from_str(&source.text).map_err(malformed)?;
        Ok((source, parsed))
    }

    /// A name starts with a letter, so that it is never taken for an id or an option.
    fn name(&self, name: Spanned<String>) -> Result<String, Problem> {
        let text = name.get_ref();
        let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        if is_plain && text.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Ok(name.into_inner());
        }
        Err(self.at(name.span()).problem(
            "this cannot be a name",
            "start with a letter, and use letters, digits, dots, - and _",
        ))
    }
}
