//! The users, groups, roles and keys of each login module.

mod actions;
mod groups;
mod list;
mod user;

use std::sync::Arc;

pub(crate) use actions::{add, cancel, change, second_factor, set_password, update};
pub(crate) use groups::groups;
pub(crate) use list::list;
use maud::{Markup, html};
use tantalus_policy::UserName;
use tantalus_realm::{
    Account, Accounts, BackingEngine, Change, EngineError, ModuleClass, PublicKey, RealmName,
};
use tantalus_runtime::{Snapshot, builtin::jaas::editing};
pub(crate) use user::user;

use crate::{
    command_line::{CommandLine, line},
    fields::{PageLink, link},
    reply::{Page, Reply, RequestError},
    view::{
        Tab, count,
        form::{Form, Input},
        tabs,
    },
    visit::Visit,
};

/// A login module that can list its users.
#[derive(Clone)]
struct UserSource {
    /// What addresses and forms call it. Unlike its index, this outlasts changes to other realms.
    key: String,
    index: usize,
    realm: RealmName,
    class: ModuleClass,
    engine: Arc<dyn BackingEngine>,
}

/// `Properties` for `org.apache.karaf.jaas.modules.properties.PropertiesLoginModule`.
pub(crate) fn short_name(class: &ModuleClass) -> &str {
    let name = class.simple_name();
    name.strip_suffix("LoginModule").filter(|short| !short.is_empty()).unwrap_or(name)
}

impl UserSource {
    fn all(snapshot: &Snapshot) -> Vec<Self> {
        let realms = snapshot.realms().into_iter().flat_map(|realms| realms.in_force());
        let modules = realms.flat_map(|realm| realm.modules().iter().map(move |it| (realm, it)));
        let mut all = Vec::<Self>::new();
        for (index, (realm, module)) in (1..).zip(modules) {
            let Some(engine) = module.engine().cloned() else { continue };
            let realm = realm.name().clone();
            let class = module.class().clone();
            let name = short_name(&class);
            let key = match all
                .iter()
                .filter(|it| it.realm == realm && short_name(&it.class) == name)
                .count()
            {
                0 => format!("{realm}/{name}"),
                earlier => format!("{realm}/{name} {}", earlier + 1),
            };
            all.push(Self { key, index, realm, class, engine });
        }
        all
    }

    /// The one that `key` names or, with none, the first of the user's own realm.
    fn named(visit: &Visit, key: Option<&str>) -> Reply<Self> {
        let users_realm = visit.session.login().map(|login| login.realm().clone());
        let mut all = Self::all(&visit.snapshot);
        all.sort_by_key(|source| Some(&source.realm) != users_realm.as_ref());
        let found = all.into_iter().find(|source| key.is_none_or(|key| source.key == key));
        found.ok_or_else(|| match key {
            Some(key) => RequestError::missing(format!("There is no login module {key}.")),
            None => RequestError::missing("No login module can list its users."),
        })
    }

    /// The module that a page is about, with its accounts as `command` may list them. A back end
    /// that fails is the page's to show, beside the other modules.
    async fn listed(
        visit: &Visit,
        command: &'static str,
    ) -> Reply<(Self, Result<Arc<Accounts>, EngineError>)> {
        visit.require(&line(command)).await?;
        let source = Self::named(visit, visit.here.query.filled("module"))?;
        // Looking does not choose the module, which would drop the changes that wait for another.
        visit.require(&source.manage()).await?;
        let engine = source.engine.clone();
        let accounts =
            visit.with(line(command), |_| async move { Ok(engine.accounts().await) }).await?;
        Ok((source, accounts))
    }

    fn manage(&self) -> CommandLine {
        let line = line("jaas:realm-manage").option("--index", self.index);
        line.option("--realm", &self.realm).option("--module", &self.class)
    }

    /// Anyone may prepare a change, but it is of no use to someone who may not apply it.
    fn offers(&self, visit: &Visit, command: &str) -> bool {
        self.is_writable() && visit.sees(command) && visit.may(&line("jaas:update"))
    }

    fn is_writable(&self) -> bool {
        self.engine.check(&Change::DeleteUser { user: "anyone".into() })
            != Err(EngineError::ReadOnly)
    }

    fn keys(&self, user: &UserName) -> Option<Vec<PublicKey>> {
        self.engine.keys(user)
    }

    /// Changes whenever `user` comes, goes, or gets other roles, groups or keys.
    fn version(&self, visit: &Visit, accounts: &Accounts, user: &UserName) -> String {
        let held = find(accounts, user).map(|account| (&account.groups, &account.roles));
        visit.version((held, self.keys(user)))
    }

    fn credential_input(&self, user: &UserName) -> Input {
        match self.keys(user) {
            None => Input::password(
                "password",
                if user.as_str().is_empty() { "Password" } else { "New password" },
            ),
            Some(keys) => {
                let lines =
                    keys.iter().map(|key| format!("{} {}\n", key.algorithm(), key.to_base64()));
                Input::lines("password", "Public keys", 5)
                    .value(lines.collect::<String>())
                    .hint("One to a line, as in a .pub file.")
            }
        }
    }

    fn link(&self, path: &'static str) -> PageLink {
        link(path).with("module", &self.key)
    }

    fn form<'a>(&self, visit: &'a Visit, path: &'static str) -> Form<'a> {
        visit.form(path).hidden("module", &self.key)
    }

    fn change<'a>(&self, visit: &'a Visit, change: &'static str) -> Form<'a> {
        self.form(visit, "/users/change").hidden("change", change)
    }

    /// The page of users or of groups, under the choice of module and the changes that wait.
    fn page(&self, visit: &Visit, main: Markup, side: Option<Markup>) -> Page {
        let here = visit.here.path;
        let modules = Self::all(&visit.snapshot).into_iter().filter(|it| visit.may(&it.manage()));
        let modules = modules.map(|it| Tab {
            name: it.key.replacen('/', " · ", 1),
            link: it.link(here),
            is_current: it.key == self.key,
        });
        let kinds =
            [("Users", "/users", "jaas:user-list"), ("Groups", "/users/groups", "jaas:group-list")];
        let kinds = kinds.into_iter().filter(|(.., command)| visit.may(&line(command)));
        let kinds = kinds.map(|(name, path, _)| Tab {
            name: name.into(),
            link: self.link(path),
            is_current: path == here,
        });
        let body = html! {
            (pending(visit))
            div.bar {
                (tabs("Users or groups", kinds))
                (tabs("Login modules", modules))
            }
            div.split[side.is_some()] { (main) @if let Some(side) = side { div { (side) } } }
        };
        let lead = match self.is_writable() {
            true => "Who may log in, and the roles that they hold.",
            false => "Who may log in. This module's users are changed where they are kept.",
        };
        Page::new("Users", lead, body)
    }
}

fn find<'a>(accounts: &'a Accounts, user: &UserName) -> Option<&'a Account> {
    accounts.users.iter().find(|account| account.name == *user)
}

fn waiting(visit: &Visit) -> Vec<Change> {
    editing(&visit.session).map(|editing| editing.pending).unwrap_or_default()
}

fn waiting_version(visit: &Visit) -> String {
    visit.version(waiting(visit).iter().map(Change::to_string).collect::<Vec<_>>())
}

fn pending(visit: &Visit) -> Markup {
    let editing = editing(&visit.session).filter(|editing| !editing.pending.is_empty());
    let Some(editing) = editing.filter(|_| visit.may(&line("jaas:pending-list"))) else {
        return html! {};
    };
    let known = actions::known_users(visit);
    html! {
        section.card.pending {
            header {
                h2 { (count(editing.pending.len(), "pending change")) }
                span.muted { (editing.realm) " · " (short_name(&editing.class)) }
            }
            ol { @for change in &editing.pending { li {
                @match change {
                    Change::AddUser { user, .. } if known.contains(user) => { "replace the password or keys of user " (user) }
                    _ => (change.to_string()),
                }
            } } }
            div.buttons {
                @if visit.may(&line("jaas:update")) {
                    (visit.form("/users/update").hidden("version", waiting_version(visit)).main_button("Update"))
                }
                (visit.form("/users/cancel").button("Cancel"))
                span.muted { "Nothing is in force until you update." }
            }
        }
    }
}
