//! The texts that Spring Security's password encoders read and write.
//!
//! ```text
//! argon2 = "$argon2" ("id" | "i" | "d") ("$v=" n)? "$m=" n ",t=" n ",p=" n "$" salt "$" hash
//! bcrypt = "$2a$" cost "$" salt hash
//! scrypt = "$" hex(log2(N) << 16 | r << 8 | p) "$" base64(salt) "$" base64(hash)
//! pbkdf2 = hex(salt hash)
//! ```

use argon2::{Algorithm, Argon2, Params, Version};
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use subtle::ConstantTimeEq;

use super::{EncryptionError, service::random};

#[derive(Clone, Copy)]
pub(super) enum Spring {
    Argon2,
    Bcrypt,
    Scrypt,
    Pbkdf2,
}

/// A stored hash names its own costs. Past these, one login could take the server down.
const MAX_KIB: u64 = 1 << 20;
const MAX_PASSES: u32 = 64;
const MAX_BCRYPT_COST: u32 = 20;
/// A shorter hash could be met by chance.
const MIN_HASH_BYTES: usize = 16;

/// Spring's text does not record these, so they cannot be raised.
const PBKDF2_ROUNDS: u32 = 185_000;
const PBKDF2_SALT_BYTES: usize = 8;

impl Spring {
    pub(super) fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "argon2" => Some(Self::Argon2),
            "bcrypt" => Some(Self::Bcrypt),
            "scrypt" => Some(Self::Scrypt),
            "pbkdf2" => Some(Self::Pbkdf2),
            _ => None,
        }
    }

    pub(super) fn hash(self, password: &str) -> Result<String, EncryptionError> {
        let salt = random(16)?;
        let text = match self {
            Self::Argon2 => {
                // OWASP's first choice. Spring verifies with the costs that the text names.
                const HEAD: &str = "$argon2id$v=19$m=19456,t=2,p=1";
                let encode = |bytes| BASE64_STANDARD_NO_PAD.encode(bytes);
                let hash = argon2(HEAD, password, &salt, 32);
                hash.map(|hash| format!("{HEAD}${}${}", encode(salt), encode(hash)))
            }
            Self::Bcrypt => (salt.try_into().ok())
                .and_then(|salt| bcrypt::hash_with_salt(password, 10, salt).ok())
                .map(|parts| parts.format_for_version(bcrypt::Version::TwoA)),
            Self::Scrypt => {
                const HEAD: &str = "$e0801";
                let encode = |bytes| BASE64_STANDARD.encode(bytes);
                let hash = scrypt(HEAD, password, &salt, 32);
                hash.map(|hash| format!("{HEAD}${}${}", encode(salt), encode(hash)))
            }
            Self::Pbkdf2 => Some(hex::encode(pbkdf2(password, &salt[..PBKDF2_SALT_BYTES]))),
        };
        text.ok_or_else(|| EncryptionError("the password cannot be hashed".into()))
    }

    /// `None` if `stored` is not this encoder's.
    pub(super) fn verify(self, password: &str, stored: &str) -> Option<bool> {
        let derive = match self {
            Self::Argon2 => argon2,
            Self::Scrypt => scrypt,
            Self::Bcrypt => {
                let cost = stored.parse::<bcrypt::HashParts>().ok()?.get_cost();
                return (cost <= MAX_BCRYPT_COST).then(|| bcrypt::verify(password, stored).ok())?;
            }
            Self::Pbkdf2 => {
                let stored = hex::decode(stored).ok()?;
                let computed = pbkdf2(password, stored.get(..PBKDF2_SALT_BYTES)?);
                return (computed.len() == stored.len()).then(|| computed.ct_eq(&stored).into());
            }
        };
        let mut parts = stored.rsplitn(3, '$');
        let mut decode = || BASE64_STANDARD_NO_PAD.decode(parts.next()?.trim_end_matches('=')).ok();
        let hash = decode().filter(|hash| hash.len() >= MIN_HASH_BYTES)?;
        let salt = decode()?;
        Some(derive(parts.next()?, password, &salt, hash.len())?.ct_eq(&hash).into())
    }
}

fn argon2(head: &str, password: &str, salt: &[u8], length: usize) -> Option<Vec<u8>> {
    let (algorithm, version, costs) = match head.split('$').collect::<Vec<_>>()[..] {
        ["", algorithm, "v=19", costs] => (algorithm, Version::V0x13, costs),
        ["", algorithm, "v=16", costs] | ["", algorithm, costs] => {
            (algorithm, Version::V0x10, costs)
        }
        _ => return None,
    };
    let mut costs = costs.split(',');
    let mut cost = |name| costs.next()?.strip_prefix(name)?.parse::<u32>().ok();
    let memory = cost("m=")?;
    let passes = cost("t=")?;
    let lanes = cost("p=")?;
    if u64::from(memory) > MAX_KIB || passes > MAX_PASSES || lanes > MAX_PASSES {
        return None;
    }
    let params = Params::new(memory, passes, lanes, Some(length)).ok()?;
    let mut hash = vec![0; length];
    Argon2::new(algorithm.parse::<Algorithm>().ok()?, version, params)
        .hash_password_into(password.as_bytes(), salt, &mut hash)
        .ok()?;
    Some(hash)
}

fn scrypt(head: &str, password: &str, salt: &[u8], length: usize) -> Option<Vec<u8>> {
    let [0, log_n, r, p] = u32::from_str_radix(head.strip_prefix('$')?, 16).ok()?.to_be_bytes()
    else {
        return None;
    };
    if log_n > 24 || (u64::from(r) << log_n) / 8 > MAX_KIB || u32::from(p) > MAX_PASSES {
        return None;
    }
    let params = scrypt::Params::new(log_n, r.into(), p.into()).ok()?;
    let mut hash = vec![0; length];
    scrypt::scrypt(password.as_bytes(), salt, &params, &mut hash).ok()?;
    Some(hash)
}

fn pbkdf2(password: &str, salt: &[u8]) -> Vec<u8> {
    let hash =
        pbkdf2::pbkdf2_hmac_array::<sha1::Sha1, 32>(password.as_bytes(), salt, PBKDF2_ROUNDS);
    [salt, &hash].concat()
}
