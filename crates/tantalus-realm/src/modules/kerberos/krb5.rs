//! One user's exchange with the KDC. Every call blocks.

#![allow(unsafe_code, reason = "this wraps the C library")]

use std::{
    ffi::{CStr, CString},
    mem,
    os::unix::ffi::OsStrExt,
    path::Path,
    ptr::{null, null_mut},
};

use tantalus_config::Secret;
use zeroize::Zeroizing;

use super::ffi::{Api, Credentials, Handle, KeytabEntry, VerifyOptions};
use crate::{Denial, modules::NO_SUCH_USER};

/// A library context, and all that was made in it. Each pointer is null, or live until the drop.
pub(super) struct Session {
    pub(super) api: &'static Api,
    context: Handle,
    principals: Vec<Handle>,
    keytab: Handle,
    cache: Handle,
    ticket: Credentials,
}

// SAFETY: the library lets a context move between threads, if one at a time uses it.
unsafe impl Send for Session {}

const UNKNOWN_PRINCIPAL: i32 = -1_765_328_378;
const REVOKED: i32 = -1_765_328_366;
const PASSWORD_EXPIRED: i32 = -1_765_328_361;
const PREAUTHENTICATION_FAILED: [i32; 2] = [-1_765_328_360, -1_765_328_174];
const BAD_INTEGRITY: i32 = -1_765_328_353;

impl Session {
    /// Reads `profile` in place of the machine's `krb5.conf`.
    pub(super) fn new(profile: Option<&Path>) -> Result<Self, Denial> {
        let api = Api::get()?;
        let mut handle = null_mut();
        let mut context = null_mut();
        // SAFETY: the path is a C string, the context copies the profile, and all zeros is the
        // library's own empty value for credentials.
        unsafe {
            if let Some(file) = profile
                && (api.profile_init_path)(
                    text(file.as_os_str().as_bytes())?.as_ptr(),
                    &raw mut handle,
                ) != 0
            {
                return Err(Denial::failed(format!("{} is missing or malformed", file.display())));
            }
            let code = (api.krb5_init_context_profile)(handle, 0, &raw mut context);
            (api.profile_release)(handle);
            if code != 0 {
                return Err(Denial::failed(format!("krb5.conf cannot be used (code {code})")));
            }
            let keytab = null_mut();
            let cache = null_mut();
            let ticket = mem::zeroed();
            Ok(Self { api, context, principals: Vec::new(), keytab, cache, ticket })
        }
    }

    pub(super) fn default_realm(&self) -> Result<String, Denial> {
        let mut realm = null();
        // SAFETY: on success `realm` is a C string, which is copied before it is freed.
        unsafe {
            let code = (self.api.krb5_get_default_realm)(self.context, &raw mut realm);
            self.check(code, "set java.security.krb5.conf")?;
            let name = CStr::from_ptr(realm).to_string_lossy().into();
            (self.api.krb5_free_default_realm)(self.context, realm);
            Ok(name)
        }
    }

    /// Gets a ticket-granting ticket with `password`.
    pub(super) fn log_in(&mut self, name: &str, password: &Secret) -> Result<(), Denial> {
        let client = self.principal(name)?;
        let password = Zeroizing::new([password.expose().as_bytes(), &[0]].concat());
        let log_in = self.api.krb5_get_init_creds_password;
        let none = null_mut();
        // SAFETY: the password ends in a NUL. With no prompter, the library asks nobody anything.
        let code = unsafe {
            log_in(
                self.context,
                &raw mut self.ticket,
                client,
                password.as_ptr().cast(),
                none,
                none,
                0,
                null(),
                none,
            )
        };
        match code {
            UNKNOWN_PRINCIPAL => Err(Denial::refused(NO_SUCH_USER)),
            REVOKED | PASSWORD_EXPIRED => {
                Err(Denial::refused("the account is locked, or its password has expired"))
            }
            _ if code == BAD_INTEGRITY || PREAUTHENTICATION_FAILED.contains(&code) => {
                Err(Denial::refused("the password is wrong"))
            }
            _ => self.check(code, "the KDC gave no ticket"),
        }
    }

    /// Checks that the KDC knows the key of `verifier`, or else the first key in the keytab. An
    /// impostor, who could accept any password, does not.
    pub(super) fn verify(&mut self, keytab: &Path, verifier: Option<&str>) -> Result<(), Denial> {
        const UNREAD: &str = "the keytab cannot be read";
        let name = text(&[b"FILE:", keytab.as_os_str().as_bytes()].concat())?;
        let verifier = verifier.map(|name| self.principal(name)).transpose()?;
        let api = self.api;
        let context = self.context;
        let mut cursor = null_mut();
        // Without this, a keytab that lacks the key would pass.
        let mut options = VerifyOptions { flags: 1, must_verify: 1 };
        // SAFETY: each handle is checked before its use, and the entry is freed after its last.
        unsafe {
            let code = (api.krb5_kt_resolve)(context, name.as_ptr(), &raw mut self.keytab);
            self.check(code, UNREAD)?;
            self.check((api.krb5_kt_start_seq_get)(context, self.keytab, &raw mut cursor), UNREAD)?;
            let mut first: KeytabEntry = mem::zeroed();
            let code =
                (api.krb5_kt_next_entry)(context, self.keytab, &raw mut first, &raw mut cursor);
            (api.krb5_kt_end_seq_get)(context, self.keytab, &raw mut cursor);
            self.check(code, UNREAD)?;
            let ticket = &raw mut self.ticket;
            let server = verifier.unwrap_or(first.principal);
            let code = (api.krb5_verify_init_creds)(
                context,
                ticket,
                server,
                self.keytab,
                null_mut(),
                &raw mut options,
            );
            (api.krb5_free_keytab_entry_contents)(context, &raw mut first);
            self.check(code, "the KDC is not genuine, or the keytab is out of date")
        }
    }

    /// A cache in memory with a ticket for `service`. It lives as long as the session.
    #[cfg(feature = "ldap")]
    pub(super) fn cache_for(&mut self, service: &str) -> Result<Handle, Denial> {
        const NO_CACHE: &str = "the ticket cannot be kept";
        let api = self.api;
        let context = self.context;
        let server = self.principal(service)?;
        // SAFETY: the request only borrows its two principals, and the answer is freed at once.
        unsafe {
            let code =
                (api.krb5_cc_new_unique)(context, c"MEMORY".as_ptr(), null(), &raw mut self.cache);
            self.check(code, NO_CACHE)?;
            self.check(
                (api.krb5_cc_initialize)(context, self.cache, self.ticket.client),
                NO_CACHE,
            )?;
            let code = (api.krb5_cc_store_cred)(context, self.cache, &raw mut self.ticket);
            self.check(code, NO_CACHE)?;
            let (mut request, mut answer): (Credentials, _) = (mem::zeroed(), null_mut());
            (request.client, request.server) = (self.ticket.client, server);
            let code = (api.krb5_get_credentials)(
                context,
                0,
                self.cache,
                &raw mut request,
                &raw mut answer,
            );
            (api.krb5_free_creds)(context, answer);
            self.check(code, &format!("there is no ticket for {service}")).map(|()| self.cache)
        }
    }

    fn principal(&mut self, name: &str) -> Result<Handle, Denial> {
        let name = text(name.as_bytes())?;
        let mut principal = null_mut();
        // SAFETY: the name is a C string.
        let code =
            unsafe { (self.api.krb5_parse_name)(self.context, name.as_ptr(), &raw mut principal) };
        self.check(code, "the name is not a principal's")?;
        self.principals.push(principal);
        Ok(principal)
    }

    fn check(&self, code: i32, what: &str) -> Result<(), Denial> {
        if code == 0 {
            return Ok(());
        }
        // SAFETY: the library always gives a C string, which is copied before it is freed.
        unsafe {
            let message = (self.api.krb5_get_error_message)(self.context, code);
            let failure =
                Denial::failed(format!("{what}: {}", CStr::from_ptr(message).to_string_lossy()));
            (self.api.krb5_free_error_message)(self.context, message);
            Err(failure)
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let api = self.api;
        let context = self.context;
        // SAFETY: each thing is freed once, and the context last.
        unsafe {
            if !self.cache.is_null() {
                (api.krb5_cc_destroy)(context, self.cache);
            }
            if !self.keytab.is_null() {
                (api.krb5_kt_close)(context, self.keytab);
            }
            (api.krb5_free_cred_contents)(context, &raw mut self.ticket);
            self.principals
                .iter()
                .for_each(|&principal| (api.krb5_free_principal)(context, principal));
            (api.krb5_free_context)(context);
        }
    }
}

fn text(bytes: &[u8]) -> Result<CString, Denial> {
    CString::new(bytes).map_err(|_| Denial::failed("a name or path holds a NUL"))
}
