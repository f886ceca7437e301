//! SSH public keys.
//!
//! ```text
//! line = (algorithm blank)? base64(blob) (blank comment)?
//! ```
//!
//! `ssh-key` reads the blob. The line is read here, since Karaf stores the base64 part alone.

use std::{fmt, str::FromStr, sync::Arc};

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use sha2::{Digest, Sha256};
use ssh_key::{
    Algorithm, EcdsaCurve, Mpint,
    encoding::{Decode, Decoder},
    public::KeyData,
};

/// A well-formed public key of a kind and size that may log in.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PublicKey {
    blob: Arc<[u8]>,
    algorithm: &'static str,
    bits: u32,
}

/// Why something is not a key that may log in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidKey {
    /// It does not parse.
    #[error("it is not an SSH public key, or part of it is missing")]
    Malformed,
    /// It is a certificate, or of an unknown kind.
    #[error("only ed25519, ECDSA, RSA and DSA keys are accepted, and no certificates")]
    Unsupported,
    /// It can be broken.
    #[error("an RSA key needs at least 2048 bits, and a DSA key 1024")]
    Weak,
    /// It is preceded by `authorized_keys` options.
    #[error("options such as from= or command= before the key would not be enforced")]
    Restricted,
    /// Anyone can get its private half.
    #[error("Karaf shipped this key with its private half, so anyone could log in with it")]
    Published,
}

/// The key of the user `karaf` in every release's `keys.properties`, enabled up to 3.0.1.
const PUBLISHED: &str = "4b09492f3049020f7f82beac2ea2574cd98c9fd878d330798442e3262647c8ea";

const MIN_RSA_BITS: u32 = 2048;
const MIN_DSA_BITS: u32 = 1024;

impl PublicKey {
    /// Reads a key in SSH's wire format.
    pub fn from_blob(blob: &[u8]) -> Result<Self, InvalidKey> {
        let key = ssh_key::PublicKey::from_bytes(blob).map_err(|_| why_unreadable(blob))?;
        let (algorithm, bits) = match key.key_data() {
            KeyData::Ed25519(_) => ("ssh-ed25519", 256),
            KeyData::SkEd25519(_) => ("sk-ssh-ed25519@openssh.com", 256),
            KeyData::Ecdsa(key) if is_compressed(key.as_sec1_bytes()) => {
                return Err(InvalidKey::Malformed);
            }
            KeyData::Ecdsa(key) => match key.curve() {
                EcdsaCurve::NistP256 => ("ecdsa-sha2-nistp256", 256),
                EcdsaCurve::NistP384 => ("ecdsa-sha2-nistp384", 384),
                EcdsaCurve::NistP521 => ("ecdsa-sha2-nistp521", 521),
            },
            KeyData::SkEcdsaSha2NistP256(key) if is_compressed(key.ec_point().as_bytes()) => {
                return Err(InvalidKey::Malformed);
            }
            KeyData::SkEcdsaSha2NistP256(_) => ("sk-ecdsa-sha2-nistp256@openssh.com", 256),
            KeyData::Rsa(key) => ("ssh-rsa", bits_of(key.n(), MIN_RSA_BITS)?),
            KeyData::Dsa(key) => ("ssh-dss", bits_of(key.p(), MIN_DSA_BITS)?),
            _ => return Err(InvalidKey::Unsupported),
        };
        // Written again, so that another spelling of the same numbers is no way round.
        if key.to_bytes().is_ok_and(|bytes| hex::encode(Sha256::digest(bytes)) == PUBLISHED) {
            return Err(InvalidKey::Published);
        }
        Ok(Self { blob: blob.into(), algorithm, bits })
    }

    /// The key in SSH's wire format.
    pub fn blob(&self) -> &[u8] {
        &self.blob
    }

    /// SSH's name for the kind of key, such as `ssh-ed25519`.
    pub fn algorithm(&self) -> &'static str {
        self.algorithm
    }

    /// The key's size in bits.
    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// `SHA256:…`, as `ssh-keygen -l` prints it.
    pub fn fingerprint(&self) -> String {
        format!("SHA256:{}", BASE64_STANDARD_NO_PAD.encode(Sha256::digest(&self.blob)))
    }

    /// The key as Karaf stores it.
    pub fn to_base64(&self) -> String {
        BASE64_STANDARD.encode(&self.blob)
    }

    /// Whether `text` was meant as a key, usable or not. No role is named like this.
    pub(crate) fn is_meant_by(text: &str) -> bool {
        text.split_whitespace().any(is_blob)
    }
}

/// Reads a whole `.pub` line, or only its base64 part.
impl FromStr for PublicKey {
    type Err = InvalidKey;

    fn from_str(line: &str) -> Result<Self, InvalidKey> {
        let words: Vec<_> = line.split_whitespace().collect();
        let at = words.iter().position(|word| is_blob(word)).ok_or(InvalidKey::Malformed)?;
        let blob = BASE64_STANDARD_NO_PAD.decode(words[at].trim_end_matches('='));
        let key = Self::from_blob(&blob.map_err(|_| InvalidKey::Malformed)?)?;
        match words[..at] {
            [] => Ok(key),
            [algorithm] if algorithm == key.algorithm => Ok(key),
            [_] => Err(InvalidKey::Malformed),
            _ => Err(InvalidKey::Restricted),
        }
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.algorithm, self.fingerprint())
    }
}

/// Every blob starts with three zero bytes.
fn is_blob(word: &str) -> bool {
    word.starts_with("AAAA") && word.len() >= 16
}

/// A certificate does not parse as a key, and neither does a key of some unknown kinds. Both are
/// told from a damaged key by the name that they start with.
fn why_unreadable(blob: &[u8]) -> InvalidKey {
    let name = Decoder::from_bytes(blob).and_then(|mut fields| String::decode(&mut fields));
    match name.map(|name| Algorithm::new(&name)) {
        Ok(Ok(Algorithm::Other(_)) | Err(_)) => InvalidKey::Unsupported,
        _ => InvalidKey::Malformed,
    }
}

/// Keys are compared and revoked by their bytes, so a point may have only one spelling.
fn is_compressed(point: &[u8]) -> bool {
    const UNCOMPRESSED: u8 = 4;
    point.first() != Some(&UNCOMPRESSED)
}

/// `ssh-key` counts whole bytes, and would take a modulus of 2041 bits for one of 2048.
fn bits_of(modulus: &Mpint, least: u32) -> Result<u32, InvalidKey> {
    let bytes = modulus.as_bytes();
    let first = bytes.iter().position(|&byte| byte != 0).ok_or(InvalidKey::Weak)?;
    let length = u32::try_from(bytes.len() - first).unwrap_or(u32::MAX);
    let bits = length.saturating_mul(8) - bytes[first].leading_zeros();
    if bits < least { Err(InvalidKey::Weak) } else { Ok(bits) }
}
