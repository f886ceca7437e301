//! Checking that the server is the one met before.

use russh::keys::{HashAlg, PublicKeyOrCertificate, known_hosts};

use super::{Client, ClientError, NewHosts, home};

pub(super) struct KnownHosts {
    host: String,
    port: u16,
    new_hosts: NewHosts,
}

impl KnownHosts {
    pub(super) fn of(client: &Client) -> Self {
        Self { host: client.host.clone(), port: client.port, new_hosts: client.new_hosts }
    }
}

impl russh::client::Handler for KnownHosts {
    type Error = ClientError;

    /// Reads OpenSSH's list and that of Karaf's client, and adds only to the second.
    async fn check_server_key(
        &mut self,
        offered: &PublicKeyOrCertificate,
    ) -> Result<bool, ClientError> {
        let PublicKeyOrCertificate::PublicKey { key, .. } = offered else { return Ok(false) };
        let Self { host, port, new_hosts } = &*self;
        let fingerprint = key.fingerprint(HashAlg::Sha256);
        let karafs_list = home().join(".sshkaraf/known_hosts");
        let unreadable =
            |file: &std::path::Path, error| ClientError(format!("{}: {error}", file.display()));

        // A key of another type is a changed key too: otherwise an impostor need only pick one.
        let mut other = None;
        for file in [&home().join(".ssh/known_hosts"), &karafs_list] {
            let known = known_hosts::known_host_keys_path(host, *port, file)
                .map_err(|error| unreadable(file, error))?;
            for (line, known) in known {
                if known.key_data() == key.key_data() {
                    return Ok(true);
                }
                other = Some(format!("{}:{line}", file.display()));
            }
        }
        if let Some(line) = other {
            return Err(ClientError(format!(
                "the host key of {host}:{port} has changed to {fingerprint}. Someone may be in between.\n\
                 If the change is expected, delete the old key at {line}"
            )));
        }
        if *new_hosts == NewHosts::Refuse {
            return Err(ClientError(format!(
                "the host key of {host}:{port} is not known: {fingerprint}"
            )));
        }
        known_hosts::learn_known_hosts_path(host, *port, key, &karafs_list)
            .map_err(|error| unreadable(&karafs_list, error))?;
        eprintln!(
            "Added the host key of {host}:{port} to {}: {fingerprint}",
            karafs_list.display()
        );
        Ok(true)
    }
}
