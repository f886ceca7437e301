//! Reading a users file.
//!
//! ```text
//! user  = name "=" credential ("," (role | "_g_:" group | key))*
//! group = "_g_\:" name "=" ignored ("," role)*
//! ```
//!
//! Only a file of keys may list further keys. Karaf takes them for roles, which no ACL names.

use foldhash::{HashMap, HashSet};
use tantalus_config::{Configuration, Properties, Property, Stamp, Syntax};
use tantalus_policy::{Problem, UserName};

use super::{File, Holds, edit};
use crate::{
    Account, Accounts, Denial, Grant, Group, PublicKey, attempt::holds_public_key,
    engine::GROUP_PREFIX, modules::NO_SUCH_USER,
};

/// A users file as it was when read. A line is taken apart only when its user logs in.
pub(super) struct Users {
    pub(super) stamp: Stamp,
    properties: Option<Properties>,
    holds: Holds,
    /// Lines without the fields whose placeholders nothing defines.
    mended: HashMap<String, String>,
    /// Why each of these accounts cannot log in.
    disabled: HashMap<String, String>,
    decoy: Option<String>,
}

pub(super) fn first_field(line: &str) -> &str {
    line.split_once(',').map_or(line, |(first, _)| first)
}

impl Users {
    pub(super) fn read(
        file: &File,
        configuration: &Configuration,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self, Problem> {
        let stamp = file.etc.store().stamp(&file.path);
        let properties = configuration.read_properties(&file.path, Syntax::Properties)?;
        let (mended, disabled, decoy) = Default::default();
        let holds = file.holds.clone();
        let mut users = Self { stamp, properties: None, holds, mended, disabled, decoy };
        if let Some(properties) = &properties {
            let mut groups = HashSet::default();
            for entry in properties.iter() {
                if !entry.unresolved().is_empty() {
                    users.mend(entry, properties, configuration, warnings)?;
                }
                if edit::has_placeholder(entry.template()) {
                    users.check_filled_in_password(entry, properties, configuration, warnings)?;
                }
                users.inspect(entry, warnings);
                let named = users.memberships(entry.value()).filter(|_| !is_group(entry));
                for group in named.filter(|field| field.starts_with(GROUP_PREFIX)) {
                    if groups.insert(group) && properties.get(group).is_none() {
                        let name = &group[GROUP_PREFIX.len()..];
                        warnings.push(entry.location().problem(
                            format!("the group {name:?} is not in this file, so it gives no role"),
                            format!("add a line such as: _g_\\:{name} = group,viewer"),
                        ));
                    }
                }
            }
        }
        Ok(Self { properties, ..users })
    }

    /// The line of a user who may log in, or else why they may not.
    pub(super) fn line(&self, user: &UserName) -> Result<&str, &str> {
        match self.disabled.get(user.as_str()) {
            Some(reason) => Err(reason),
            None => self.value(user.as_str()).ok_or(NO_SUCH_USER),
        }
    }

    pub(super) fn grant(&self, user: &UserName) -> Result<Grant, Denial> {
        let line = self.line(user).map_err(Denial::refused)?;
        let mut grant = Grant::configured(first_field(line));
        for field in self.memberships(line) {
            grant = match field.strip_prefix(GROUP_PREFIX) {
                Some(group) => grant
                    .with_groups([group])
                    .with_roles(self.memberships(self.value(field).unwrap_or_default())),
                None => grant.with_roles([field]),
            };
        }
        Ok(grant)
    }

    /// Some user's hash, which takes as long to check as the others'.
    pub(super) fn decoy(&self) -> Option<&str> {
        self.decoy.as_deref()
    }

    pub(super) fn accounts(&self) -> Accounts {
        let mut accounts = Accounts::default();
        for entry in self.entries().filter(|entry| entry.key() != "_g_") {
            let line = self.mended.get(entry.key()).map_or(entry.value(), String::as_str);
            let fields = self.memberships(line);
            if let Some(name) = entry.key().strip_prefix(GROUP_PREFIX) {
                let roles = fields.map(Into::into).collect();
                accounts.groups.push(Group { name: name.into(), roles });
                continue;
            }
            let (name, groups, roles) = (entry.key().into(), Vec::new(), Vec::new());
            let mut account = Account { name, groups, roles };
            for field in fields {
                match field.strip_prefix(GROUP_PREFIX) {
                    Some(group) => account.groups.push(group.into()),
                    None => account.roles.push(field.into()),
                }
            }
            accounts.users.push(account);
        }
        accounts
    }

    /// The lines of the users who may log in: that of `only`, or else all.
    pub(super) fn usable(&self, only: Option<&UserName>) -> impl Iterator<Item = &Property> {
        let one = only.and_then(|user| self.properties.as_ref()?.get(user.as_str()));
        let all = only.is_none().then(|| self.entries()).into_iter().flatten();
        let entries = one.into_iter().chain(all);
        entries.filter(|entry| !is_group(entry) && !self.disabled.contains_key(entry.key()))
    }

    fn entries(&self) -> impl Iterator<Item = &Property> {
        self.properties.iter().flat_map(Properties::iter)
    }

    fn value(&self, key: &str) -> Option<&str> {
        let mended = self.mended.get(key).map(String::as_str);
        mended.or_else(|| Some(self.properties.as_ref()?.get(key)?.value()))
    }

    /// The roles and groups on a line.
    fn memberships<'a>(&self, line: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        let keys = matches!(self.holds, Holds::Keys);
        let fields = line.split(',').skip(1).map(str::trim);
        fields.filter(move |field| !(field.is_empty() || keys && PublicKey::is_meant_by(field)))
    }

    /// Empties each field with an unresolved placeholder. What is left of `admin${suffix}`, or of
    /// a password, is not what its author meant.
    fn mend(
        &mut self,
        entry: &Property,
        file: &Properties,
        configuration: &Configuration,
        warnings: &mut Vec<Problem>,
    ) -> Result<(), Problem> {
        let mut fields = Vec::new();
        for template in edit::fields(entry.template()) {
            let field = configuration.expand(template, entry.location(), Some(file))?;
            fields.push(field.unresolved().is_empty().then(|| field.value().to_owned()));
        }
        // A password such as `a${b}c` may be meant as it stands, so its parts are not quoted.
        let fix = "define it, give it a default as in ${name:-default}, or write $\\\\{ for ${";
        if matches!(fields[..], [None, ..]) && !is_group(entry) {
            self.disable(
                entry,
                "a placeholder in its password or key is not defined",
                fix,
                warnings,
            );
        } else {
            let names = entry.unresolved().join(", ");
            let message = format!("nothing defines {names}, so what uses it is left out");
            warnings.push(entry.location().problem(message, fix));
        }
        let fields: Vec<_> = fields.into_iter().map(Option::unwrap_or_default).collect();
        self.mended.insert(entry.key().into(), fields.join(","));
        Ok(())
    }

    /// A comma in what fills a password in would end the password there, and list the rest as a role
    /// for all to see. A placeholder that stands for the whole line is meant to hold commas.
    fn check_filled_in_password(
        &mut self,
        entry: &Property,
        file: &Properties,
        configuration: &Configuration,
        warnings: &mut Vec<Problem>,
    ) -> Result<(), Problem> {
        let fields = edit::fields(entry.template());
        let ([password, _, ..], Holds::Passwords(_)) = (&fields[..], &self.holds) else {
            return Ok(());
        };
        let password = configuration.expand(password, entry.location(), Some(file))?;
        if password.value().contains(',') && !is_group(entry) {
            let reason = "the password that its placeholder gives has a comma";
            self.disable(
                entry,
                reason,
                "choose a password without one, or give its hash",
                warnings,
            );
            let line = self.mended.get(entry.key()).map_or(entry.value(), String::as_str);
            let rest = line.strip_prefix(password.value()).unwrap_or_default().to_owned();
            self.mended.insert(entry.key().into(), rest);
        }
        Ok(())
    }

    fn inspect(&mut self, entry: &Property, warnings: &mut Vec<Problem>) {
        let first = first_field(entry.value());
        if entry.key().trim() != entry.key() || first.starts_with('\u{A0}') {
            warnings.push(entry.location().problem(
                format!(
                    "an unusual space has become part of the name or password of {:?}",
                    entry.key()
                ),
                "type the line again, with plain spaces round the =",
            ));
        }
        if entry.key() == "_g_" {
            let message = "the colon in _g_: is not escaped, so this line defines no group";
            warnings.push(entry.location().problem(message, "write _g_\\:name = group,role,…"));
            self.disabled.insert(entry.key().into(), NO_SUCH_USER.into());
        } else if is_group(entry) {
            // With encryption on, Karaf writes the hash of the word `group` there.
            let repeated = self.memberships(entry.value()).any(|role| role == first.trim());
            if !matches!(first.trim(), "group" | "") && !first.starts_with('{') && !repeated {
                warnings.push(entry.location().problem(
                    format!(
                        "a group's first field is skipped, so {first:?} is not one of its roles"
                    ),
                    "put `group,` before the roles",
                ));
            }
        } else if !self.disabled.contains_key(entry.key()) {
            match &self.holds {
                Holds::Keys => self.inspect_keys(entry, warnings),
                Holds::Passwords(_) if first.is_empty() => {
                    let fix = "write name = password,role,…";
                    self.disable(entry, "its password is empty", fix, warnings);
                }
                Holds::Passwords(_) if holds_public_key(first) => {
                    let fix = "move the line to keys.properties";
                    self.disable(entry, "its password is a public key", fix, warnings);
                }
                Holds::Passwords(encryption) if !encryption.is_hash(first) => {}
                Holds::Passwords(encryption) if encryption.is_enabled() => {
                    self.decoy.get_or_insert_with(|| first.into());
                }
                Holds::Passwords(_) => {
                    let fix = "set encryption.enabled = true, or write the password in clear";
                    self.disable(
                        entry,
                        "its password is a hash, but encryption is off",
                        fix,
                        warnings,
                    );
                }
            }
        }
    }

    fn inspect_keys(&mut self, entry: &Property, warnings: &mut Vec<Problem>) {
        const FIX: &str = "paste the line of a .pub file, such as `ssh-keygen -t ed25519` makes";
        let fields = entry.value().split(',').enumerate();
        let keys = fields.filter(|(index, field)| *index == 0 || PublicKey::is_meant_by(field));
        let keys: Vec<_> = keys.map(|(_, field)| field.parse::<PublicKey>()).collect();
        // Options are separated by commas too, so a key after them could pass for a further one.
        if let Some(Err(error)) = keys.first()
            && (keys.iter().all(Result::is_err)
                || !PublicKey::is_meant_by(first_field(entry.value())))
        {
            return self.disable(entry, &format!("its key is unusable: {error}"), FIX, warnings);
        }
        for error in keys.into_iter().filter_map(Result::err) {
            let message = format!("a key of {:?} is skipped: {error}", entry.key());
            warnings.push(entry.location().problem(message, FIX));
        }
    }

    fn disable(&mut self, entry: &Property, reason: &str, fix: &str, warnings: &mut Vec<Problem>) {
        let (name, location) = (entry.key(), entry.location());
        warnings.push(location.problem(format!("the account {name:?} is disabled: {reason}"), fix));
        self.disabled
            .insert(name.into(), format!("the account is disabled: {reason} ({location})"));
    }
}

fn is_group(entry: &Property) -> bool {
    entry.key().starts_with(GROUP_PREFIX)
}
