//! Keystore files. Their kind is told from their bytes, as Java tells JKS from PKCS12.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use p12_keystore::{KeyStore, KeyStoreEntry, Pkcs12Archive, Pkcs12ImportPolicy, error::Error};
use rustls::{
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::ParsedCertificate,
    sign::CertifiedKey,
};
use tantalus_config::Secret;

use super::{Contents, Key, crypto, jks};
use crate::{KeystoreSource, TlsError};

pub(super) fn read(bytes: &[u8], source: &KeystoreSource) -> Result<Contents, TlsError> {
    let certificate = CertificateDer::from(bytes);
    match bytes {
        [0xFE, 0xED, 0xFE, 0xED, ..] => jks::read(bytes, source),
        [0xCE, 0xCE, 0xCE, 0xCE, ..] => Err(TlsError::Jceks),
        _ if ParsedCertificate::try_from(&certificate).is_ok() => {
            Ok(Contents { keys: Vec::new(), trusted: vec![certificate.into_owned()] })
        }
        [0x30, 0x80..=0x84, ..] => pkcs12(bytes, source),
        _ => pem(bytes, source),
    }
}

/// A key in PEM or DER with the `certificates` that go with it, or else a whole keystore.
pub(super) fn read_key(
    bytes: &[u8],
    certificates: Option<&[u8]>,
    source: &KeystoreSource,
) -> Result<Contents, TlsError> {
    // PKCS12 starts with its version, 3, which no key has.
    let is_pkcs12 = matches!(bytes, [0x30, 0x80, 2, 1, 3, ..] | [0x30, 0x82, _, _, 2, 1, 3, ..]);
    let Some(certificates) = certificates.filter(|_| !is_pkcs12) else {
        return read(bytes, source);
    };
    let decrypted = match pkcs8::EncryptedPrivateKeyInfoRef::try_from(bytes) {
        Ok(key) => Some(key.decrypt(source.key_password("")).map_err(|_| TlsError::WrongPassword)?),
        Err(_) => None,
    };
    let der = decrypted.as_ref().map_or(bytes, |key| key.as_bytes());
    let chain = read(certificates, source)?.trusted;
    let key = match der {
        [0x30, ..] => Some(Key::new(None, chain, Some(der))),
        _ => pem_key(pem_text(bytes).expose(), source, &chain),
    };
    Ok(Contents { keys: key.into_iter().collect(), trusted: Vec::new() })
}

impl Key {
    /// `key` is PKCS#8, PKCS#1 or SEC1, or `None` if it did not decrypt.
    pub(super) fn new(
        alias: Option<String>,
        chain: Vec<CertificateDer<'static>>,
        key: Option<&[u8]>,
    ) -> Self {
        let usable = key.ok_or(TlsError::WrongKeyPassword).and_then(|key| certify(chain, key));
        Self { alias, usable: usable.map(Arc::new) }
    }
}

fn certify(chain: Vec<CertificateDer<'static>>, key: &[u8]) -> Result<CertifiedKey, TlsError> {
    let completed = with_public_key(key);
    let key = completed.as_ref().map_or(key, |completed| completed.as_bytes());
    let key =
        PrivateKeyDer::try_from(key).map_err(|reason| TlsError::UnusableKey(reason.into()))?;
    CertifiedKey::from_der(chain, key.clone_key(), &crypto()).map_err(|error| {
        TlsError::UnusableKey(match error.to_string() {
            reason if reason.contains("UnsupportedCertVersion") => {
                "its certificate is X.509 version 1, and must be issued again with an extension"
                    .into()
            }
            reason => reason,
        })
    })
}

/// An EC key written again with its public half, which Java leaves out and ring insists on.
fn with_public_key(key: &[u8]) -> Option<pkcs8::SecretDocument> {
    use pkcs8::{DecodePrivateKey, EncodePrivateKey};
    let p256 = p256::SecretKey::from_pkcs8_der(key).and_then(|key| key.to_pkcs8_der());
    p256.or_else(|_| p384::SecretKey::from_pkcs8_der(key)?.to_pkcs8_der()).ok()
}

impl KeystoreSource {
    pub(super) fn store_password(&self) -> &str {
        self.password.as_ref().map_or("", Secret::expose)
    }

    pub(super) fn key_password(&self, alias: &str) -> &str {
        let mut passwords = self.key_passwords.iter();
        let found = passwords.find(|(only_for, _)| {
            only_for.as_ref().is_none_or(|it| it.eq_ignore_ascii_case(alias))
        });
        found.map_or(self.store_password(), |(_, password)| password.expose())
    }
}

fn pkcs12(bytes: &[u8], source: &KeystoreSource) -> Result<Contents, TlsError> {
    let unreadable = |error| match error {
        Error::MacError(_) | Error::UnpadError | Error::Pkcs5Error(_) => TlsError::WrongPassword,
        _ => TlsError::InvalidPkcs12(error.to_string()),
    };
    let password = source.store_password();
    let store =
        KeyStore::from_pkcs12(bytes, password, Pkcs12ImportPolicy::Strict).map_err(unreadable)?;
    let der = |certificate: &p12_keystore::Certificate| {
        CertificateDer::from(certificate.as_der().to_vec())
    };
    let mut contents = Contents::default();
    for (alias, entry) in store.entries() {
        match entry {
            KeyStoreEntry::PrivateKeyChain(entry) => {
                let chain: Vec<_> = entry.certs().iter().map(der).collect();
                contents.trusted.extend(chain.first().cloned());
                contents.keys.push(Key::new(
                    Some(alias.clone()),
                    chain,
                    Some(entry.key().as_der()),
                ));
            }
            KeyStoreEntry::Certificate(certificate) => contents.trusted.push(der(certificate)),
            KeyStoreEntry::Secret(_) => {}
        }
    }
    // OpenSSL does not mark certificates as trusted, but a file with nothing else can only mean that.
    if contents.trusted.is_empty() {
        let archive = Pkcs12Archive::from_pkcs12(bytes, password).map_err(unreadable)?;
        contents.trusted.extend(archive.certs.iter().map(|bag| der(&bag.cert)));
    }
    Ok(contents)
}

fn pem(bytes: &[u8], source: &KeystoreSource) -> Result<Contents, TlsError> {
    let text = pem_text(bytes);
    let trusted =
        CertificateDer::pem_slice_iter(text.expose().as_bytes()).collect::<Result<Vec<_>, _>>();
    let trusted = trusted.ok().filter(|all| !all.is_empty()).ok_or(TlsError::UnknownFormat)?;
    Ok(Contents { keys: pem_key(text.expose(), source, &trusted).into_iter().collect(), trusted })
}

/// PEM is ASCII, so this undoes UTF-16 and byte-order marks alike.
fn pem_text(bytes: &[u8]) -> Secret {
    let text: String = bytes
        .iter()
        .filter(|&&byte| byte != 0 && byte.is_ascii())
        .map(|&byte| char::from(byte))
        .collect();
    text.lines().map(str::trim).collect::<Vec<_>>().join("\n").into()
}

fn pem_key(text: &str, source: &KeystoreSource, chain: &[CertificateDer<'static>]) -> Option<Key> {
    let new = |key: Option<&[u8]>| Key::new(None, chain.to_vec(), key);
    match text.split("-----BEGIN ENCRYPTED PRIVATE KEY-----").nth(1) {
        Some(rest) => {
            let key = decrypt(rest, source.key_password(""));
            Some(new(key.as_ref().map(|key| key.as_bytes())))
        }
        None => PrivateKeyDer::from_pem_slice(text.as_bytes())
            .ok()
            .map(|key| new(Some(key.secret_der()))),
    }
}

fn decrypt(pem: &str, password: &str) -> Option<pkcs8::SecretDocument> {
    let der = BASE64_STANDARD.decode(pem.split('-').next()?.replace('\n', "")).ok()?;
    pkcs8::EncryptedPrivateKeyInfoRef::try_from(der.as_slice()).ok()?.decrypt(password).ok()
}
