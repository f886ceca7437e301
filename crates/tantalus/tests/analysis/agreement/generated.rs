//! The operations that are asked for, and the ACLs and requests that are made from them.

use proptest::{
    collection::vec,
    prelude::*,
    sample::{select, subsequence},
};

pub(super) const USERS: [&str; 4] = ["viewer", "clerk", "manager", "admin"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Command,
    MBean,
    Jvm,
    Service,
}

#[derive(Debug)]
pub(super) struct Operation {
    pub(super) kind: Kind,
    /// A scope, an object name or a service's properties.
    pub(super) owner: &'static str,
    pub(super) name: &'static str,
    /// Each parameter's Java type, and the values that it is given. A command's may be several
    /// words, or none.
    pub(super) parameters: &'static [Parameter],
}

type Parameter = (&'static str, &'static [&'static str]);

#[derive(Clone, Debug)]
pub(super) struct Request {
    pub(super) user: &'static str,
    pub(super) operation: &'static Operation,
    pub(super) arguments: Vec<&'static str>,
}

const STRING: &str = "java.lang.String";
const TEXT: Parameter = (STRING, &["a", "vip", "vip\nx", "5", "a,b"]);
const NUMBER: Parameter = ("int", &["5", "05", "+5", "12"]);
const PID: Parameter = (STRING, &["app", "app", "org.apache.karaf.shell", "org.ops4j.pax.web"]);
const KEY: Parameter = (STRING, &["note"]);
const BUNDLE: Parameter = (STRING, &["tantalus.rmi", "sample", "50"]);
const FORCE: Parameter = ("", &["", "-f", "--force"]);

const CONFIG: &str = "org.apache.karaf:type=config,name=root";
const BUNDLES: &str = "org.apache.karaf:type=bundle,name=root";
const SYSTEM: &str = "org.apache.karaf:type=system,name=root";
const QUEUE: &str = "shop:type=Queue,region=eu,name=orders";
const VAULT: &str = "vault:type=Vault";
const LOADER: &str = "code:type=Loader";
pub(super) const TILL: &str = "shop:type=Till";
const ORDERS: &str = "objectClass=com.shop.Orders,region=eu";

const fn operation(
    kind: Kind,
    owner: &'static str,
    name: &'static str,
    parameters: &'static [Parameter],
) -> Operation {
    Operation { kind, owner, name, parameters }
}

static OPERATIONS: &[Operation] = &[
    operation(Kind::Command, "shop", "close", &[FORCE, NUMBER, TEXT]),
    operation(Kind::Command, "shop", "close", &[("", &["", "--help", "x", "-- 5"])]),
    operation(Kind::Command, "config", "edit", &[PID]),
    operation(Kind::Command, "config", "property-set", &[("", &["-p", "--pid"]), PID, KEY, TEXT]),
    operation(Kind::Command, "config", "property-list", &[("", &["-p"]), PID]),
    operation(Kind::Command, "bundle", "stop", &[FORCE, BUNDLE]),
    operation(Kind::Command, "system", "property", &[KEY, ("", &["", "a"])]),
    operation(Kind::Command, "shell", "cat", &[("", &["", "etc/app.cfg"])]),
    operation(Kind::Command, "jaas", "token-revoke", &[("", &["", "--user clerk"]), KEY]),
    operation(Kind::Command, "jaas", "backoff-list", &[]),
    operation(Kind::MBean, CONFIG, "setProperty", &[PID, KEY, TEXT]),
    operation(Kind::MBean, CONFIG, "getProperty", &[PID, KEY]),
    operation(Kind::MBean, CONFIG, "listProperties", &[PID]),
    operation(Kind::MBean, BUNDLES, "stop", &[BUNDLE]),
    operation(Kind::MBean, SYSTEM, "setProperty", &[KEY, TEXT, ("boolean", &["false"])]),
    operation(Kind::MBean, TILL, "refund", &[TEXT, NUMBER]),
    operation(Kind::MBean, TILL, "getTakings", &[]),
    operation(Kind::Jvm, QUEUE, "drop", &[NUMBER]),
    operation(Kind::Jvm, QUEUE, "drop", &[TEXT]),
    operation(Kind::Jvm, QUEUE, "move", &[TEXT, TEXT]),
    operation(Kind::Jvm, QUEUE, "getLimit", &[]),
    operation(Kind::Jvm, QUEUE, "setLimit", &[NUMBER]),
    operation(Kind::Jvm, QUEUE, "isPaused", &[]),
    operation(Kind::Jvm, QUEUE, "getPassword", &[]),
    operation(Kind::Jvm, VAULT, "getDbPwd", &[]),
    operation(Kind::Jvm, VAULT, "getTokenCount", &[]),
    operation(Kind::Jvm, LOADER, "getMBeansFromURL", &[KEY]),
    operation(Kind::Jvm, LOADER, "addURL", &[KEY]),
    operation(Kind::Service, ORDERS, "refund", &[TEXT, NUMBER]),
    operation(Kind::Service, ORDERS, "refund", &[KEY, NUMBER]),
    operation(Kind::Service, ORDERS, "region", &[]),
];

/// Each ACL's PID, its first line, and the owners that it can apply to.
const FILES: &[(&str, &str, &[&str])] = &[
    ("org.apache.karaf.command.acl.shop", "", &["shop"]),
    ("org.apache.karaf.command.acl.config", "", &["config"]),
    ("org.apache.karaf.command.acl.bundle", "", &["bundle"]),
    ("org.apache.karaf.command.acl.system", "", &["system"]),
    ("org.apache.karaf.command.acl.shell", "", &["shell"]),
    ("org.apache.karaf.command.acl.jaas", "", &["jaas"]),
    ("jmx.acl", "", &[CONFIG, BUNDLES, SYSTEM, QUEUE, VAULT, LOADER, TILL]),
    ("jmx.acl.org.apache.karaf", "", &[CONFIG, BUNDLES, SYSTEM]),
    ("jmx.acl.org.apache.karaf.config", "", &[CONFIG]),
    ("jmx.acl.shop", "", &[QUEUE, TILL]),
    ("jmx.acl.shop.Queue.eu", "", &[QUEUE]),
    ("jmx.acl.vault", "", &[VAULT]),
    ("jmx.acl.code", "", &[LOADER]),
    ("org.apache.karaf.service.acl.orders", "service.guard = (objectClass=com.shop.*)", &[ORDERS]),
    ("org.apache.karaf.service.acl.europe", "service.guard = (region=eu)", &[ORDERS]),
];

/// The name of every ACL file, with its text if it is to exist.
pub(super) fn acls() -> impl Strategy<Value = Vec<(String, Option<String>)>> {
    let file = |&(pid, first_line, owners): &(&'static str, &'static str, &'static [&str])| {
        let operations: Vec<_> =
            OPERATIONS.iter().filter(|it| owners.contains(&it.owner)).collect();
        let rules = vec(select(operations).prop_flat_map(rule), 0..6);
        let text = rules.prop_map(move |rules| format!("{first_line}\n{}\n", rules.join("\n")));
        (Just(format!("{pid}.cfg")), proptest::option::weighted(0.7, text))
    };
    FILES.iter().map(file).collect::<Vec<_>>()
}

/// The target's `role.mapping` and `acl`, each of which it may lack, and the files of that folder.
pub(super) fn target_rules() -> impl Strategy<Value = (String, Vec<(String, Option<String>)>)> {
    let entry = (select(USERS.to_vec()), subsequence(USERS.to_vec(), 1..=3))
        .prop_map(|(own, given)| format!("{own}={}", given.join(",")));
    let mapping = vec(entry, 1..4).prop_map(|all| format!("role.mapping = {}\n", all.join("; ")));
    let folder = proptest::option::of(Just("acl = shop\n"));
    (proptest::option::of(mapping), folder, acls()).prop_map(|(mapping, folder, files)| {
        let files = files.into_iter().map(|(name, text)| (format!("shop/{name}"), text));
        (mapping.unwrap_or_default() + folder.unwrap_or_default(), files.collect())
    })
}

/// A line that is about `operation`, in any of the forms that a key can take.
fn rule(operation: &'static Operation) -> impl Strategy<Value = String> {
    let Operation { name, parameters, kind, .. } = *operation;
    let types = if kind == Kind::Command { String::new() } else { operation.types() };
    let patterns = [".*", ".*", "5", "vip.*", "app", "org.*", "[0-9]", "sample"];
    let matchers = match kind {
        Kind::Command => {
            let words = ["-f", "--force", " 5,", "vip", "app", "org[.]", "50", "sample", "clerk"];
            select(words.to_vec()).prop_map(|it| format!("/.*{}.*/", it.replace(' ', "."))).boxed()
        }
        _ => vec(select(patterns.to_vec()), parameters.len().max(1))
            .prop_map(|each| format!("/{}/", each.join("/,/")))
            .boxed(),
    };
    let key = matchers.prop_flat_map(move |matchers| {
        select(vec![
            name.to_owned(),
            format!("{name}{types}"),
            format!("{name}[{matchers}]"),
            format!("{name}{types}[{matchers}]"),
            format!("/{}.*/", &name[..2]),
            format!("/{}.*/[{matchers}]", &name[..2]),
            format!("{}*", &name[..2]),
            "get*".into(),
            "*".into(),
        ])
    });
    (key, subsequence(USERS.to_vec(), 1..=4))
        .prop_map(|(key, roles)| format!("{key} = {}", roles.join(", ")))
}

pub(super) fn request() -> impl Strategy<Value = Request> {
    let operations: Vec<_> = OPERATIONS.iter().collect();
    (select(USERS.to_vec()), select(operations)).prop_flat_map(|(user, operation)| {
        let values: Vec<_> = operation.parameters.iter().map(|it| select(it.1)).collect();
        values.prop_map(move |values| {
            let words = values.into_iter().flat_map(|value| value.split(' '));
            Request { user, operation, arguments: words.filter(|it| !it.is_empty()).collect() }
        })
    })
}

impl Operation {
    /// `(java.lang.String,int)`.
    pub(super) fn types(&self) -> String {
        format!("({})", self.parameters.iter().map(|it| it.0).collect::<Vec<_>>().join(","))
    }
}

impl Request {
    /// As `can-i` is given it.
    pub(super) fn words(&self) -> Vec<String> {
        let Operation { kind, owner, name, .. } = *self.operation;
        let method = format!("{name}{}", self.operation.types());
        let mut words = match kind {
            Kind::Command => vec!["command".into(), format!("{owner}:{name}")],
            Kind::MBean | Kind::Jvm => vec!["mbean".into(), owner.into(), method],
            Kind::Service => vec!["service".into(), owner.into(), method],
        };
        words.extend(self.arguments.iter().map(|&argument| argument.into()));
        if kind == Kind::Service && name == "refund" {
            // A Rust caller has no spelling of a number: the rules see the number itself.
            words[4] = words[4].parse::<i32>().unwrap().to_string();
        }
        words
    }
}
