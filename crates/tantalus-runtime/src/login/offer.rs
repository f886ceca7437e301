//! A new second factor, as it is shown to its user.

use std::time::SystemTime;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use qrcodegen::{QrCode, QrCodeEcc};
use tantalus_config::Secret;

use super::{
    enrolments::{Enrolment, recovery_digest},
    error::LoginError,
    lines,
};
use crate::{AccountId, Failure, Runtime, Snapshot};

/// A key and recovery codes, which come into force once the user has given a code made from the key.
#[derive(Clone)]
pub struct Offer {
    account: AccountId,
    key: Secret,
    uri: Secret,
    recovery_codes: Vec<Secret>,
    qr: QrCode,
}

const RECOVERY_CODES: usize = 10;
/// The light margin that scanners need, in modules.
const MARGIN: i32 = 4;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

tantalus_config::declare_settings!(super::PID, ["totp.issuer"]);

impl Offer {
    /// The key in base 32, for typing into an app.
    pub fn key(&self) -> &Secret {
        &self.key
    }

    /// The `otpauth://` address that the QR code holds.
    pub fn uri(&self) -> &Secret {
        &self.uri
    }

    /// Each of these serves once in place of a code.
    pub fn recovery_codes(&self) -> &[Secret] {
        &self.recovery_codes
    }

    /// The QR code for a terminal, black on white whatever its colours.
    pub(crate) fn qr_text(&self) -> String {
        let cell = |x, y| match (self.qr.get_module(x, y), self.qr.get_module(x, y + 1)) {
            (true, true) => '█',
            (true, false) => '▀',
            (false, true) => '▄',
            (false, false) => ' ',
        };
        let span = || -MARGIN..self.qr.size() + MARGIN;
        let row = |y| span().map(|x| cell(x, y)).collect::<String>();
        span().step_by(2).map(|y| format!("\x1b[30;107m{}\x1b[0m\n", row(y))).collect()
    }

    /// The QR code as an `<svg>` element, with no style, script or text in it.
    pub fn qr_svg(&self) -> String {
        let size = self.qr.size();
        let side = size + 2 * MARGIN;
        let all = (0..size).flat_map(|y| (0..size).map(move |x| (x, y)));
        let dark = all.filter(|&(x, y)| self.qr.get_module(x, y));
        let path: String =
            dark.map(|(x, y)| format!("M{} {}h1v1h-1z", x + MARGIN, y + MARGIN)).collect();
        let pixels = side * 5;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {side} {side}\" \
             width=\"{pixels}\" height=\"{pixels}\" shape-rendering=\"crispEdges\">\
             <rect width=\"{side}\" height=\"{side}\" fill=\"#fff\"/><path d=\"{path}\"/></svg>"
        )
    }

    pub(crate) fn new(snapshot: &Snapshot, account: AccountId) -> Result<Self, Failure> {
        let issuer = snapshot.configuration().settings(super::PID).text("totp.issuer");
        let issuer = utf8_percent_encode(issuer.as_deref().unwrap_or("Tantalus"), ESCAPED);
        let name = utf8_percent_encode(account.user.as_str(), ESCAPED);
        let key = Secret::from(lines::random::<20>()?.expose().to_ascii_uppercase());
        let uri = format!("otpauth://totp/{issuer}:{name}?secret={}&issuer={issuer}", key.expose());
        let qr = QrCode::encode_text(&uri, QrCodeEcc::Low)
            .map_err(|_| Failure::new("The name is too long for a QR code."))?;
        let recovery_code = |_| {
            let code = lines::random::<10>()?;
            Ok([0, 4, 8, 12].map(|at| &code.expose()[at..at + 4]).join("-").into())
        };
        let recovery_codes =
            (0..RECOVERY_CODES).map(recovery_code).collect::<Result<_, Failure>>()?;
        Ok(Self { account, key, uri: uri.into(), recovery_codes, qr })
    }

    /// The enrolment to store, if `code` shows that an app has the key. The code is used up.
    pub(crate) async fn verified(
        &self,
        runtime: &Runtime,
        code: &Secret,
        now: SystemTime,
    ) -> Result<Enrolment, LoginError> {
        let enrolment = Enrolment {
            key: Some(self.key.expose().into()),
            recovery: self.recovery_codes.iter().map(recovery_digest).collect(),
            ..Enrolment::blank(&self.account)
        };
        enrolment.spend_app_code(runtime, code, now).await.map(|()| enrolment)
    }
}
