//! `keys.properties`, with keys that OpenSSH made.

use tantalus_realm::{Change, InvalidKey, PublicKey};

use super::*;

/// A new key's `.pub` line, and what `ssh-keygen -l` says of it.
fn keygen(options: &str) -> Option<(String, String)> {
    let (folder, keygen) = (Folder::with(&[]), program("ssh-keygen")?);
    let call = |args: &[&str]| {
        run(Command::new(&keygen).current_dir(folder.etc()).args(args).args(["-f", "key"]), "")
            .success()
    };
    call(&options.split(' ').chain(["-q", "-N", "", "-C", "ada@home"]).collect::<Vec<_>>());
    Some((folder.read("key.pub").trim().into(), call(&["-l"])))
}

fn ed25519() -> Option<String> {
    Some(keygen("-t ed25519")?.0)
}

async fn key_login(realms: &Realms, user: &str, line: &str) -> Option<Login> {
    karaf(realms).login(&Attempt::key(user.into(), line.parse().unwrap())).await.login
}

#[tokio::test]
async fn each_kind_of_key_logs_in_bare_or_as_a_whole_line() {
    let Some(stranger) = ed25519() else { return };
    for options in ["-t ed25519", "-t ecdsa -b 256", "-t ecdsa -b 521", "-t rsa -b 2048"] {
        let (line, described) = keygen(options).unwrap();
        let key: PublicKey = line.parse().unwrap();
        assert!(
            described.starts_with(&format!("{} {}", key.bits(), key.fingerprint())),
            "{described}"
        );
        let keys = format!(
            "whole = {line},admin\nbare = {},_g_:ops\n_g_\\:ops = group,viewer\n",
            line.split(' ').nth(1).unwrap()
        );
        let realms = load(&Folder::with(&[("keys.properties", &keys)]));
        assert_eq!(roles_of(&key_login(&realms, "whole", &line).await.unwrap()), "admin");
        assert_eq!(roles_of(&key_login(&realms, "bare", &line).await.unwrap()), "viewer");
        assert!(!karaf(&realms).accepts_key(&"whole".into(), &stranger.parse().unwrap()).await);
        assert_eq!(roles(&realms, "whole", &line).await, None, "a public key is no password");
        assert!(
            (0..key.blob().len())
                .all(|length| PublicKey::from_blob(&key.blob()[..length]).is_err())
        );
    }
}

#[tokio::test]
async fn an_unusable_key_is_skipped_with_its_line() {
    let Some(good) = ed25519() else { return };
    let weak = keygen("-t rsa -b 1024").unwrap().0;
    assert_eq!(weak.parse::<PublicKey>(), Err(InvalidKey::Weak));
    let keys = format!(
        "a = {weak},{good},admin\nb = {},admin\nc = no-pty,from=\"x\",{good},admin\nd = no-pty {good},admin\n",
        &good[..60]
    );
    let realms = load(&Folder::with(&[("keys.properties", &keys)]));
    assert_eq!(roles_of(&key_login(&realms, "a", &good).await.unwrap()), "admin");
    for user in ["b", "c", "d"] {
        assert!(key_login(&realms, user, &good).await.is_none(), "{user}");
    }
    let lines: Vec<_> = realms.warnings().iter().map(|it| it.location().line().unwrap()).collect();
    assert_eq!(lines, [1, 2, 3, 4]);
}

#[tokio::test]
async fn a_user_has_several_keys_and_a_login_ends_with_its_own() {
    let Some((home, work)) = ed25519().zip(ed25519()) else { return };
    let folder = Folder::with(&[("keys.properties", "")]);
    let set = async |keys: String| {
        let changes = [
            Change::AddUser { user: "ada".into(), password: keys.into() },
            Change::AddRole { user: "ada".into(), role: "viewer".into() },
        ];
        engine(&load(&folder), 1).apply(&changes, &"admin".into()).await.unwrap();
        load(&folder)
    };
    let both = set(format!("{home},admin\n{work}\n")).await;
    let (at_home, at_work) = (
        key_login(&both, "ada", &home).await.unwrap(),
        key_login(&both, "ada", &work).await.unwrap(),
    );
    assert_eq!(roles_of(&at_home), "viewer", "a comment never becomes a role");

    let one = set(home.clone()).await;
    assert_eq!(
        folder.read("keys.properties"),
        format!("ada = {},viewer\n", home.split(' ').nth(1).unwrap())
    );
    assert!(karaf(&one).recheck(&at_home).await.is_some());
    assert!(karaf(&one).recheck(&at_work).await.is_none());
}

#[tokio::test]
async fn a_required_module_is_not_skipped_by_another_kind_of_credential() {
    let Some(key) = ed25519() else { return };
    let folder = Folder::with(&[
        ("keys.properties", &format!("ada = {key},admin")),
        ("users.properties", "ada = pw,viewer"),
    ]);
    let outcomes = async |key_flag, password_flag| {
        let modules = [
            (PUBLIC_KEY, key_flag, "users = etc/keys.properties"),
            (PROPERTIES, password_flag, "users = etc/users.properties"),
        ];
        folder.write("../deploy/realm.xml", blueprint(&realm(&modules)));
        let realms = load(&folder);
        (
            key_login(&realms, "ada", &key).await.is_some(),
            log_in(&realms, "ada", "pw").await.is_some(),
        )
    };
    assert_eq!(outcomes("sufficient", "required").await, (true, true));
    assert_eq!(outcomes("optional", "required").await, (false, true));
    assert_eq!(outcomes("required", "sufficient").await, (true, false));
}

#[test]
fn a_certificate_an_unknown_kind_a_compressed_point_and_2047_bits_are_each_refused() {
    let read = |fields: &[&[u8]]| {
        let field =
            |field: &&[u8]| [&u32::try_from(field.len()).unwrap().to_be_bytes(), *field].concat();
        PublicKey::from_blob(&fields.iter().flat_map(field).collect::<Vec<_>>())
            .map(|key| key.bits())
    };
    assert_eq!(read(&[b"ssh-rsa", &[1, 0, 1], &[&[0][..], &[0xFF; 256]].concat()]), Ok(2048));
    assert_eq!(read(&[b"ssh-rsa", &[1, 0, 1], &[0x7F; 256]]), Err(InvalidKey::Weak));
    assert_eq!(read(&[b"sk-ssh-ed25519@openssh.com", &[7; 32], b"ssh:"]), Ok(256));
    assert_eq!(read(&[b"ecdsa-sha2-nistp256", b"nistp256", &[4; 65]]), Ok(256));
    assert_eq!(read(&[b"ecdsa-sha2-nistp256", b"nistp256", &[2; 33]]), Err(InvalidKey::Malformed));
    assert_eq!(read(&[b"ssh-ed25519", &[7; 32], b"more"]), Err(InvalidKey::Malformed));
    assert_eq!(read(&[b"ssh-ed448", &[7; 57]]), Err(InvalidKey::Unsupported));

    let Some(keygen) = program("ssh-keygen") else { return };
    let folder = Folder::with(&[]);
    for line in ["-t ed25519 -N secret -f key", "-s key -P secret -I ada key.pub"] {
        run(Command::new(&keygen).current_dir(folder.etc()).args(line.split(' ')), "").success();
    }
    assert_eq!(folder.read("key-cert.pub").parse::<PublicKey>(), Err(InvalidKey::Unsupported));
}
