use crate::server;

#[test]
fn the_jmx_commands_pass_the_jmx_guard() {
    let server = server(&[]);
    let run = |user, line: &str| server.ssh(user, line);
    assert_eq!(
        run("viewer", "jmx:list 'java.lang:*'").success(),
        "java.lang:type=Memory\njava.lang:type=Runtime\n"
    );
    let members = run("manager", "jmx:list --no-format java.lang:type=Memory").success();
    let may = |member: &str| {
        let row = members.lines().find(|row| row.starts_with(member)).unwrap();
        row.split('\t').nth(2).unwrap().trim()
    };
    assert_eq!([may("Verbose"), may("gc()")], ["get", "invoke"]);

    run("viewer", "jmx:invoke java.lang:type=Memory gc").failed_with("Insufficient credentials.");
    assert_eq!(run("manager", "jmx:invoke java.lang:type=Memory gc").success(), "");
    run("manager", "jmx:set java.lang:type=Memory Verbose true")
        .failed_with("Insufficient credentials.");
    run("admin", "jmx:set java.lang:type=Memory Verbose true").success();
    assert_eq!(run("viewer", "jmx:get java.lang:type=Memory Verbose").success(), "true\n");

    let all = run("viewer", "jmx:get java.lang:type=Runtime").success();
    assert!(all.contains("VmName = Tantalus\n") && !all.contains("--etc"), "{all}");
    run("viewer", "jmx:get --jvm none java.lang:type=Runtime").failed_with("tantalus.jvm-NAME.cfg");
}
