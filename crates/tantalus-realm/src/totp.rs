//! Time-based one-time passwords (RFC 6238), as every authenticator app makes them: HMAC-SHA-1,
//! six digits, thirty seconds.

use std::{sync::Arc, time::SystemTime};

use async_trait::async_trait;
use data_encoding::BASE32_NOPAD;
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use tantalus_config::Secret;
use tantalus_policy::Problem;
use zeroize::Zeroizing;

use crate::{Attempt, LoginModule, ModuleContext, Realm, Verdict};

/// The key that one user's codes are made from.
#[derive(Clone)]
pub struct Totp(Hmac<Sha1>);

pub(crate) const CLASS: &str = "tantalus.TotpLoginModule";

const PERIOD: u64 = 30;
/// Many apps and older enrolments use 80 bits.
const MIN_KEY_BYTES: usize = 10;

impl Totp {
    /// Reads a key in base 32, in either case and with or without spaces and padding.
    pub fn new(key: &Secret) -> Option<Self> {
        let text = Zeroizing::new(key.expose().replace([' ', '='], "").to_ascii_uppercase());
        let key = Zeroizing::new(BASE32_NOPAD.decode(text.as_bytes()).ok()?);
        Hmac::new_from_slice(&key).ok().filter(|_| key.len() >= MIN_KEY_BYTES).map(Self)
    }

    /// The code that an app shows at `time`.
    pub fn code(&self, time: SystemTime) -> Secret {
        self.code_of(step_at(time))
    }

    /// The number of the thirty seconds that `code` belongs to, if those are the present ones or
    /// their neighbours. The caller must take no step twice.
    pub fn step_of(&self, code: &Secret, now: SystemTime) -> Option<u64> {
        let code = Secret::from(code.expose().replace(' ', ""));
        let now = step_at(now);
        (now.saturating_sub(1)..=now + 1).filter(|&step| self.code_of(step) == code).max()
    }

    fn code_of(&self, step: u64) -> Secret {
        let mac = self.0.clone().chain_update(step.to_be_bytes()).finalize().into_bytes();
        let at = usize::from(mac[19] & 0xf);
        let number = u32::from_be_bytes([mac[at] & 0x7f, mac[at + 1], mac[at + 2], mac[at + 3]]);
        format!("{:06}", number % 1_000_000).into()
    }
}

impl Realm {
    /// Whether the chain holds `tantalus.TotpLoginModule`, so that all its users need a code.
    /// Asking for one takes a conversation, which is the caller's to hold.
    pub fn demands_code(&self) -> bool {
        self.modules.iter().any(|module| module.class().as_str() == CLASS)
    }
}

pub(crate) fn module(_: &mut ModuleContext<'_>) -> Result<Arc<dyn LoginModule>, Problem> {
    Ok(Arc::new(DemandsCode))
}

struct DemandsCode;

#[async_trait]
impl LoginModule for DemandsCode {
    async fn login(&self, _: &Attempt) -> Verdict {
        Verdict::Ignored
    }
}

fn step_at(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs() / PERIOD
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn at(seconds: u64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
    }

    fn example() -> Totp {
        Totp::new(&BASE32_NOPAD.encode(b"12345678901234567890").to_lowercase().into()).unwrap()
    }

    #[test]
    fn codes_are_those_of_the_rfc() {
        for (time, code) in [(59, "287082"), (1_111_111_109, "081804"), (20_000_000_000, "353130")]
        {
            assert_eq!(example().code(at(time)).expose(), code);
        }
    }

    #[test]
    fn a_code_holds_for_one_step_either_side() {
        let steps =
            [29, 30, 60, 119, 120].map(|time| example().step_of(&example().code(at(60)), at(time)));
        assert_eq!(steps, [None, Some(2), Some(2), Some(2), None]);
        assert_eq!(example().step_of(&"287 082".into(), at(59)), Some(1));
        assert_eq!(example().step_of(&"".into(), at(59)), None);
    }
}
