use std::{
    fs,
    io::{BufRead, BufReader},
    path::Path,
    process::Stdio,
};

use tantalus_testkit::{Daemon, run, wait_until};

use crate::{bare, initialised};

#[test]
fn filters_work_in_a_pipeline() {
    let Some(server) = bare(&[]) else { return };
    let text = r#"echo "10 Pear\n9 apple\n9 apple\n100 pearl""#;
    let cases = [
        ("grep -i pear", "10 Pear\n100 pearl\n"),
        ("grep -i -w -n pear", "1:10 Pear\n"),
        ("grep -v -c apple", "2\n"),
        ("grep nothing", ""),
        ("sort -u", "10 Pear\n100 pearl\n9 apple\n"),
        ("sort -n -r | head -n 2", "100 pearl\n10 Pear\n"),
        ("tail -n 1 | cat -n", "     1  100 pearl\n"),
        ("wc", "4\t8\t34\n"),
        ("wc -l", "4\n"),
    ];
    let line: String =
        cases.iter().map(|(filter, _)| format!("{text} | {filter}; echo ==;")).collect();
    let expected: String = cases.iter().map(|(_, out)| format!("{out}==\n")).collect();
    assert_eq!(server.ssh("viewer", &line).success(), expected);
}

#[test]
fn files_and_programs_are_an_admins_with_or_without_acls() {
    for server in [bare(&[]), initialised(&[])].into_iter().flatten() {
        for line in [
            "cat etc/users.properties",
            "grep pw etc/users.properties",
            "head -- etc/users.properties",
            "echo | tail etc/users.properties",
            "sort etc/users.properties",
            "wc etc/users.properties",
            "echo x > out",
            "echo x >> out",
            "shell:.redirect out write",
            "echo x | exec touch out",
            "edit out",
        ] {
            let ran = server.ssh("manager", line);
            assert_eq!((ran.code, ran.out.as_str()), (Some(1), ""), "{line}");
            assert!(
                ran.err.contains("Insufficient credentials")
                    || ran.err.contains("Command not found"),
                "{ran:?}"
            );
        }
        assert!(!server.folder.base().join("out").exists());
        assert_eq!(
            server.ssh("admin", "echo old > out; echo a > out; echo b >> out; cat out").success(),
            "a\nb\n"
        );
    }
}

#[test]
fn an_acl_that_opens_redirection_does_not_open_the_servers_own_files() {
    let Some(server) = bare(&[("org.apache.karaf.command.acl.shell.cfg", ".redirect = viewer\n")])
    else {
        return;
    };
    std::os::unix::fs::symlink("etc", server.folder.base().join("link")).unwrap();
    server.ssh("viewer", "echo x > report").success();
    for file in ["etc/users.properties", "link/new.cfg", "data/../etc/a.cfg", "data/audit.jsonl"] {
        server.ssh("viewer", &format!("echo x >> {file}")).failed_with("Insufficient credentials.");
    }
}

#[test]
fn a_refused_stage_keeps_the_whole_pipeline_from_running() {
    let Some(server) =
        bare(&[("org.apache.karaf.command.acl.shell.cfg", "grep[/.*secret.*/] =\n")])
    else {
        return;
    };
    server.ssh("admin", "exec touch ran | grep secret").failed_with("Insufficient credentials.");
    assert!(!server.folder.base().join("ran").exists());
}

#[test]
fn a_program_gets_its_words_as_they_are_and_gives_its_status() {
    let Some(server) = bare(&[]) else { return };
    assert_eq!(
        server.ssh("admin", "exec printf '[%s]' '$(id); a' --help '*'").success(),
        "[$(id); a][--help][*]"
    );
    assert_eq!(server.ssh("admin", "exec sh -c 'exit 7'; echo after").code, Some(7));
    assert_eq!(server.ssh("admin", "exec yes | head -n 2").success(), "y\ny\n");
    let names = server.ssh("admin", "exec env | sort").success();
    assert_eq!(
        names.lines().map(|line| line.split('=').next().unwrap()).collect::<Vec<_>>(),
        ["LANG", "PATH", "TANTALUS_USER"]
    );
    let input = "0123456789abcde\n".repeat(200_000);
    assert!(
        run(server.openssh("ssh", "admin", "pw").args(["127.0.0.1", "exec cat"]), &input).success()
            == input
    );
}

#[test]
fn a_program_does_not_swallow_the_later_lines_of_a_script() {
    let Some(server) = bare(&[]) else { return };
    let script = "exec sleep 0.1\nnonsense\necho a | exec cat\necho b\n";
    let ran = run(server.openssh("ssh", "admin", "pw").args(["-T", "127.0.0.1"]), script);
    assert_eq!((ran.code, ran.out.as_str()), (Some(1), "a\nb\n"));
}

#[test]
fn a_dropped_connection_ends_its_command_and_the_children() {
    let Some(server) = bare(&[]) else { return };
    let mut ssh = server.openssh("ssh", "admin", "pw");
    ssh.args(["127.0.0.1", "exec sh -c 'sleep 600 & echo $!; wait'"])
        .stdin(Stdio::null())
        .stdout(Stdio::piped());
    let mut ssh = Daemon::start(&mut ssh);
    let grandchild = BufReader::new(ssh.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let runs =
        || fs::read(format!("/proc/{grandchild}/cmdline")).is_ok_and(|line| !line.is_empty());
    // Its command line is empty for a moment while it starts.
    wait_until("the grandchild runs", runs);
    drop(ssh);
    wait_until("the grandchild has ended", || !runs());
}

#[test]
fn a_gigabyte_streams_with_the_memory_flat() {
    let Some(server) = bare(&[]) else { return };
    let peak_kib = || {
        let status = fs::read_to_string(format!("/proc/{}/status", server.daemon.0.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    server.ssh("admin", "exec head -c 1000000 /dev/zero | cat").success();
    let before = peak_kib();
    let mut ssh = server.openssh("ssh", "admin", "pw");
    ssh.args([
        "-c",
        "aes256-gcm@openssh.com",
        "127.0.0.1",
        "exec head -c 1073741824 /dev/zero | cat",
    ]);
    let mut ssh = Daemon::start(ssh.stdin(Stdio::null()).stdout(Stdio::piped()));
    assert_eq!(
        std::io::copy(ssh.0.stdout.as_mut().unwrap(), &mut std::io::sink()).unwrap(),
        1 << 30
    );
    assert!(peak_kib() - before < 16 * 1024, "from {before} KiB to {}", peak_kib());
}

#[test]
fn sftp_scp_and_forwarding_are_refused() {
    let Some(server) = bare(&[]) else { return };
    let copy = server.folder.base().join("copy");
    for protocol in [&[][..], &["-O"]] {
        let mut scp = server.openssh("scp", "admin", "pw");
        assert_ne!(
            run(scp.args(protocol).arg("127.0.0.1:etc/users.properties").arg(&copy), "").code,
            Some(0)
        );
    }
    assert!(!Path::exists(&copy));
    let mut forward = server.openssh("ssh", "admin", "pw");
    run(forward.args(["-W", &server.address("ssh").to_string(), "127.0.0.1"]), "")
        .failed_with("forwarding failed");
}

#[test]
fn help_and_suggestions_name_only_what_the_user_may_see() {
    let Some(server) = bare(&[]) else { return };
    let help = server.ssh("viewer", "help").success();
    assert!(
        help.contains("jaas:user-list")
            && !help.contains("\njaas:update")
            && !help.contains("shell:exec")
    );
    server.ssh("admin", "jaas:updat").failed_with("Did you mean jaas:update?");
    for line in ["jaas:updat", "jaas:update --help", "help jaas:update"] {
        let ran = server.ssh("viewer", line);
        assert!(
            ran.err.starts_with("Command not found") && !ran.err.contains("mean jaas:update"),
            "{ran:?}"
        );
    }
    assert!(
        server
            .ssh("viewer", "user-add --help")
            .success()
            .contains("jaas:user-add username [password]")
    );
    server.ssh("viewer", "jaas:role-add ada").failed_with("argument role is required");
}
