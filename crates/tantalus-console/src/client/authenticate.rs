//! Logging in: by the key or password given, or else the agent, `~/.ssh` and a prompt.

use std::{path::Path, sync::Arc};

use russh::{
    client::{Handle, KeyboardInteractiveAuthResponse as Reply},
    keys::{
        self, HashAlg, PrivateKey, PrivateKeyWithHashAlg,
        agent::{AgentIdentity, client::AgentClient},
    },
};
use tantalus_runtime::printable;

use super::{Client, ClientError, KnownHosts, home};

type Server = Handle<KnownHosts>;

const DEFAULT_KEYS: [&str; 4] = ["id_ed25519", "id_ecdsa", "id_rsa", "id_dsa"];

pub(super) async fn log_in(server: &mut Server, client: &Client) -> Result<(), ClientError> {
    let user = client.user.as_str();
    let by_key = match (&client.key, &client.password) {
        (Some(file), _) => by_key(server, user, named_key(file)?).await?,
        (None, None) => by_agent(server, user).await || by_default_keys(server, user).await?,
        (None, Some(_)) => false,
    };
    let password = client.password.as_ref().map(|password| password.expose());
    if by_key || by_questions(server, user, password).await? {
        return Ok(());
    }
    Err(ClientError(format!("Authentication failed for {user}")))
}

fn named_key(file: &Path) -> Result<PrivateKey, ClientError> {
    if file.extension().is_some_and(|ending| ending == "pub") {
        return Err(ClientError(format!("{} is a public key: leave out .pub", file.display())));
    }
    let key = match keys::load_secret_key(file, None) {
        Err(keys::Error::KeyIsEncrypted) => keys::load_secret_key(
            file,
            Some(&ask(&format!("Enter passphrase for {}: ", file.display()))?),
        ),
        key => key,
    };
    key.map_err(|error| ClientError(format!("the key {} cannot be used: {error}", file.display())))
}

async fn by_key(server: &mut Server, user: &str, key: PrivateKey) -> Result<bool, ClientError> {
    let key = PrivateKeyWithHashAlg::new(Arc::new(key), Some(HashAlg::Sha512));
    Ok(server.authenticate_publickey(user, key).await?.success())
}

async fn by_agent(server: &mut Server, user: &str) -> bool {
    let Ok(mut agent) = AgentClient::connect_env().await else { return false };
    for identity in agent.request_identities().await.unwrap_or_default() {
        let hash = identity.public_key().algorithm().is_rsa().then_some(HashAlg::Sha512);
        let answer = match identity {
            AgentIdentity::PublicKey { key, .. } => {
                server.authenticate_publickey_with(user, key, hash, &mut agent).await
            }
            AgentIdentity::Certificate { certificate, .. } => {
                server.authenticate_certificate_with(user, certificate, hash, &mut agent).await
            }
        };
        if answer.is_ok_and(|answer| answer.success()) {
            return true;
        }
    }
    false
}

/// A key that is encrypted, broken or of an unknown kind is passed over.
async fn by_default_keys(server: &mut Server, user: &str) -> Result<bool, ClientError> {
    for file in DEFAULT_KEYS.map(|name| home().join(".ssh").join(name)) {
        match keys::load_secret_key(&file, None) {
            Ok(key) => {
                if by_key(server, user, key).await? {
                    return Ok(true);
                }
            }
            Err(error) => tracing::debug!("passed over {}: {error}", file.display()),
        }
    }
    Ok(false)
}

/// Answers the server's questions: the first with `password` if there is one, the rest by asking.
async fn by_questions(
    server: &mut Server,
    user: &str,
    mut password: Option<&str>,
) -> Result<bool, ClientError> {
    let mut reply = server.authenticate_keyboard_interactive_start(user, None).await?;
    let mut answer = |prompt: &str| {
        password.take().map_or_else(|| ask(&printable(prompt)), |given| Ok(given.into()))
    };
    if let Reply::Failure { .. } = reply {
        return Ok(server.authenticate_password(user, answer("Password: ")?).await?.success());
    }
    while let Reply::InfoRequest { prompts, instructions, .. } = reply {
        instructions.lines().for_each(|line| eprintln!("{}", printable(line)));
        let answers =
            prompts.iter().map(|prompt| answer(&prompt.prompt)).collect::<Result<_, _>>()?;
        reply = server.authenticate_keyboard_interactive_respond(answers).await?;
    }
    Ok(matches!(reply, Reply::Success))
}

/// Asks on the terminal, or as OpenSSH does, through `SSH_ASKPASS` where that is required.
fn ask(prompt: &str) -> Result<String, ClientError> {
    let required =
        std::env::var("SSH_ASKPASS_REQUIRE").is_ok_and(|when| when == "force" || when == "prefer");
    let answer = match std::env::var_os("SSH_ASKPASS").filter(|_| required) {
        Some(program) => std::process::Command::new(program).arg(prompt).output().map(|output| {
            String::from_utf8_lossy(&output.stdout).trim_end_matches(['\r', '\n']).into()
        }),
        None => rpassword::prompt_password(prompt),
    };
    answer.map_err(|error| {
        ClientError(format!(
            "Authentication failed: nobody can be asked \"{}\" ({error})",
            prompt.trim()
        ))
    })
}
