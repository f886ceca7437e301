//! `SyncopeLoginModule`, against a mock that has the addresses of each version's `UserService`.

use std::io::{BufRead, BufReader, Write};

use serde_json::json;

use super::*;
use crate::servers::listen;

/// Each user's name, groups, and `name:password` in base64. All passwords but the admin's are `pw`.
const USERS: [(&str, &[&str], &str); 3] = [
    ("ada", &["admin", "r&d"], "YWRhOnB3"),
    ("bob", &[], "Ym9iOnB3"),
    ("admin", &[], "YWRtaW46YWRtaW4tcHc="),
];

fn mock(version: &'static str) -> String {
    let port = listen(move |mut stream| {
        let head: Vec<_> = BufReader::new(&stream)
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let has = |header: String| head.iter().any(|line| line.eq_ignore_ascii_case(&header));
        let caller = USERS.iter().position(|user| has(format!("authorization: Basic {}", user.2)));
        let path = head[0].split(' ').nth(1).unwrap().strip_prefix("/syncope/rest/users").unwrap();
        let takes_json = head.iter().any(|line| line.contains("application/json"));
        let is_json = version == "4.0" || has("accept: application/json".into());
        let user = if is_json { as_json } else { as_xml };
        let page =
            |users: &[usize]| match users.iter().map(|&index| user(index)).collect::<Vec<_>>() {
                users if users[0].starts_with('{') => {
                    format!(r#"{{"result":[{}],"totalCount":3}}"#, users.join(","))
                }
                users => format!(
                    "<pagedResult><result>{}</result><totalCount>3</totalCount></pagedResult>",
                    users.concat()
                ),
            };
        let (status, body) = match (caller, path) {
            _ if is_json && !takes_json => (406, String::new()),
            (None, _) => (401, String::new()),
            (Some(caller), "/self") => (200, user(caller)),
            (Some(0 | 1), _) => (403, String::new()),
            (_, "") => (200, page(&[0, 1])),
            (_, "?page=2&size=2") => (200, page(&[2])),
            (_, "?username=ada") if version == "1.1" => (200, user(0)),
            // Later versions ignore the name, and ada is not on the page that they give.
            (_, "?username=ada" | "?username=bob") if version != "1.1" => (200, page(&[2])),
            (_, "/search?fiql=username%3D%3Dada") if version == "1.2" => (200, page(&[0])),
            (_, "/ada") if !version.starts_with('1') => (200, user(0)),
            _ => (404, String::new()),
        };
        write!(stream, "HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n{body}", body.len())
            .unwrap();
    });
    format!("address = http://127.0.0.1:{port}/syncope/rest/\n")
}

fn as_json(index: usize) -> String {
    let (name, groups, _) = USERS[index];
    let memberships: Vec<_> = groups.iter().map(|group| json!({ "groupName": group })).collect();
    json!({ "username": name, "status": "active", "roles": ["Auditor"], "memberships": memberships }).to_string()
}

/// A user with no roles has no list of them.
fn as_xml(index: usize) -> String {
    let (name, groups, _) = USERS[index];
    let roles = groups.iter().map(|group| {
        format!("<membership><roleName>{}</roleName></membership>", group.replace('&', "&amp;"))
    });
    let roles = if groups.is_empty() {
        String::new()
    } else {
        format!("<memberships>{}</memberships>", roles.collect::<String>())
    };
    format!("<user>{roles}<username>{name}</username></user>")
}

#[test]
fn a_password_logs_in_over_ssh() {
    let Some(server) = serve(Folder::with(&[]), &example("SyncopeLoginModule", &mock("4.0")))
    else {
        return;
    };
    assert_logs_in(&server, "ada", "admin r&d");
    server.ssh("ada", "jaas:realm-manage --index 1; jaas:user-add eve pw").failed_with("read-only");
}

#[tokio::test]
async fn each_version_gives_roles_and_lists_users() {
    let with = |server, options: &str| {
        load(&Folder::with(&[]), &example("SyncopeLoginModule", &(mock(server) + options)))
    };
    for (server, version) in
        [("1.1", "1.x"), ("1.2", "1.x"), ("2.1", "2.x"), ("4.0", "4.x"), ("4.0", "")]
    {
        let realms = with(server, &format!("version = {version}"));
        let (ada, bob) = (
            attempt(&realms, "ada", "pw").await.login.unwrap(),
            attempt(&realms, "bob", "pw").await.login.unwrap(),
        );
        assert_eq!(
            (roles_of(&ada), roles_of(&bob)),
            ("admin r&d".into(), String::new()),
            "{version}"
        );
        assert_says(outcome(&realms, "ada", "wrong").await, "refused");

        let accounts = karaf(&realms).modules()[0].engine().unwrap().accounts().await.unwrap();
        assert_eq!(sorted(accounts.users.iter().map(|user| user.name.as_str())), "ada admin bob");
        assert!(karaf(&realms).recheck(&ada).await.is_some());
        assert!(karaf(&realms).recheck(&bob).await.is_none(), "the mock has no /users/bob");
    }
    assert_eq!(outcome(&with("4.0", "useRolesForSyncope2 = true"), "ada", "pw").await, "Auditor");
}
