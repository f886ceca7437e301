//! Java's JKS format. Numbers are big-endian, and passwords UTF-16.
//!
//! ```text
//! file  = 0xFEEDFEED version:4 count:4 entry* sha1(password "Mighty Aphrodite" all before)
//! entry = 1:4 alias date:8 bytes(EncryptedPrivateKeyInfo) count:4 certificate*
//!       | 2:4 alias date:8 certificate
//! certificate = type bytes        alias, type = length:2 text        bytes = length:4 data
//! ```
//!
//! The `jks` crate is not used: it takes passwords for Latin-1, and a damaged length aborts it.

use rustls::pki_types::CertificateDer;
use sha1::{Digest, Sha1};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::{Contents, Key};
use crate::{KeystoreSource, TlsError};

const SHA1_BYTES: usize = 20;

/// As in Java, a file opened without a password gives its certificates, unchecked.
pub(super) fn read(bytes: &[u8], source: &KeystoreSource) -> Result<Contents, TlsError> {
    let (body, seal) = bytes.split_last_chunk::<SHA1_BYTES>().ok_or(TlsError::WrongPassword)?;
    let expected = sha1(source.store_password(), &[b"Mighty Aphrodite", body]);
    if source.password.is_some() && !bool::from(expected.ct_eq(seal)) {
        return Err(TlsError::WrongPassword);
    }
    entries(&mut Reader(body), source).ok_or(TlsError::Damaged)
}

fn entries(reader: &mut Reader<'_>, source: &KeystoreSource) -> Option<Contents> {
    let mut contents = Contents::default();
    reader.take(4)?;
    reader.number(4).filter(|&version| version == 2)?;
    for _ in 0..reader.number(4)? {
        let tag = reader.number(4)?;
        let alias = String::from_utf8_lossy(reader.sized(2)?);
        reader.take(8)?;
        match tag {
            1 => {
                let key = recover(reader.sized(4)?, source.key_password(&alias));
                let chain: Vec<_> =
                    (0..reader.number(4)?).map(|_| reader.certificate()).collect::<Option<_>>()?;
                let key = key.as_ref().map(|key| key.as_slice());
                contents.trusted.extend(chain.first().cloned());
                contents.keys.push(Key::new(Some(alias.into()), chain, key));
            }
            2 => contents.trusted.push(reader.certificate()?),
            _ => return None,
        }
    }
    Some(contents)
}

/// `protected = salt (key xor stream) sha1(password key)`, where each block of the stream is the
/// digest of the password and the block before.
fn recover(info: &[u8], password: &str) -> Option<Zeroizing<Vec<u8>>> {
    use pkcs8::der::{Decode, asn1::AnyRef};
    let fields = Vec::<AnyRef<'_>>::from_der(info).ok()?;
    let (salt, rest) = fields.get(1)?.value().split_first_chunk::<SHA1_BYTES>()?;
    let (masked, check) = rest.split_last_chunk::<SHA1_BYTES>()?;
    let stream = std::iter::successors(Some(*salt), |block| Some(sha1(password, &[block])));
    let key = masked.iter().zip(stream.skip(1).flatten()).map(|(byte, mask)| byte ^ mask);
    let key = Zeroizing::new(key.collect::<Vec<_>>());
    bool::from(sha1(password, &[&key]).ct_eq(check)).then_some(key)
}

fn sha1(password: &str, parts: &[&[u8]]) -> [u8; SHA1_BYTES] {
    let start =
        password.encode_utf16().fold(Sha1::new(), |it, unit| it.chain_update(unit.to_be_bytes()));
    parts.iter().fold(start, Digest::chain_update).finalize().into()
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn number(&mut self, width: usize) -> Option<usize> {
        Some(self.take(width)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    fn sized(&mut self, width: usize) -> Option<&'a [u8]> {
        let length = self.number(width)?;
        self.take(length)
    }

    fn certificate(&mut self) -> Option<CertificateDer<'static>> {
        self.sized(2)?;
        Some(self.sized(4)?.to_vec().into())
    }
}
