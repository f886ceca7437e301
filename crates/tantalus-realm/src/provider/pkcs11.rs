//! A PKCS#11 library as a security provider.

use std::sync::Arc;

use tantalus_tls::Pkcs11Library;

use crate::{Digest, Provider};

impl Provider for Pkcs11Library {
    fn name(&self) -> &str {
        self.file_name()
    }

    /// `libsofthsm2.so` is also `softhsm2`. Java's class name stands for every library.
    fn answers_to(&self, name: &str) -> bool {
        let stem = self.name().split(".so").next().unwrap_or_default();
        let short = stem.strip_prefix("lib").unwrap_or(stem);
        [self.name(), stem, short, "SunPKCS11", "sun.security.pkcs11.SunPKCS11"].contains(&name)
    }

    fn digests(&self) -> Vec<Digest> {
        let Some(token) = self.tokens().unwrap_or_default().into_iter().next() else {
            return Vec::new();
        };
        let token = Arc::new(token);
        let digest = |name: &'static str| {
            let token = token.clone();
            Digest::new(name, move |bytes| {
                token.digest(name, bytes).map_err(|error| error.to_string())
            })
        };
        token.digest_names().into_iter().map(digest).collect()
    }

    fn keystores(&self) -> Result<Vec<String>, String> {
        let tokens = self.tokens().map_err(|error| error.to_string())?;
        Ok(tokens.iter().map(|token| format!("pkcs11:token={}", token.label())).collect())
    }
}
