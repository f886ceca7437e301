//! paramiko, the SSH client of Ansible, Fabric and many scripts.

use std::process::Command;

use tantalus_testkit::{Ran, Server, left_out, program, run};

use crate::{
    certificates::keygen,
    server,
    totp::{KEY, code, enrolled},
};

const BEFORE: &str = r#"
import paramiko, sys
port, key, code = int(sys.argv[1]), sys.argv[2], sys.argv[3]

def connect(user, **options):
    client.set_missing_host_key_policy(paramiko.AutoAddPolicy())
    client.connect("127.0.0.1", port, user, allow_agent=False, look_for_keys=False, **options)
    return client.get_transport()

def unauthenticated():
    transport = paramiko.Transport(("127.0.0.1", port))
    transport.start_client()
    return transport

def answer(title, instructions, prompts):
    return [code if "code" in prompt else "pw" for prompt, _ in prompts]

client = paramiko.SSHClient()
"#;

const AFTER: &str = r#"
channel = transport.open_session()
channel.exec_command("whoami --no-format")
print(channel.makefile().read().decode(), end="")
"#;

/// A server where `admin` needs a code and `manager` has the key in the file `key`.
fn prepared() -> Option<Server> {
    let python = program("/usr/bin/python3")?;
    if run(Command::new(python).args(["-c", "import paramiko"]), "").code != Some(0) {
        return left_out("python3-paramiko is not installed");
    }
    program("oathtool")?;
    let server = server(&[("totp.jsonl", &enrolled("admin"))])?;
    let (_, line) = keygen(&server, "key", "ed25519");
    server.folder.write("keys.properties", format!("manager = {line},manager\n"));
    Some(server.restart())
}

/// Runs `whoami` over the `transport` that the Python in `login` makes.
fn whoami(server: &Server, login: &str) -> Ran {
    let mut python = Command::new("/usr/bin/python3");
    python.args([
        "-c",
        &[BEFORE, login, AFTER].concat(),
        &server.address("ssh").port().to_string(),
    ]);
    run(python.arg(server.folder.base().join("key")).arg(code(KEY, 0)), "")
}

#[test]
fn paramiko_logs_in_by_password_by_key_and_by_one_dialogue_with_a_code() {
    let Some(server) = prepared() else { return };
    for (login, user) in [
        ("transport = connect('viewer', password='pw')", "viewer\n"),
        ("transport = connect('manager', key_filename=key)", "manager\n"),
        ("transport = unauthenticated(); transport.auth_interactive('admin', answer)", "admin\n"),
    ] {
        assert_eq!(whoami(&server, login).success(), user);
    }
}

#[test]
#[ignore = "russh 0.66 does not answer the service request that paramiko repeats for each step"]
fn paramiko_logs_in_at_a_second_step() {
    let Some(server) = prepared() else { return };
    let key_then_password = "transport = connect('viewer', key_filename=key, password='pw')";
    assert_eq!(whoami(&server, key_then_password).success(), "viewer\n");
    let password_then_code = "transport = unauthenticated(); \
        transport.auth_password('admin', 'pw'); transport.auth_interactive('admin', answer)";
    assert_eq!(whoami(&server, password_then_code).success(), "admin\n");
}
