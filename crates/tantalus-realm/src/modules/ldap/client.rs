//! The three requests of LDAP (RFC 4511) that a login needs: bind, search and StartTLS.
//!
//! ```text
//! message = SEQUENCE { id, operation, controls [0]? }
//! result  = code, matched DN, diagnostic, referral [3]?, SASL credentials [7]?
//! entry   = DN, SEQUENCE { SEQUENCE { type, SET { value* } }* }
//! ```
//!
//! `ldap3`'s own client is not used: it panics on a malformed answer, and has no SASL bind that
//! works with a Kerberos library loaded at run time.

use std::collections::VecDeque;

use tantalus_config::Secret;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use zeroize::Zeroizing;

use super::ber::{
    self, BOOLEAN, ENUMERATED, Elements, INTEGER, OCTETS, SEQUENCE, SET, element, number, octets,
};
use crate::{Denial, modules::time_limit::TimeLimit};

/// One connection. It makes one request at a time.
pub(super) struct Client {
    stream: BufReader<Stream>,
    root: String,
    time_limit: TimeLimit,
    last_id: u32,
    layer: Option<Box<dyn Layer>>,
    /// What came through the layer, and is not yet read.
    unwrapped: VecDeque<u8>,
}

/// SASL's signing or sealing of all that follows a bind (RFC 4422, section 3.7).
pub(super) trait Layer: Send {
    fn wrap(&mut self, message: &[u8]) -> Result<Vec<u8>, Denial>;
    fn unwrap(&mut self, token: &[u8]) -> Result<Vec<u8>, Denial>;
}

/// A socket, with or without TLS.
pub(super) type Stream = Box<dyn Duplex>;

pub(super) trait Duplex: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Duplex for T {}

pub(super) struct Search<'a> {
    pub(super) base: &'a str,
    pub(super) subtree: bool,
    pub(super) filter: &'a [u8],
    /// When to follow aliases, as RFC 4511 numbers the choices.
    pub(super) aliases: u32,
    pub(super) attribute: Option<&'a str>,
    /// Further attributes, whose values are kept apart.
    pub(super) also: &'static [&'static str],
}

#[derive(Default)]
pub(super) struct Results {
    pub(super) entries: Vec<Entry>,
    /// Whether the server referred to another for more.
    pub(super) is_partial: bool,
}

pub(super) struct Entry {
    pub(super) dn: String,
    /// Those of the one attribute asked for, under whichever of its names they came.
    pub(super) values: Vec<Vec<u8>>,
    /// The names and values of the further ones.
    pub(super) others: Vec<(&'static str, String)>,
}

struct Message {
    operation: u8,
    content: Vec<u8>,
    controls: Vec<u8>,
}

const BIND: u8 = 0x60;
const BIND_DONE: u8 = 0x61;
const SEARCH: u8 = 0x63;
const SEARCH_ENTRY: u8 = 0x64;
const SEARCH_DONE: u8 = 0x65;
const SEARCH_REFERENCE: u8 = 0x73;
const EXTENDED: u8 = 0x77;
const EXTENDED_DONE: u8 = 0x78;
const CONTROLS: u8 = 0xA0;

const SUCCESS: usize = 0;
const REFERRAL: usize = 10;
/// Constraint violation, no such object, inappropriate authentication and invalid credentials:
/// what servers say of a wrong password or a locked account.
const REFUSALS: [usize; 4] = [19, 32, 48, 49];

const START_TLS: &str = "1.3.6.1.4.1.1466.20037";
const PAGED_RESULTS: &str = "1.2.840.113556.1.4.319";
/// Java's client sends this too. It asks for referral entries to be treated as plain ones.
const MANAGE_DSA_IT: &str = "2.16.840.1.113730.3.4.2";

const PAGE_SIZE: u32 = 500;
pub(super) const MAX_MESSAGE_BYTES: usize = 4 << 20;
const MAX_SEARCH_BYTES: usize = 128 << 20;

impl Client {
    pub(super) fn new(stream: Stream, root: String, time_limit: TimeLimit) -> Self {
        let stream = BufReader::new(stream);
        Self { stream, root, time_limit, last_id: 0, layer: None, unwrapped: VecDeque::new() }
    }

    #[cfg(feature = "kerberos")]
    pub(super) fn protect_with(&mut self, layer: impl Layer + 'static) {
        self.layer = Some(Box::new(layer));
    }

    /// The connection, ready for a handshake. What came early, in clear, is dropped.
    pub(super) async fn start_tls(mut self) -> Result<Stream, Denial> {
        self.send(&element(EXTENDED, &[&element(0x80, &[START_TLS.as_bytes()])]), &[]).await?;
        match self.receive().await?.result(EXTENDED_DONE)? {
            (SUCCESS, _) => Ok(self.stream.into_inner()),
            (_, reason) => Err(Denial::failed(format!("StartTLS was refused: {reason}"))),
        }
    }

    pub(super) async fn bind(&mut self, dn: &str, password: &Secret) -> Result<(), Denial> {
        let simple = Zeroizing::new(element(0x80, &[password.expose().as_bytes()]));
        match self.bind_with(dn, &simple).await?.result(BIND_DONE)? {
            (SUCCESS, _) => Ok(()),
            (code, reason) if REFUSALS.contains(&code) => Err(Denial::refused(format!(
                "the password is wrong, or the account is locked: {reason}"
            ))),
            (_, reason) => Err(Denial::failed(format!("the bind failed: {reason}"))),
        }
    }

    /// One step of a SASL bind. Gives the server's challenge, or `None` once it is satisfied.
    #[cfg(feature = "kerberos")]
    pub(super) async fn sasl(
        &mut self,
        mechanism: &str,
        token: &[u8],
    ) -> Result<Option<Vec<u8>>, Denial> {
        const IN_PROGRESS: usize = 14;
        let answer =
            self.bind_with("", &element(0xA3, &[&octets(mechanism), &octets(token)])).await?;
        let challenge = Elements(&answer.content).find(|field| field.0 == 0x87);
        match answer.result(BIND_DONE)? {
            (SUCCESS, _) => Ok(None),
            (IN_PROGRESS, _) => Ok(Some(challenge.unwrap_or_default().1.into())),
            (_, reason) => Err(Denial::failed(format!("the {mechanism} bind failed: {reason}"))),
        }
    }

    /// Every entry that matches, page after page.
    pub(super) async fn search(&mut self, search: Search<'_>) -> Result<Results, Denial> {
        const NO_ATTRIBUTES: &str = "1.1";
        let mut names: Vec<_> =
            search.attribute.iter().chain(search.also).flat_map(octets).collect();
        if names.is_empty() {
            names = octets(NO_ATTRIBUTES);
        }
        let base = self.absolute(search.base);
        let request = element(
            SEARCH,
            &[
                &octets(&base),
                &number(ENUMERATED, if search.subtree { 2 } else { 1 }),
                &number(ENUMERATED, search.aliases),
                &number(INTEGER, 0),
                &number(INTEGER, 0),
                &element(BOOLEAN, &[&[0]]),
                search.filter,
                &element(SEQUENCE, &[&names]),
            ],
        );
        let mut results = Results::default();
        let mut budget = MAX_SEARCH_BYTES;
        self.send(&request, &paging(&[])).await?;
        loop {
            let message = self.receive().await?;
            budget = budget.checked_sub(message.content.len() + 64).ok_or_else(nonsense)?;
            match message.operation {
                SEARCH_ENTRY => results
                    .entries
                    .push(Entry::read(&message.content, search.also).ok_or_else(nonsense)?),
                SEARCH_REFERENCE => results.is_partial = true,
                _ => match (message.result(SEARCH_DONE)?, message.cookie()) {
                    ((SUCCESS, _), Some(cookie)) => self.send(&request, &paging(cookie)).await?,
                    ((SUCCESS, _), None) => return Ok(results),
                    ((REFERRAL, _), _) => return Ok(Results { is_partial: true, ..results }),
                    ((_, reason), _) => {
                        return Err(Denial::failed(format!(
                            "the search under {base} failed: {reason}"
                        )));
                    }
                },
            }
        }
    }

    /// `dn` under the DN in the server's URL.
    pub(super) fn absolute(&self, dn: &str) -> String {
        let parts = [dn, &self.root].into_iter().filter(|part| !part.is_empty());
        parts.collect::<Vec<_>>().join(",")
    }

    async fn bind_with(&mut self, dn: &str, proof: &[u8]) -> Result<Message, Denial> {
        self.send(&Zeroizing::new(element(BIND, &[&number(INTEGER, 3), &octets(dn), proof])), &[])
            .await?;
        self.receive().await
    }

    async fn send(&mut self, operation: &[u8], controls: &[u8]) -> Result<(), Denial> {
        self.last_id += 1;
        let mut message = Zeroizing::new(element(
            SEQUENCE,
            &[&number(INTEGER, self.last_id), operation, controls],
        ));
        if let Some(layer) = &mut self.layer {
            let token = layer.wrap(&message)?;
            let length = u32::try_from(token.len()).map_err(Denial::failed)?;
            *message = [&length.to_be_bytes()[..], &token].concat();
        }
        self.stream.write_all(&message).await.map_err(Denial::failed)?;
        self.stream.flush().await.map_err(Denial::failed)
    }

    async fn receive(&mut self) -> Result<Message, Denial> {
        let time_limit = self.time_limit;
        let bytes = time_limit.enforce("it", self.frame()).await?;
        let mut fields = Elements(&bytes);
        match (fields.number(INTEGER), fields.next()) {
            (Some(0), _) => Err(Denial::failed("it is closing the connection")),
            (Some(id), Some((operation, content))) if id == self.last_id as usize => {
                let controls = fields.tagged(CONTROLS).unwrap_or_default().into();
                Ok(Message { operation, content: content.into(), controls })
            }
            _ => Err(nonsense()),
        }
    }

    async fn frame(&mut self) -> Result<Vec<u8>, Denial> {
        let length = match self.read(2).await?[..] {
            [SEQUENCE, short @ ..=0x7F] => Some(short.into()),
            [SEQUENCE, long @ 0x81..=0x84] => {
                ber::unsigned(&self.read((long - 0x80).into()).await?)
            }
            _ => None,
        };
        self.read(length.filter(|&length| length <= MAX_MESSAGE_BYTES).ok_or_else(nonsense)?).await
    }

    async fn read(&mut self, length: usize) -> Result<Vec<u8>, Denial> {
        let Some(layer) = &mut self.layer else { return read(&mut self.stream, length).await };
        while self.unwrapped.len() < length {
            let size = ber::unsigned(&read(&mut self.stream, 4).await?);
            let size = size.filter(|&size| size <= MAX_MESSAGE_BYTES).ok_or_else(nonsense)?;
            self.unwrapped.extend(layer.unwrap(&read(&mut self.stream, size).await?)?);
        }
        Ok(self.unwrapped.drain(..length).collect())
    }
}

async fn read(stream: &mut BufReader<Stream>, length: usize) -> Result<Vec<u8>, Denial> {
    let mut bytes = vec![0; length];
    let read = stream.read_exact(&mut bytes).await;
    read.map_err(|error| Denial::failed(format!("the connection was lost: {error}")))?;
    Ok(bytes)
}

impl Entry {
    pub(super) fn texts(&self) -> impl Iterator<Item = &str> {
        self.values.iter().filter_map(|value| str::from_utf8(value).ok())
    }

    fn read(content: &[u8], also: &[&'static str]) -> Option<Self> {
        let mut fields = Elements(content);
        let dn = str::from_utf8(fields.tagged(OCTETS)?).ok()?.into();
        let mut values = Vec::new();
        let mut others = Vec::new();
        for (_, attribute) in Elements(fields.tagged(SEQUENCE)?) {
            let mut attribute = Elements(attribute);
            let name = attribute.tagged(OCTETS)?;
            let found = Elements(attribute.tagged(SET)?).map(|value| value.1);
            match also.iter().find(|it| it.as_bytes().eq_ignore_ascii_case(name)) {
                Some(name) => {
                    others.extend(found.map(|it| (*name, String::from_utf8_lossy(it).into())))
                }
                None => values.extend(found.map(Into::into)),
            }
        }
        Some(Self { dn, values, others })
    }
}

impl Message {
    /// The result code, and words for it.
    fn result(&self, expected: u8) -> Result<(usize, String), Denial> {
        let mut fields = Elements(&self.content);
        let (Some(code), Some(_), Some(diagnostic), true) = (
            fields.number(ENUMERATED),
            fields.tagged(OCTETS),
            fields.tagged(OCTETS),
            self.operation == expected,
        ) else {
            return Err(nonsense());
        };
        let meaning = match code {
            4 => "size limit exceeded",
            8 | 13 => "it requires TLS or signing",
            32 => "no such object",
            34 => "invalid DN",
            49 => "invalid credentials",
            50 => "insufficient access",
            _ => "error",
        };
        let diagnostic = String::from_utf8_lossy(&diagnostic[..diagnostic.len().min(200)])
            .replace(char::is_control, " ");
        Ok((code, format!("{meaning} (code {code}) {diagnostic}").trim_end().into()))
    }

    /// What to send for the next page, if there is one.
    fn cookie(&self) -> Option<&[u8]> {
        let is_paging =
            |control: &&[u8]| Elements(control).tagged(OCTETS) == Some(PAGED_RESULTS.as_bytes());
        let (_, value) =
            Elements(Elements(&self.controls).map(|it| it.1).find(is_paging)?).last()?;
        let (_, cookie) = Elements(Elements(value).tagged(SEQUENCE)?).nth(1)?;
        Some(cookie).filter(|cookie| !cookie.is_empty())
    }
}

fn paging(cookie: &[u8]) -> Vec<u8> {
    let page = element(SEQUENCE, &[&number(INTEGER, PAGE_SIZE), &octets(cookie)]);
    let paging = element(SEQUENCE, &[&octets(PAGED_RESULTS), &octets(page)]);
    element(CONTROLS, &[&paging, &element(SEQUENCE, &[&octets(MANAGE_DSA_IT)])])
}

fn nonsense() -> Denial {
    Denial::failed("its answer is not LDAP")
}
