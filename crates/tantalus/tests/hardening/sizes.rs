//! The fixed limits on size, each tried at its edge.

use std::{
    fs::{self, File},
    io::{Read, Write},
    net::TcpStream,
};

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use tantalus_testkit::{Server, run};
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::{BINARY, folder, server};

const MAX_LINE: usize = 64 << 10;
const TOO_LONG: &str = "longer than 64 KiB";

#[test]
fn a_command_line_over_64_kib_is_refused_however_it_arrives() {
    let Some(server) = server(&[]) else { return };
    let echo = |length: usize| format!("echo {}", "x".repeat(length - "echo ".len()));
    let typed = |mode: &str, input: String| {
        run(server.openssh("ssh", "viewer", "pw").args([mode, "127.0.0.1"]), &input)
    };
    assert_eq!(server.ssh("viewer", &echo(MAX_LINE)).success().len(), MAX_LINE - 4);
    let half = "x".repeat(40_000);
    for line in [
        echo(MAX_LINE + 1),
        format!("echo {half}; echo {half}"),
        format!("echo {half} \\\n {half}"),
        format!("echo '{half}\n{half}'"),
    ] {
        server.ssh("viewer", &line).failed_with(TOO_LONG);
    }
    typed("-T", echo(MAX_LINE + 1) + "\n").failed_with(TOO_LONG);
    for line in [echo(MAX_LINE + 10), format!("echo {}", "é".repeat(40_000))] {
        assert!(typed("-tt", line + "\nlogout\n").out.contains(TOO_LONG));
    }
    let script = format!("echo {half}\necho {half}");
    assert_eq!(server.ssh("viewer", &script).success().lines().count(), 2);
}

#[test]
fn an_http_head_over_32_kib_is_refused() {
    let server = Server::start(BINARY, folder(&[]));
    for (before, padding, after) in [
        ("GET /health HTTP/1.1\r\nPadding: ", "x", "\r\n\r\n"),
        ("GET /health HTTP/1.1\r\nPadding: ", " ", "x\r\n\r\n"),
        ("GET /health?", "x", " HTTP/1.1\r\n\r\n"),
    ] {
        for (length, expected) in [(32_768, b"200"), (32_769, b"431"), (40_000, b"431")] {
            let padding = padding.repeat(length - before.len() - after.len());
            let mut stream = TcpStream::connect(server.address("http")).unwrap();
            stream.write_all([before, &padding, after].concat().as_bytes()).unwrap();
            let mut status = [0; "HTTP/1.1 200".len()];
            stream.read_exact(&mut status).unwrap();
            assert!(status.ends_with(expected), "{before:?} of {length}: {status:?}");
        }
    }
}

/// Each source holds a file that the server cannot write, so copying would give another error.
#[test]
fn a_bundle_that_is_too_large_is_refused_before_any_of_it_is_written() {
    let Some(server) = server(&[]) else { return };
    let base = server.folder.base();
    let unwritable = vec![0; 1 << 20];
    let zip = |name: &str, original: &str, copies: usize, suffix: &str| {
        let file = File::options().read(true).write(true).create_new(true).open(base.join(name));
        let mut zip = ZipWriter::new(file.unwrap());
        zip.start_file("large", SimpleFileOptions::default()).unwrap();
        zip.write_all(&unwritable).unwrap();
        zip.start_file("bundle.toml", SimpleFileOptions::default()).unwrap();
        (0..copies).for_each(|number| {
            zip.shallow_copy_file(original, &format!("{number}{suffix}")).unwrap()
        });
        zip.finish().unwrap();
    };
    zip("many.zip", "bundle.toml", 9_999, "");
    zip("deep.zip", "bundle.toml", 3_000, "/a/b/c/d/e/f");
    zip("large.zip", "large", 256, "");
    for name in ["many", "large"] {
        server.folder.write(&format!("../{name}/bundle.toml"), &unwritable);
    }
    (0..10_000).for_each(|number| fs::write(base.join(format!("many/{number}")), "").unwrap());
    File::create(base.join("large/sparse")).unwrap().set_len(256 << 20).unwrap();

    let limit = Rlimit { current: Some(500_000), maximum: None };
    prlimit(Some(Pid::from_child(&server.daemon.0)), Resource::Fsize, limit).unwrap();
    for (source, reason) in [
        ("many.zip", "more than 10,000 files"),
        ("deep.zip", "more than 10,000 files and folders"),
        ("many", "more than 10,000 files"),
        ("large.zip", "more than 256 MiB"),
        ("large", "more than 256 MiB"),
    ] {
        server.ssh("admin", &format!("bundle:install {source}")).failed_with(reason);
    }
}
