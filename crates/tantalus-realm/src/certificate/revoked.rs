//! Revoked keys and certificates: a KRL as `ssh-keygen -k` writes it, or public keys one to a line.
//!
//! ```text
//! krl          = "SSHKRL\n\0" u32(1) u64 u64 u64 string string section*
//! section      = 1 string(certificates) | 2 string(string(key)*) | 3 string(string(sha1)*)
//!              | 5 string(string(sha256)*)
//! certificates = string(authority, or empty for any) string part*
//! part         = 0x20 string(u64*) | 0x21 string(u64 u64) | 0x22 string(u64 string(bitmap))
//!              | 0x23 string(string(id)*)
//! ```

use std::{collections::HashSet, ops::RangeInclusive, path::Path};

use sha1::Sha1;
use sha2::{Digest, Sha256};
use tantalus_policy::{Location, Problem};

use crate::{Certificate, InvalidKey, PublicKey};

/// Keys and certificates that must not log in.
#[derive(Clone, Debug, Default)]
pub struct RevokedKeys {
    /// SHA-1 and SHA-256 digests of keys.
    digests: HashSet<Vec<u8>>,
    issuers: Vec<Issuer>,
}

/// What is revoked of one authority's certificates.
#[derive(Clone, Debug, Default)]
struct Issuer {
    /// Empty for every authority.
    key: Vec<u8>,
    serials: Vec<RangeInclusive<u64>>,
    /// The serial of the lowest bit, and the bits, most significant first.
    bitmaps: Vec<(u64, Vec<u8>)>,
    ids: HashSet<Vec<u8>>,
}

impl RevokedKeys {
    /// Reads a file's bytes. Whatever is not understood is an error, since it may revoke something.
    pub fn parse(file: &Path, bytes: &[u8]) -> Result<Self, Problem> {
        let mut this = Self::default();
        let file = Location::new(file);
        if let Some(krl) = bytes.strip_prefix(b"SSHKRL\n\0") {
            return this.read_krl(Wire(krl)).map(|()| this).ok_or_else(|| {
                let message = "this revocation list is cut short, or has a part that is not known";
                file.problem(message, "write it again with ssh-keygen -k")
            });
        }
        for (line, key) in PublicKey::lines(&file, bytes)? {
            match key {
                Ok(key) => drop(this.digests.insert(Sha256::digest(key.blob()).to_vec())),
                // It cannot log in anyway.
                Err(InvalidKey::Weak) => {}
                Err(error) => {
                    let fix =
                        "list public keys, one to a line, or make the file with ssh-keygen -k";
                    return Err(line.problem(format!("this line revokes nothing: {error}"), fix));
                }
            }
        }
        Ok(this)
    }

    /// Whether `key` is revoked.
    pub fn has_key(&self, key: &PublicKey) -> bool {
        self.digests.contains(&Sha256::digest(key.blob())[..])
            || self.digests.contains(&Sha1::digest(key.blob())[..])
    }

    /// Whether `certificate`, its key or its authority is revoked.
    pub fn has_certificate(&self, certificate: &Certificate) -> bool {
        self.has_key(&certificate.key)
            || self.has_key(&certificate.authority)
            || self.issuers.iter().any(|issuer| issuer.revokes(certificate))
    }

    fn read_krl(&mut self, mut krl: Wire<'_>) -> Option<()> {
        (krl.take()? == 1_u32.to_be_bytes()).then_some(())?;
        let _header = (krl.take::<24>()?, krl.string()?, krl.string()?);
        for (kind, section) in krl.all(Wire::tagged)? {
            match kind {
                1 => self.issuers.push(Issuer::read(section)?),
                2 => self.digests.extend(
                    section.all(Wire::string)?.into_iter().map(|key| Sha256::digest(key).to_vec()),
                ),
                3 | 5 => self.digests.extend(section.all(Wire::string)?.into_iter().map(Vec::from)),
                _ => return None,
            }
        }
        Some(())
    }
}

/// A line of a file of public keys, and what is on it.
type KeyLine = (Location, Result<PublicKey, InvalidKey>);

impl PublicKey {
    /// Each line of a file of public keys that is neither blank nor a comment.
    pub fn lines(file: &Location, bytes: &[u8]) -> Result<Vec<KeyLine>, Problem> {
        let text = tantalus_config::decode(file.file(), bytes)?.replace("\r\n", "\n");
        let lines = (1..).zip(text.split(['\n', '\r']).map(str::trim));
        let lines = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        Ok(lines.map(|(number, line)| (file.at(number), line.parse())).collect())
    }
}

impl Issuer {
    fn read(mut section: Wire<'_>) -> Option<Self> {
        let mut this = Self { key: section.string()?.into(), ..Self::default() };
        section.string()?;
        for (kind, mut part) in section.all(Wire::tagged)? {
            match kind {
                0x20 => this.serials.extend(part.all(Wire::number)?.into_iter().map(|n| n..=n)),
                0x21 => this.serials.push(part.number()?..=part.number()?),
                0x22 => this.bitmaps.push((part.number()?, part.string()?.into())),
                0x23 => this.ids.extend(part.all(Wire::string)?.into_iter().map(Vec::from)),
                _ => return None,
            }
        }
        Some(this)
    }

    fn revokes(&self, Certificate { authority, serial, id, .. }: &Certificate) -> bool {
        let is_set = |(first, bits): &(u64, Vec<u8>)| {
            let index = usize::try_from(serial.checked_sub(*first)?).ok()?;
            Some(bits.iter().nth_back(index / 8)? >> (index % 8) & 1 == 1)
        };
        (self.key.is_empty() || self.key == authority.blob())
            && (self.ids.contains(id.as_bytes())
                || self.serials.iter().any(|range| range.contains(serial))
                || self.bitmaps.iter().any(|bitmap| is_set(bitmap) == Some(true)))
    }
}

/// What is left to read.
struct Wire<'a>(&'a [u8]);

impl<'a> Wire<'a> {
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn number(&mut self) -> Option<u64> {
        self.take().map(u64::from_be_bytes)
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let length = u32::from_be_bytes(self.take()?);
        self.0.split_off(..length as usize)
    }

    fn tagged(&mut self) -> Option<(u8, Self)> {
        Some((self.take::<1>()?[0], Self(self.string()?)))
    }

    fn all<T>(mut self, item: fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        std::iter::from_fn(|| (!self.0.is_empty()).then(|| item(&mut self))).collect()
    }
}
