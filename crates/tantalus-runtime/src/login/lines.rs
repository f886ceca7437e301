//! The files in `etc/` that hold enrolments and tokens: a JSON object on each line, so that a person
//! with an editor can take one out.
//!
//! ```text
//! file = (blank | "#" comment | '{"v":' version "," fields "}")*
//! ```

use std::{path::Path, time::SystemTime};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};
use tantalus_config::{Configuration, Secret};
use tantalus_policy::{Location, Problem, UserName};

use crate::{Failure, Runtime, blocking};

pub(crate) trait Line:
    Serialize + DeserializeOwned + Clone + PartialEq + Send + 'static
{
    /// The file's name in `etc/`. Karaf would take a `.json` file there for a configuration.
    const FILE: &str;

    /// The newest version of its lines.
    const NEWEST: u32 = 1;

    /// The oldest version that can hold this line.
    fn version(&self) -> u32 {
        Self::NEWEST
    }

    /// Whether the fields make sense together.
    fn is_sound(&self) -> bool {
        true
    }
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    v: u32,
    #[serde(flatten)]
    fields: T,
}

pub(crate) fn read<T: Line>(configuration: &Configuration) -> Result<Vec<T>, Problem> {
    let file = configuration.etc().dir().join(T::FILE);
    let lines = parse(&file, &configuration.read_bytes(&file)?.unwrap_or_default())?;
    Ok(lines.into_iter().filter_map(|(_, item)| item).collect())
}

/// Applies `change` to the file as it is now, and puts the result in force. Comments, and the lines
/// that stay, are kept as they are.
pub(crate) async fn edit<T: Line>(
    runtime: &Runtime,
    author: &UserName,
    change: impl Fn(&mut Vec<T>) -> Result<(), Failure> + Send + 'static,
) -> Result<(), Failure> {
    let runtime = runtime.clone();
    let author = author.clone();
    blocking(move || {
        let etc = runtime.snapshot().configuration().etc().clone();
        let file = etc.dir().join(T::FILE);
        etc.replace(&file, &author, |bytes| {
            let lines = parse::<T>(&file, bytes.unwrap_or_default())?;
            let mut items: Vec<_> = lines.iter().filter_map(|(_, item)| item.clone()).collect();
            change(&mut items)?;
            let mut items = items.into_iter().peekable();
            let mut text = String::new();
            for (line, old) in lines {
                if old.is_none_or(|old| items.next_if_eq(&old).is_some()) {
                    text += &(line + "\n");
                }
            }
            for fields in items {
                let line = serde_json::to_string(&Versioned { v: fields.version(), fields });
                text += &(line.map_err(Failure::new)? + "\n");
            }
            Ok::<_, Failure>((bytes.is_some() || !text.is_empty()).then(|| text.into_bytes()))
        })?;
        runtime.reload_blocking();
        Ok(())
    })
    .await
}

fn parse<T: Line>(file: &Path, bytes: &[u8]) -> Result<Vec<(String, Option<T>)>, Problem> {
    let text = tantalus_config::decode(file, bytes)?.replace("\r\n", "\n").replace('\r', "\n");
    let item = |number, line: &str| {
        let fault = |message, fix| Err(Location::new(file).at(number).problem(message, fix));
        // Serde's own messages quote values, which may be secret.
        match serde_json::from_str::<Versioned<T>>(line) {
            _ if line.is_empty() || line.starts_with('#') => Ok(None),
            Ok(Versioned { v, .. }) if v > T::NEWEST => {
                fault("a later release wrote this line", "upgrade, or delete the line")
            }
            Ok(Versioned { v: 1.., fields }) if fields.is_sound() => Ok(Some(fields)),
            _ => fault("this line is damaged", "put it back as it was, or delete it"),
        }
    };
    let lines = (1..).zip(text.lines());
    lines.map(|(number, line)| Ok((line.into(), item(number, line.trim())?))).collect()
}

/// `BYTES` random bytes, in lower-case base 32.
pub(crate) fn random<const BYTES: usize>() -> Result<Secret, Failure> {
    let mut bytes = zeroize::Zeroizing::new([0; BYTES]);
    getrandom::fill(&mut *bytes).map_err(Failure::new)?;
    let mut text = data_encoding::BASE32_NOPAD.encode(&*bytes);
    text.make_ascii_lowercase();
    Ok(text.into())
}

/// What is stored of a random secret. It is too long to guess, so it needs no salt or slow hash.
pub(crate) fn digest(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

/// A time as these files hold it.
pub(crate) fn seconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs()
}

/// The inverse of [`seconds`]. It stops at about the year 5000, so that no number overflows.
pub(crate) fn time(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(seconds.min(100_000_000_000))
}
