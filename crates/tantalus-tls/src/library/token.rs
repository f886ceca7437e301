//! The tokens of a PKCS#11 library, and the digests that they compute.

use std::{collections::BTreeMap, path::PathBuf, sync::Mutex};

use cryptoki::{
    context::{CInitializeArgs, CInitializeFlags, Pkcs11},
    error::{Error, RvError},
    mechanism::Mechanism,
    slot::Slot,
};

use crate::{Pkcs11Library, TlsError};

/// A PKCS#11 token that is ready for use.
pub struct Token {
    pub(crate) label: String,
    pub(crate) library: Pkcs11,
    pub(crate) slot: Slot,
}

/// Each digest under Java's name for it.
const DIGESTS: [(&str, Mechanism<'static>); 5] = [
    ("SHA-1", Mechanism::Sha1),
    ("SHA-224", Mechanism::Sha224),
    ("SHA-256", Mechanism::Sha256),
    ("SHA-384", Mechanism::Sha384),
    ("SHA-512", Mechanism::Sha512),
];

impl Pkcs11Library {
    /// Loads the library, and lists its initialised tokens.
    pub fn tokens(&self) -> Result<Vec<Token>, TlsError> {
        let list = |library: Pkcs11| {
            let token = |slot| {
                let label = library.get_token_info(slot)?.label().to_owned();
                Ok(Token { label, library: library.clone(), slot })
            };
            library.get_slots_with_initialized_token()?.into_iter().map(token).collect()
        };
        self.load().and_then(list).map_err(|error| TlsError::LibraryFailed {
            name: self.name.clone(),
            reason: error.to_string(),
        })
    }

    /// A library has one state for the whole process, so it is initialised once and kept.
    fn load(&self) -> Result<Pkcs11, Error> {
        static LOADED: Mutex<BTreeMap<PathBuf, Pkcs11>> = Mutex::new(BTreeMap::new());
        let mut loaded = tantalus_config::lock(&LOADED);
        if let Some(library) = loaded.get(&self.file) {
            return Ok(library.clone());
        }
        let library = Pkcs11::new(&self.file)?;
        match library.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
            Ok(()) | Err(Error::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => {}
            Err(error) => return Err(error),
        }
        loaded.insert(self.file.clone(), library.clone());
        Ok(library)
    }
}

impl Token {
    /// What its owner has called it.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The digests that it offers, under Java's names for them.
    pub fn digest_names(&self) -> Vec<&'static str> {
        let offered = self.library.get_mechanism_list(self.slot).unwrap_or_default();
        let digests = DIGESTS.into_iter();
        let digests =
            digests.filter(|(_, mechanism)| offered.contains(&mechanism.mechanism_type()));
        digests.map(|(name, _)| name).collect()
    }

    /// Computes the digest of `bytes` that is called `name`. It blocks.
    pub fn digest(&self, name: &str, bytes: &[u8]) -> Result<Vec<u8>, TlsError> {
        let failed = |reason| TlsError::TokenFailed { label: self.label.clone(), reason };
        let Some((_, mechanism)) = DIGESTS.into_iter().find(|(known, _)| *known == name) else {
            return Err(failed(format!("it has no digest {name}")));
        };
        let session = self.library.open_ro_session(self.slot);
        let digest = session.and_then(|session| session.digest(&mechanism, bytes));
        digest.map_err(|error| failed(error.to_string()))
    }
}
