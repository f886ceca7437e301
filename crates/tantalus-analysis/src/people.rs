//! The users that the files list.

use std::{collections::HashMap, path::PathBuf};

use tantalus_config::Configuration;
use tantalus_policy::{Role, Subject, UserName, analysis::holder};
use tantalus_realm::{Module, RealmName, Realms};

use crate::{Asker, BadQuestion, question::bad};

/// Everyone who can log in, as far as the files tell.
#[derive(Clone, Debug, Default)]
pub struct People {
    listed: Vec<Person>,
    unknown: Vec<String>,
    /// The roles of every group, with members or not.
    pub(crate) group_roles: Vec<Role>,
}

/// A user of one realm. One whose key gives other roles than their password is two of these.
#[derive(Clone, Debug, PartialEq)]
pub struct Person {
    label: String,
    subject: Subject,
    pub(crate) realm: RealmName,
    /// The file that lists them.
    pub(crate) file: PathBuf,
}

const KEYS: &str = "PublickeyLoginModule";

impl People {
    /// Those in the files, realm by realm.
    pub fn listed(&self) -> &[Person] {
        &self.listed
    }

    /// A sentence for each source of users that could not be listed.
    pub(crate) fn unknown(&self) -> &[String] {
        &self.unknown
    }

    /// Each person of that name, the default realm's first. Finding none is an error.
    pub(crate) fn named(&self, user: &UserName) -> Result<Vec<&Person>, BadQuestion> {
        let found: Vec<_> =
            self.listed.iter().filter(|person| person.subject.user() == user).collect();
        if !found.is_empty() {
            return Ok(found);
        }
        let names = self.listed.iter().map(|person| person.subject.user().as_str());
        let near = near_miss(user.as_str(), names).map(|name| format!(" Did you mean {name:?}?"));
        let unknown: String = self.unknown.iter().map(|source| format!(" {source}")).collect();
        Err(bad(format!(
            "no user {:?} who can log in is in the files.{}{unknown} Ask with --roles instead.",
            user.as_str(),
            near.unwrap_or_default()
        )))
    }

    pub(crate) fn only(&self, asker: &Asker) -> Result<Self, BadQuestion> {
        Ok(match asker {
            Asker::User(user) => {
                let listed = self.named(user)?.into_iter().cloned().collect();
                Self { listed, unknown: self.unknown.clone(), ..Self::default() }
            }
            Asker::Subject(subject) => {
                let label = format!(
                    "({})",
                    subject.roles().iter().map(Role::as_str).collect::<Vec<_>>().join(", ")
                );
                Self { listed: vec![Person::unlisted(label, subject.clone())], ..Self::default() }
            }
        })
    }

    /// The same people with what `map` gives for each, but for those for whom it gives nothing.
    pub(crate) fn mapped(&self, map: impl Fn(&Subject) -> Option<Subject>) -> Self {
        let person = |it: &Person| Some(Person { subject: map(&it.subject)?, ..it.clone() });
        Self {
            listed: self.listed.iter().filter_map(person).collect(),
            unknown: self.unknown.clone(),
            group_roles: Vec::new(),
        }
    }

    /// Adds someone for each of `roles`, to stand for its holders in a directory or a database.
    pub(crate) fn with_holders<'a>(&self, roles: impl IntoIterator<Item = &'a str>) -> Self {
        let person = |role| Person::unlisted(format!("with the role {role}"), holder(role));
        let mut all = self.clone();
        all.listed.extend(roles.into_iter().map(person));
        all
    }

    pub(crate) async fn of(realms: &Realms, configuration: &Configuration) -> Self {
        let mut people = Self::default();
        people.unknown.extend(realms.faults().first().map(|fault| {
            format!(
                "The users of a realm that does not load are unknown: see {}.",
                fault.location()
            )
        }));
        let mut in_force: Vec<_> = realms.in_force().collect();
        in_force.sort_by_key(|realm| realm.name().as_str() != "karaf");
        for realm in in_force {
            let mut by_password = Vec::new();
            let mut by_key = Vec::new();
            for module in
                realm.modules().iter().filter(|it| !it.class().simple_name().contains("Audit"))
            {
                let into = if holds_keys(module) { &mut by_key } else { &mut by_password };
                if people.read(module, configuration, into).await.is_none() {
                    let (class, realm) = (module.class().simple_name(), realm.name());
                    people
                        .unknown
                        .push(format!("The users of {class} in the realm {realm} are unknown."));
                }
            }
            people.add(realm.name(), by_password, by_key);
        }
        people
    }

    /// Adds the users of a module that keeps them in a file. Modules of one chain add up.
    async fn read(
        &mut self,
        module: &Module,
        configuration: &Configuration,
        into: &mut Vec<(Subject, PathBuf)>,
    ) -> Option<()> {
        let file = users_file(module, configuration)?;
        let accounts = module.engine()?.accounts().await.ok()?;
        self.group_roles
            .extend(accounts.groups.iter().flat_map(|group| group.roles.iter().cloned()));
        let earlier: HashMap<_, _> =
            into.iter().enumerate().map(|(index, (it, _))| (it.user().clone(), index)).collect();
        for account in &accounts.users {
            let index = earlier.get(&account.name).copied();
            let before = index
                .map_or_else(|| Subject::new(account.name.clone()), |index| into[index].0.clone());
            match (module.endow(&before).await, index) {
                (Some(subject), Some(index)) => into[index].0 = subject,
                (Some(subject), None) => into.push((subject, file.clone())),
                (None, _) => {}
            }
        }
        Some(())
    }

    fn add(
        &mut self,
        realm: &RealmName,
        by_password: Vec<(Subject, PathBuf)>,
        by_key: Vec<(Subject, PathBuf)>,
    ) {
        let holdings: HashMap<_, _> =
            by_password.iter().map(|(it, _)| (it.user().clone(), holdings(it))).collect();
        let by_key = by_key
            .into_iter()
            .filter(|(it, _)| holdings.get(it.user()) != Some(&self::holdings(it)));
        let all = by_password
            .into_iter()
            .map(|found| (found, false))
            .chain(by_key.map(|found| (found, true)));
        self.listed.extend(all.map(|((subject, file), is_key)| {
            let mut label = subject.user().to_string();
            if realm.as_str() != "karaf" {
                label += &format!(" (realm {realm})");
            }
            if is_key && holdings.contains_key(subject.user()) {
                label += " (by key)";
            }
            Person { label, subject, realm: realm.clone(), file }
        }));
    }
}

impl Person {
    fn unlisted(label: String, subject: Subject) -> Self {
        Self { label, subject, realm: "karaf".into(), file: PathBuf::new() }
    }

    /// Their name, with their realm or `(by key)` where that tells them from another.
    pub(crate) fn label(&self) -> &str {
        &self.label
    }

    /// What they hold once logged in.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }
}

pub(crate) fn users_file(module: &Module, configuration: &Configuration) -> Option<PathBuf> {
    module.options().text("users").map(|file| configuration.path(file))
}

pub(crate) fn holds_keys(module: &Module) -> bool {
    module.class().simple_name() == KEYS
}

/// A subject's groups and roles, in an order that does not depend on how they were granted.
pub(crate) fn holdings(subject: &Subject) -> Vec<(String, String)> {
    let mut all: Vec<_> =
        subject.principals().skip(1).map(|(class, name)| (class.into(), name.into())).collect();
    all.sort();
    all
}

/// The one of `known` that `written` is most likely a slip for, if any.
pub(crate) fn near_miss<'a>(
    written: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let lower = written.to_lowercase();
    let most = if written.len() < 7 { 1 } else { 2 };
    // Names in a numbered series differ on purpose.
    let series = |other: &str| {
        other != written
            && other.trim_end_matches(char::is_numeric)
                == written.trim_end_matches(char::is_numeric)
    };
    let distance = |other: &'a str| (strsim::osa_distance(&lower, &other.to_lowercase()), other);
    let plausible = known
        .into_iter()
        .filter(|other| other.len().abs_diff(written.len()) <= most && !series(other));
    let (distance, best) = plausible.map(distance).min()?;
    (distance <= most && distance * 2 < written.len()).then_some(best)
}
