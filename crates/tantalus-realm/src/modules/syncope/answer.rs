//! What Syncope says of its users: XML in version 1, and JSON since.
//!
//! ```text
//! <user> <username> <status> <memberships> (<membership> <roleName>)*
//! { "username", "status", "suspended", "roles": […], "memberships": [{ "groupName" }] }
//! page = a user | a list of users | { "result": users, "totalCount" } | the same in XML
//! ```

use roxmltree::Node;
use serde_json::Value;
use tantalus_policy::Role;

use crate::{Denial, xml};

/// Which of a user's lists gives their roles here.
#[derive(Clone, Copy)]
pub(super) enum Roles {
    Memberships,
    Own,
}

pub(super) struct User {
    pub(super) name: Option<String>,
    pub(super) roles: Vec<Role>,
    pub(super) is_suspended: bool,
}

pub(super) struct Page {
    pub(super) users: Vec<User>,
    /// How many there are on all the pages.
    pub(super) total: Option<usize>,
}

/// A proxy's page of HTML, or any other answer of 200 that is not a user, logs nobody in.
pub(super) fn user(body: &str, roles: Roles) -> Result<User, Denial> {
    let user = match serde_json::from_str(body) {
        Ok(json) => from_json(&json, roles),
        Err(_) => xml::parse(body).ok().and_then(|document| from_xml(document.root_element())),
    };
    user.ok_or_else(nonsense)
}

pub(super) fn page(body: &str, roles: Roles) -> Result<Page, Denial> {
    if let Ok(json) = serde_json::from_str::<Value>(body) {
        let listed = json
            .get("result")
            .unwrap_or(&json)
            .as_array()
            .map_or(std::slice::from_ref(&json), Vec::as_slice);
        let users = listed.iter().map(|user| from_json(user, roles)).collect::<Option<_>>();
        let total = json["totalCount"].as_u64().and_then(|total| total.try_into().ok());
        return Ok(Page { users: users.ok_or_else(nonsense)?, total });
    }
    let document = xml::parse(body)
        .ok()
        .filter(|it| !it.root_element().has_tag_name("html"))
        .ok_or_else(nonsense)?;
    let total = text(document.root_element(), "totalCount").and_then(|total| total.parse().ok());
    Ok(Page { users: document.descendants().filter_map(from_xml).collect(), total })
}

fn from_json(user: &Value, roles: Roles) -> Option<User> {
    let items = |key: &str| user[key].as_array().into_iter().flatten();
    let names: Vec<_> = match roles {
        Roles::Own => items("roles").collect(),
        Roles::Memberships => items("memberships")
            .filter_map(|it| it.get("groupName").or(it.get("roleName")))
            .collect(),
    };
    (user["username"].is_string() || user["memberships"].is_array()).then(|| User {
        name: user["username"].as_str().map(Into::into),
        roles: names.into_iter().filter_map(Value::as_str).map(Into::into).collect(),
        is_suspended: user["suspended"] == true || user["status"] == "suspended",
    })
}

fn from_xml(user: Node<'_, '_>) -> Option<User> {
    let memberships = xml::children(user, "memberships").flat_map(|it| it.children());
    let roles = memberships.filter_map(|it| text(it, "roleName").or_else(|| text(it, "groupName")));
    (text(user, "username").is_some() || user.tag_name().name() == "user").then(|| User {
        name: text(user, "username").map(Into::into),
        roles: roles.map(Into::into).collect(),
        is_suspended: text(user, "status") == Some("suspended")
            || text(user, "suspended") == Some("true"),
    })
}

fn text<'a>(node: Node<'a, '_>, name: &'a str) -> Option<&'a str> {
    xml::children(node, name).next()?.text().map(str::trim)
}

fn nonsense() -> Denial {
    Denial::failed("the answer is not one of Syncope's users: check address and version")
}
