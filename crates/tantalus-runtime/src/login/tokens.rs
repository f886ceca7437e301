//! Tokens: what programs use in place of a password, at doors that cannot ask for a code.
//!
//! ```text
//! token = "tantalus_" 32 * (a-z | 2-7)
//! ```

use std::{borrow::Cow, collections::HashMap, num::NonZero, time::SystemTime};

use serde::{Deserialize, Serialize};
use tantalus_config::{Configuration, Secret};
use tantalus_policy::{Problems, UserName};
use tantalus_realm::{Login, Realm};

use super::lines::{self, Line};
use crate::{Compiled, Failure};

pub(crate) struct Tokens {
    by_digest: HashMap<String, Stored>,
}

/// The longest that a new token may last.
pub(crate) struct MaxDays(pub(crate) u16);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stored {
    pub(crate) user: String,
    pub(crate) name: String,
    pub(crate) realm: String,
    pub(crate) created: u64,
    pub(crate) expires: u64,
    pub(crate) sha256: String,
    pub(crate) voucher: String,
}

const PREFIX: &str = "tantalus_";
const DIGITS: usize = 32;

pub(crate) fn new_token() -> Result<Secret, Failure> {
    Ok(format!("{PREFIX}{}", lines::random::<20>()?.expose()).into())
}

pub(crate) fn is_token(secret: &Secret) -> bool {
    after_token(secret.expose()) == Some("")
}

/// `text` without any token, for people do paste one where a name belongs.
pub(crate) fn masked(text: &str) -> Cow<'_, str> {
    if text.len() < PREFIX.len() + DIGITS || !text.contains(PREFIX) {
        return text.into();
    }
    let (mut shown, mut rest) = (String::new(), text);
    while let Some(at) = rest.find(PREFIX) {
        let after = after_token(&rest[at..]);
        shown.extend([&rest[..at], if after.is_some() { Secret::MASK } else { PREFIX }]);
        rest = after.unwrap_or(&rest[at + PREFIX.len()..]);
    }
    (shown + rest).into()
}

/// What follows the token that `text` starts with.
fn after_token(text: &str) -> Option<&str> {
    let (digits, rest) = text.strip_prefix(PREFIX)?.split_at_checked(DIGITS)?;
    digits.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'2'..=b'7')).then_some(rest)
}

impl Tokens {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Stored> {
        self.by_digest.values()
    }

    pub(super) fn find(&self, user: &UserName, secret: &Secret) -> Option<&Stored> {
        let digest = is_token(secret).then(|| lines::digest(secret.expose()))?;
        self.by_digest.get(&digest).filter(|token| token.user == user.as_str())
    }
}

impl Stored {
    pub(crate) fn expires(&self) -> SystemTime {
        lines::time(self.expires)
    }

    pub(crate) async fn redeem(
        &self,
        realm: &Realm,
        secret: &Secret,
        now: SystemTime,
    ) -> Option<Login> {
        (now < self.expires() && realm.name().as_str() == self.realm).then_some(())?;
        realm.redeem(&self.user.as_str().into(), &self.voucher, secret).await
    }
}

impl Line for Stored {
    const FILE: &str = "tokens.jsonl";
}

impl Compiled for Tokens {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let tokens = lines::read::<Stored>(configuration)?.into_iter();
        let by_digest = tokens.map(|token| (token.sha256.clone(), token)).collect();
        Ok(Self { by_digest })
    }
}

impl Compiled for MaxDays {
    fn compile(configuration: &Configuration, _: Option<&Self>) -> Result<Self, Problems> {
        let days = configuration.settings(super::PID).parse("token.maxDays", "1 or more days")?;
        Ok(Self(days.map_or(365, NonZero::get)))
    }
}
