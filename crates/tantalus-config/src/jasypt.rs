//! Values that Jasypt encrypted with a password.
//!
//! ```text
//! value = (any character | "ENC(" (base64 | hex)(salt iv? ciphertext) ("," alias)? ")")*
//! ```

use std::{fmt, num::NonZeroU32, ops::Range};

use base64::prelude::{BASE64_STANDARD, Engine};
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit, block_padding::Pkcs7};
use md5::{Digest, Md5};
use pbkdf2::pbkdf2_hmac;
use tantalus_policy::{Location, Problem};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::{Secret, Settings};

/// Decrypts what Jasypt's `StandardPBEStringEncryptor` encrypted.
#[derive(Clone)]
pub struct Decryptor {
    password: Secret,
    algorithm: Algorithm,
    iterations: u32,
}

#[derive(Clone, Copy)]
enum Algorithm {
    Des,
    TripleDes,
    /// PBKDF2 with some digest, and the bytes of key that it makes.
    Aes(Pbkdf2, usize),
}

type Pbkdf2 = fn(&[u8], &[u8], u32, &mut [u8]);

crate::declare_settings!("tantalus.jasypt", ["algorithm", "iterations", "password"]);

impl Decryptor {
    /// A decryptor with Jasypt's defaults for what is not given: `PBEWithMD5AndDES`, and 1,000
    /// iterations. `location` is where the algorithm is named.
    pub fn new(
        password: &Secret,
        algorithm: Option<&str>,
        iterations: Option<NonZeroU32>,
        location: &Location,
    ) -> Result<Self, Problem> {
        let name = algorithm.unwrap_or("PBEWithMD5AndDES");
        let algorithm = Algorithm::named(&name.to_ascii_uppercase()).ok_or_else(|| {
            location.problem(
                format!("there is no algorithm {name:?} for ENC(…) values"),
                "use PBEWithHmacSHA512AndAES_256 or its like, PBEWithMD5AndTripleDES or PBEWithMD5AndDES",
            )
        })?;
        let password = password.expose().nfc().collect::<String>().into();
        Ok(Self { password, algorithm, iterations: iterations.map_or(1000, NonZeroU32::get) })
    }

    /// Whether `text` holds an `ENC(…)`.
    pub fn is_needed_for(text: &str) -> bool {
        next_encrypted(text).is_some()
    }

    /// `text`, found at `location`, with each `ENC(…)` decrypted.
    pub fn decrypt(&self, mut text: &str, location: &Location) -> Result<Secret, Problem> {
        let mut clear = String::with_capacity(text.len());
        while let Some((span, encoded)) = next_encrypted(text) {
            let bytes = hex::decode(encoded).ok().or_else(|| BASE64_STANDARD.decode(encoded).ok());
            let plain = bytes.and_then(|bytes| String::from_utf8(self.open(&bytes)?).ok());
            let plain = Zeroizing::new(plain.ok_or_else(|| {
                location.problem(
                    "an ENC(…) value cannot be decrypted",
                    "give the password and the algorithm that it was encrypted with",
                )
            })?);
            clear.extend([&text[..span.start], &plain]);
            text = &text[span.end..];
        }
        Ok((clear + text).into())
    }

    /// The variable is the one that Karaf's developer guide uses.
    pub(crate) fn configured(settings: &Settings<'_>) -> Result<Option<Self>, Problem> {
        let variable = || settings.system.variable("ENCRYPTION_PASSWORD").map(Secret::from);
        let Some(password) = settings.secret("password").or_else(variable) else { return Ok(None) };
        let iterations = settings.parse("iterations", "a number above 0")?;
        let algorithm = settings.text("algorithm");
        Self::new(&password, algorithm.as_deref(), iterations, &settings.location("algorithm"))
            .map(Some)
    }

    fn open(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let password = self.password.expose().as_bytes();
        // Each round digests the last round's result, and then `more`.
        let md5 = |first: &[u8], more: &[u8]| {
            let round = |last: &[u8]| Md5::new().chain_update(last).chain_update(more).finalize();
            (1..self.iterations).fold(round(first), |last, _| round(&last))
        };
        match self.algorithm {
            Algorithm::Des => {
                let (salt, ciphertext) = bytes.split_at_checked(8)?;
                let key = md5(&Zeroizing::new([password, salt].concat()), &[]);
                unchain::<des::Des>(&key[..8], &key[8..], ciphertext)
            }
            Algorithm::TripleDes => {
                let (salt, ciphertext) = bytes.split_at_checked(8)?;
                let key =
                    Zeroizing::new([md5(&salt[..4], password), md5(&salt[4..], password)].concat());
                unchain::<des::TdesEde3>(&key[..24], &key[24..], ciphertext)
            }
            Algorithm::Aes(derive, length) => {
                let (head, ciphertext) = bytes.split_at_checked(32)?;
                let (salt, iv) = head.split_at(16);
                let mut key = Zeroizing::new(vec![0; length]);
                derive(password, salt, self.iterations, &mut key);
                match length {
                    16 => unchain::<aes::Aes128>(&key, iv, ciphertext),
                    _ => unchain::<aes::Aes256>(&key, iv, ciphertext),
                }
            }
        }
    }
}

impl fmt::Debug for Decryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decryptor").finish_non_exhaustive()
    }
}

impl Algorithm {
    fn named(name: &str) -> Option<Self> {
        let (digest, cipher) = name.strip_prefix("PBEWITH")?.split_once("AND")?;
        let derive: Pbkdf2 = match (digest, cipher) {
            ("MD5", "DES") => return Some(Self::Des),
            ("MD5", "TRIPLEDES") => return Some(Self::TripleDes),
            ("HMACSHA1", _) => pbkdf2_hmac::<sha1::Sha1>,
            ("HMACSHA224", _) => pbkdf2_hmac::<sha2::Sha224>,
            ("HMACSHA256", _) => pbkdf2_hmac::<sha2::Sha256>,
            ("HMACSHA384", _) => pbkdf2_hmac::<sha2::Sha384>,
            ("HMACSHA512", _) => pbkdf2_hmac::<sha2::Sha512>,
            _ => return None,
        };
        match cipher {
            "AES_128" => Some(Self::Aes(derive, 16)),
            "AES_256" => Some(Self::Aes(derive, 32)),
            _ => None,
        }
    }
}

fn unchain<C: BlockCipherDecrypt + KeyInit>(
    key: &[u8],
    iv: &[u8],
    bytes: &[u8],
) -> Option<Vec<u8>> {
    cbc::Decryptor::<C>::new_from_slices(key, iv).ok()?.decrypt_padded_vec::<Pkcs7>(bytes).ok()
}

/// Where the first `ENC(…)` is, and its encoded bytes. Pax JDBC lets an alias follow them.
fn next_encrypted(text: &str) -> Option<(Range<usize>, &str)> {
    let starts_a_word = |&(at, _): &(usize, _)| !text[..at].ends_with(char::is_alphanumeric);
    let (start, open) = text.match_indices("ENC(").find(starts_a_word)?;
    let (inside, _) = text[start + open.len()..].split_once(')')?;
    Some((start..start + open.len() + inside.len() + 1, inside.split(',').next()?.trim()))
}
