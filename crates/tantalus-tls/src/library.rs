//! A PKCS#11 library in `lib/ext`.

#[cfg(feature = "pkcs11")]
pub(crate) mod token;

use std::path::PathBuf;

use tantalus_config::Configuration;
use tantalus_policy::Problem;

/// A PKCS#11 library. It is loaded when first used, so that looking at a folder's policy runs none
/// of its code.
#[derive(Clone, Debug)]
pub struct Pkcs11Library {
    name: String,
    #[cfg_attr(not(feature = "pkcs11"), expect(dead_code, reason = "nothing loads it"))]
    file: PathBuf,
}

impl Pkcs11Library {
    /// The libraries in `lib/ext`.
    pub fn installed(configuration: &Configuration) -> Result<Vec<Self>, Problem> {
        let library = |file: PathBuf| {
            let name = file.file_name()?.to_str()?.to_owned();
            (name.ends_with(".so") || name.contains(".so.")).then_some(Self { name, file })
        };
        let files = configuration.list(&configuration.path("lib/ext"))?;
        Ok(files.into_iter().filter_map(library).collect())
    }

    /// Its file's name, such as `libsofthsm2.so`.
    pub fn file_name(&self) -> &str {
        &self.name
    }
}
