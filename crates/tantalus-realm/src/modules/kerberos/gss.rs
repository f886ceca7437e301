//! A GSS-API security context with one service.

#![allow(unsafe_code, reason = "this wraps the C library")]

use std::ptr::{null, null_mut};

use super::{
    ffi::{Buffer, Handle},
    krb5::Session,
};
use crate::Denial;

/// Once it is made, nothing that it does blocks: the service's ticket is already in hand.
/// Each pointer is null, or live until the drop.
pub(in crate::modules) struct SecurityContext {
    session: Session,
    credential: Handle,
    service: Handle,
    context: Handle,
    is_established: bool,
}

/// What is done to a message.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::modules) enum Protection {
    Signed,
    /// Encrypted too.
    Sealed,
}

// SAFETY: the library lets these handles move between threads, if one at a time uses them.
unsafe impl Send for SecurityContext {}

const COMPLETE: u32 = 0;
const CONTINUE_NEEDED: u32 = 1;
/// Mutual authentication, sequence numbers, confidentiality and integrity.
const FLAGS: u32 = 2 | 8 | 16 | 32;

impl SecurityContext {
    /// The ticket is fetched through `session`, since GSS-API would read the machine's `krb5.conf`.
    pub(super) fn new(mut session: Session, service: &str) -> Result<Self, Denial> {
        let service = format!("{service}@{}", session.default_realm()?);
        let api = session.api;
        let cache = session.cache_for(&service)?;
        let none = null_mut();
        let mut this =
            Self { session, credential: none, service: none, context: none, is_established: false };
        let name = borrowed(service.as_bytes());
        let name_type = api.principal_name_type as Handle;
        // SAFETY: the cache outlives the credential, and the name is copied.
        unsafe {
            check((api.gss_krb5_import_cred)(&mut 0, cache, none, none, &raw mut this.credential))?;
            check((api.gss_import_name)(
                &mut 0,
                &raw const name,
                name_type,
                &raw mut this.service,
            ))?;
        }
        Ok(this)
    }

    /// Whether the service has proved itself.
    pub(in crate::modules) fn is_established(&self) -> bool {
        self.is_established
    }

    /// The answer to the service's `challenge`, which is empty at first.
    pub(in crate::modules) fn step(&mut self, challenge: &[u8]) -> Result<Vec<u8>, Denial> {
        let step = self.session.api.gss_init_sec_context;
        let input = borrowed(challenge);
        let none = null_mut();
        let credential = self.credential;
        let context = &raw mut self.context;
        let service = self.service;
        // SAFETY: the handles are live, and each null is an argument that may be left out.
        let (status, token) = self.output(|output| unsafe {
            step(
                &mut 0,
                credential,
                context,
                service,
                none,
                FLAGS,
                0,
                none,
                &raw const input,
                null_mut(),
                output,
                null_mut(),
                null_mut(),
            )
        })?;
        self.is_established = status == COMPLETE;
        Ok(token)
    }

    pub(in crate::modules) fn wrap(
        &mut self,
        message: &[u8],
        protection: Protection,
    ) -> Result<Vec<u8>, Denial> {
        let wrap = self.session.api.gss_wrap;
        let context = self.context;
        let input = borrowed(message);
        let seals = (protection == Protection::Sealed).into();
        let mut sealed = 0;
        // SAFETY: the library refuses a context that is null or not established.
        let (_, token) = self.output(|output| unsafe {
            wrap(&mut 0, context, seals, 0, &raw const input, &raw mut sealed, output)
        })?;
        protection.check(sealed).map(|()| token)
    }

    /// The service's message, which must have at least this protection.
    pub(in crate::modules) fn unwrap(
        &mut self,
        token: &[u8],
        protection: Protection,
    ) -> Result<Vec<u8>, Denial> {
        let unwrap = self.session.api.gss_unwrap;
        let context = self.context;
        let input = borrowed(token);
        let mut sealed = 0;
        // SAFETY: as for `wrap`.
        let (_, message) = self.output(|output| unsafe {
            unwrap(&mut 0, context, &raw const input, output, &raw mut sealed, null_mut())
        })?;
        protection.check(sealed).map(|()| message)
    }

    /// The status of `call`, and a copy of the buffer that it filled.
    fn output(&self, call: impl FnOnce(*mut Buffer) -> u32) -> Result<(u32, Vec<u8>), Denial> {
        let mut buffer = Buffer { length: 0, value: null() };
        let status = call(&raw mut buffer);
        let mut bytes = Vec::new();
        if !buffer.value.is_null() {
            // SAFETY: the library gave `length` bytes there, which are copied before they are freed.
            unsafe {
                bytes.extend(std::slice::from_raw_parts(buffer.value, buffer.length));
                (self.session.api.gss_release_buffer)(&mut 0, &raw mut buffer);
            }
        }
        check(status).map(|()| (status, bytes))
    }
}

impl Protection {
    fn check(self, sealed: std::ffi::c_int) -> Result<(), Denial> {
        match (self, sealed) {
            (Self::Sealed, 0) => Err(Denial::failed("a message was not encrypted, as was agreed")),
            _ => Ok(()),
        }
    }
}

impl Drop for SecurityContext {
    fn drop(&mut self) {
        let api = self.session.api;
        // SAFETY: each is freed once, before the session's cache is, and a null one is passed over.
        unsafe {
            (api.gss_delete_sec_context)(&mut 0, &raw mut self.context, null_mut());
            (api.gss_release_name)(&mut 0, &raw mut self.service);
            (api.gss_release_cred)(&mut 0, &raw mut self.credential);
        }
    }
}

fn borrowed(bytes: &[u8]) -> Buffer {
    Buffer { length: bytes.len(), value: bytes.as_ptr() }
}

fn check(status: u32) -> Result<(), Denial> {
    match status {
        COMPLETE | CONTINUE_NEEDED => Ok(()),
        _ => {
            Err(Denial::failed(format!("it did not prove itself to GSS-API (status {status:#x})")))
        }
    }
}
