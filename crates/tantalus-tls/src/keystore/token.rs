//! A PKCS#11 token as a keystore. The token signs; its keys are never read.

use std::sync::{Arc, Mutex};

use cryptoki::{
    error::{Error, RvError},
    mechanism::{
        Mechanism, MechanismType,
        rsa::{PkcsMgfType, PkcsPssParams},
    },
    object::{Attribute, AttributeType, KeyType, ObjectClass, ObjectHandle},
    session::{Session, UserType},
};
use pkcs8::der::{Encode, asn1::UintRef};
use rustls::{
    SignatureAlgorithm, SignatureScheme,
    pki_types::CertificateDer,
    sign::{CertifiedKey, Signer, SigningKey},
};
use sha2::{Digest, Sha256, Sha384};

use super::{Contents, Key};
use crate::{KeystoreSource, Pkcs11Library, TlsError, Token};

/// The object identifiers of the two curves, as DER.
const P256: &[u8] = b"\x06\x08\x2A\x86\x48\xCE\x3D\x03\x01\x07";
const P384: &[u8] = b"\x06\x05\x2B\x81\x04\x00\x22";

/// The path is `pkcs11:token=LABEL`, the label alone, or Java's `NONE` for the only token.
pub(super) fn read(
    source: &KeystoreSource,
    libraries: &[Pkcs11Library],
) -> Result<Contents, TlsError> {
    let label = match source.path.strip_prefix("pkcs11:") {
        Some(uri) => uri.split([';', '?']).find_map(|part| part.strip_prefix("token=")),
        None => Some(source.path.as_str()).filter(|path| *path != "NONE"),
    };
    let mut tokens = Vec::new();
    for library in libraries {
        tokens.extend(library.tokens().map_err(|error| TlsError::TokenUnreachable(error.into()))?);
    }
    tokens.retain(|token| label.is_none_or(|label| token.label == label.replace("%20", " ")));
    let [token] = &tokens[..] else {
        return Err(TlsError::TokenCount(tokens.len()));
    };
    contents(token, source).map_err(|error| TlsError::TokenLocked(error.to_string()))
}

fn contents(token: &Token, source: &KeystoreSource) -> Result<Contents, Error> {
    let session = token.library.open_ro_session(token.slot)?;
    if let Some(pin) = &source.password {
        match session.login(UserType::User, Some(&pin.expose().into())) {
            Ok(()) | Err(Error::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => {}
            Err(error) => return Err(error),
        }
    }
    let certificates = objects(
        &session,
        ObjectClass::CERTIFICATE,
        &[AttributeType::Value, AttributeType::Subject, AttributeType::Issuer],
    )?;
    let keys = objects(
        &session,
        ObjectClass::PRIVATE_KEY,
        &[AttributeType::KeyType, AttributeType::EcParams],
    )?;
    let session = Arc::new(Mutex::new(session));
    let key = |key: &Object| {
        let chain = chain(key, &certificates);
        // Java's keytool labels only the certificate.
        let mut labels = [key]
            .into_iter()
            .chain(chain.first().copied())
            .map(|it| it.bytes(AttributeType::Label));
        let alias = String::from_utf8_lossy(labels.find(|it| !it.is_empty()).unwrap_or_default());
        let usable = match key.schemes() {
            _ if chain.is_empty() => {
                Err(TlsError::UnusableKey("the token has no certificate with its ID".into()))
            }
            [] => Err(TlsError::UnusableKey("it is of another kind".into())),
            schemes => {
                let key = TokenKey { session: session.clone(), handle: key.handle, schemes };
                Ok(Arc::new(CertifiedKey::new(
                    chain.iter().map(|it| it.der()).collect(),
                    Arc::new(key),
                )))
            }
        };
        Key { alias: Some(alias.into()), usable }
    };
    Ok(Contents {
        keys: keys.iter().map(key).collect(),
        trusted: certificates.iter().map(Object::der).collect(),
    })
}

struct Object {
    handle: ObjectHandle,
    attributes: Vec<Attribute>,
}

fn objects(
    session: &Session,
    class: ObjectClass,
    more: &[AttributeType],
) -> Result<Vec<Object>, Error> {
    let wanted = [&[AttributeType::Id, AttributeType::Label], more].concat();
    let object =
        |handle| Ok(Object { handle, attributes: session.get_attributes(handle, &wanted)? });
    session.find_objects(&[Attribute::Class(class)])?.into_iter().map(object).collect()
}

/// The certificate with the key's ID, or else its label, and then those of its issuers.
fn chain<'a>(key: &Object, certificates: &'a [Object]) -> Vec<&'a Object> {
    let with = |kind, value: &[u8]| {
        certificates.iter().find(|it| !value.is_empty() && it.bytes(kind) == value)
    };
    let leaf = [AttributeType::Id, AttributeType::Label]
        .into_iter()
        .find_map(|kind| with(kind, key.bytes(kind)));
    let chain = std::iter::successors(leaf, |last| {
        with(AttributeType::Subject, last.bytes(AttributeType::Issuer))
            .filter(|it| it.handle != last.handle)
    });
    chain.take(certificates.len()).collect()
}

impl Object {
    fn bytes(&self, kind: AttributeType) -> &[u8] {
        match self.attributes.iter().find(|attribute| attribute.attribute_type() == kind) {
            Some(
                Attribute::Id(bytes)
                | Attribute::Label(bytes)
                | Attribute::Value(bytes)
                | Attribute::Subject(bytes)
                | Attribute::Issuer(bytes)
                | Attribute::EcParams(bytes),
            ) => bytes,
            _ => &[],
        }
    }

    fn der(&self) -> CertificateDer<'static> {
        self.bytes(AttributeType::Value).to_vec().into()
    }

    fn schemes(&self) -> &'static [SignatureScheme] {
        match self.bytes(AttributeType::EcParams) {
            P256 => &[SignatureScheme::ECDSA_NISTP256_SHA256],
            P384 => &[SignatureScheme::ECDSA_NISTP384_SHA384],
            _ if self.attributes.contains(&Attribute::KeyType(KeyType::RSA)) => {
                &[SignatureScheme::RSA_PSS_SHA256, SignatureScheme::RSA_PKCS1_SHA256]
            }
            _ => &[],
        }
    }
}

#[derive(Clone, Debug)]
struct TokenKey {
    session: Arc<Mutex<Session>>,
    handle: ObjectHandle,
    schemes: &'static [SignatureScheme],
}

#[derive(Debug)]
struct TokenSigner {
    key: TokenKey,
    scheme: SignatureScheme,
}

impl SigningKey for TokenKey {
    fn choose_scheme(&self, offered: &[SignatureScheme]) -> Option<Box<dyn Signer>> {
        let scheme = self.schemes.iter().find(|scheme| offered.contains(scheme))?;
        Some(Box::new(TokenSigner { key: self.clone(), scheme: *scheme }))
    }

    fn algorithm(&self) -> SignatureAlgorithm {
        match self.schemes.contains(&SignatureScheme::RSA_PSS_SHA256) {
            true => SignatureAlgorithm::RSA,
            false => SignatureAlgorithm::ECDSA,
        }
    }
}

impl Signer for TokenSigner {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rustls::Error> {
        let failed = |error: &dyn std::fmt::Display| {
            rustls::Error::General(format!("the token did not sign: {error}"))
        };
        let sign = |mechanism, bytes: &[u8]| {
            let session = tantalus_config::lock(&self.key.session);
            session.sign(&mechanism, self.key.handle, bytes).map_err(|error| failed(&error))
        };
        let digest = match self.scheme {
            SignatureScheme::ECDSA_NISTP256_SHA256 => Sha256::digest(message).to_vec(),
            SignatureScheme::ECDSA_NISTP384_SHA384 => Sha384::digest(message).to_vec(),
            SignatureScheme::RSA_PKCS1_SHA256 => return sign(Mechanism::Sha256RsaPkcs, message),
            _ => {
                let params = PkcsPssParams {
                    hash_alg: MechanismType::SHA256,
                    mgf: PkcsMgfType::MGF1_SHA256,
                    s_len: 32.into(),
                };
                return sign(Mechanism::Sha256RsaPkcsPss(params), message);
            }
        };
        // The token gives two numbers side by side, and TLS takes them as DER.
        let pair = sign(Mechanism::Ecdsa, &digest)?;
        let (r, s) = pair.split_at(pair.len() / 2);
        let der = || vec![UintRef::new(r)?, UintRef::new(s)?].to_der();
        der().map_err(|error| failed(&error))
    }

    fn scheme(&self) -> SignatureScheme {
        self.scheme
    }
}
