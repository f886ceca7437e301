use std::{
    collections::BTreeMap,
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::{Path, PathBuf},
};

use tantalus_testkit::Folder;

use crate::{SETTINGS, first_folder, folder, postgres, sql, tantalus};

/// Every file beneath `base`, by its path from there.
fn tree(base: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(base).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        match fs::read(entry.path()) {
            Ok(bytes) => drop(files.insert(name, bytes)),
            Err(_) => {
                files.extend(tree(&entry.path()).into_iter().map(|(it, b)| (name.join(it), b)))
            }
        }
    }
    files
}

fn export(node: &Folder, to: &Folder, options: &str) -> tantalus_testkit::Ran {
    tantalus(&format!("cluster export {}{options}", to.etc().display()), node)
}

#[test]
fn a_folder_goes_in_and_comes_out_byte_for_byte_without_what_is_private() {
    let Some(postgres) = postgres() else { return };
    let node = first_folder(&postgres, "", &[]);
    tantalus("init", &node).success();
    node.write("windows.cfg", b"\xFF\xFEk\0=\0v\0\r\0\n\0");
    node.write("latin.cfg", b"k = caf\xE9\r\n");
    node.write("empty.cfg", "");
    node.write("deep/er/it's é.txt", "text");
    node.write("../deploy/notes.txt", "text");
    let mut shared = tree(node.base());
    shared.remove(&Path::new("etc").join(SETTINGS));
    node.write("host.key.old", "whatever it holds");
    node.write("keystore", b"\xFE\xED\xFE\xED\0\0\0\x02");
    node.write("tls.pem", "-----BEGIN EC PRIVATE KEY-----");
    node.write("tantalus.cluster.cfg.bak", node.read(SETTINGS));
    node.write(".users.properties.swp", "text");
    node.write("../lib/ext/a.cfg", "k = v");

    let before = tree(node.base());
    tantalus("login viewer", &node).success();
    tantalus("cluster status", &node).failed_with("holds no configuration");
    assert_eq!(sql(&postgres, "SELECT count(*) FROM pg_tables WHERE tableowner = 'node'"), "0");
    assert!(tantalus("cluster import", &node).success().ends_with("Made revision 1.\n"));
    assert_eq!(
        tantalus("cluster import", &node).success(),
        "Revision 1 has these files already.\n"
    );
    assert_eq!(tantalus("login viewer", &node).err.matches("warning").count(), 0);
    assert_eq!(tree(node.base()), before);
    assert_eq!(sql(&postgres, "SELECT count(*) FROM tantalus_nodes"), "0");

    let out = Folder::with(&[]);
    export(&node, &out, "").success();
    assert_eq!(tree(out.base()), shared);
    assert_eq!(
        out.etc().join("users.properties").metadata().unwrap().permissions().mode() & 0o77,
        0
    );

    fs::remove_file(out.etc().join("empty.cfg")).unwrap();
    out.write("latin.cfg", "k = tea");
    let import = format!("cluster import {} --if-revision 1", out.etc().display());
    let imported = tantalus(&import, &node).success();
    assert_eq!(imported, "remove etc/empty.cfg\nchange etc/latin.cfg\nMade revision 2.\n");
    tantalus(&import, &node).failed_with("the revision is 2, not 1");

    export(&node, &node, "").failed_with("nothing was written");
    assert_eq!(tree(node.base()), before);
    export(&node, &node, " --force").success();
    assert_eq!(
        (node.read("latin.cfg").as_str(), tree(node.base()).len()),
        ("k = tea", before.len() - 1)
    );
    export(&node, &out, " --force --revision 1").success();
    assert_eq!(tree(out.base()), shared);
}

#[test]
fn a_folder_that_is_broken_or_bare_fills_no_database_and_no_name_leaves_its_folder() {
    let Some(postgres) = postgres() else { return };
    let ports = ("org.apache.karaf.shell.cfg", "sshPort = 2");
    tantalus("run", &folder(&postgres, "", &[ports])).failed_with("neither users nor rules");
    let node = first_folder(&postgres, "", &[("jmx.acl.cfg", "a[/(/] = admin"), ("sub/a.txt", "")]);
    tantalus("run", &node).failed_with("jmx.acl.cfg:1");
    tantalus("cluster import", &node).failed_with("jmx.acl.cfg:1");
    let idle = ("org.apache.karaf.shell.cfg", "sshIdleTimeout = soon");
    tantalus("run", &first_folder(&postgres, "", &[idle])).failed_with("sshIdleTimeout cannot be");
    tantalus("cluster import nowhere/etc", &node).failed_with("neither users nor rules");
    assert_eq!(sql(&postgres, "SELECT count(*) FROM tantalus_files"), "0");
    tantalus("cluster import --no-check", &node).success();

    let (out, elsewhere) = (Folder::with(&[]), Folder::with(&[]));
    let absolute = elsewhere.etc().join("a").display().to_string();
    for name in ["etc/../a", "lib/ext/a", "etc/host.key", &absolute, &format!("etc/{absolute}")] {
        sql(&postgres, &format!("INSERT INTO tantalus_files VALUES ('{name}', 1, 'x')"));
    }
    symlink(elsewhere.etc(), out.etc().join("sub")).unwrap();
    export(&node, &out, " --force").failed_with("this is a link");
    fs::remove_file(out.etc().join("sub")).unwrap();
    assert!(export(&node, &out, "").err.contains("\"etc/../a\" is ignored"));
    let written: Vec<_> = tree(out.base()).into_keys().collect();
    assert_eq!(
        written,
        ["etc/jmx.acl.cfg", "etc/sub/a.txt", "etc/users.properties"].map(PathBuf::from)
    );
    assert!(tree(elsewhere.base()).is_empty());
}

#[test]
fn an_import_leaves_out_the_host_keys_password_and_refuses_the_folder_above() {
    let Some(postgres) = postgres() else { return };
    let shell = ("org.apache.karaf.shell.cfg", "sshRealm = karaf\nhostKeyPassword = hunter2\n");
    let node = first_folder(&postgres, "", &[shell]);
    tantalus("cluster import", &node).success();
    let kept = sql(&postgres, "SELECT encode(content, 'escape') FROM tantalus_files");
    assert!(kept.contains("sshRealm") && !kept.contains("hunter2"), "{kept}");
    export(&node, &node, " --force").success();
    assert_eq!(node.read(shell.0), shell.1);

    let above = format!("cluster import {}", node.base().display());
    tantalus(&above, &node).failed_with("neither users nor rules");
}
