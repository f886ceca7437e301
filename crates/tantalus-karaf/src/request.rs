//! One command with its words: as typed, as the judge reads them, as the log shows them and as they
//! are sent. The server and `can-i` both build their request here.

use tantalus_config::{
    Secret,
    secrecy::{self, Secrecy},
};
use tantalus_policy::{
    Access, CommandRequest,
    bundles::Bundle,
    judge::{Asked, Declaration, Reading},
    reserved,
};
use tantalus_runtime::Effect;

use crate::{
    catalogue::{self, Entry, Kind},
    gogo::Line,
    names::Name,
    syntax::{Misfit, Parsed, Syntax},
};

#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) name: Name,
    entry: Option<&'static Entry>,
    /// `None` asks about any words.
    typed: Option<Vec<String>>,
    pub(crate) parsed: Parsed,
    /// What the words stand for besides, such as the start levels of the bundles that they name.
    facts: Vec<(&'static str, String)>,
    /// Why the words are not known to be what the catalogue was written for, if they are not.
    pub(crate) misfit: Option<Misfit>,
    pub(crate) is_for_help: bool,
    /// Whether the words fit the command's syntax, so that `parsed` says what each is.
    is_read: bool,
    /// The spellings of the options whose values are secrets.
    secret_options: Vec<String>,
}

pub(crate) const BUNDLE_ID: &str = "bundleId";
const HELP: &str = "--help";
/// What is taken to give a password, while a product's command has not been asked for its options.
const USUAL_SECRET_OPTIONS: [&str; 2] = ["-p", "-P"];

impl Request {
    /// The command with any words at all.
    pub(crate) fn any(name: &Name) -> Self {
        Self {
            name: name.clone(),
            entry: catalogue::get(name.scope(), name.name()),
            typed: None,
            parsed: Parsed::default(),
            facts: Vec::new(),
            misfit: None,
            is_for_help: false,
            is_read: false,
            secret_options: Vec::new(),
        }
    }

    /// The command with `typed`. `learnt` is its syntax as the target gave it, if it was asked.
    pub(crate) fn new(name: &Name, typed: &[String], learnt: Option<&Syntax>) -> Self {
        let mut request = Self { typed: Some(typed.into()), ..Self::any(name) };
        request.parsed = Parsed::unread(typed);
        let stock = request.entry.and_then(|entry| entry.syntax.as_ref());
        request.secret_options = match (request.entry, learnt) {
            (None, None) => USUAL_SECRET_OPTIONS.map(Into::into).into(),
            _ => {
                stock.into_iter().chain(learnt).flat_map(Syntax::secret_options).cloned().collect()
            }
        };
        let Some(syntax) = stock.or(learnt) else { return request };
        if typed.iter().any(|word| word == HELP) {
            request.parsed = Parsed::unread(&[HELP.into()]);
            return Self { is_for_help: true, ..request };
        }
        let parsed = syntax.parse(typed).or_else(|misfit| {
            request.misfit = Some(misfit);
            learnt.map_or(Err(misfit), |learnt| syntax.with_options_of(learnt).parse(typed))
        });
        if let Ok(parsed) = parsed {
            request.parsed = parsed;
            request.is_read = true;
        }
        request
    }

    /// Whether its words fit, and give every parameter a value.
    pub(crate) fn is_complete(&self) -> bool {
        let last = self.stock_syntax().and_then(Syntax::last_parameter);
        self.is_read && last.is_none_or(|last| self.parsed.value(last).is_some())
    }

    /// `None` for a command that the catalogue lacks.
    pub(crate) fn kind(&self) -> Option<Kind> {
        self.entry.map(|entry| entry.kind)
    }

    pub(crate) fn effect(&self) -> Effect {
        match self.kind() {
            _ if self.is_for_help => Effect::Reads,
            _ if self.misfit.is_some() => Effect::Changes,
            Some(Kind::Sets) if !self.is_complete() => Effect::Reads,
            Some(Kind::Sets | Kind::Changes) | None => Effect::Changes,
            Some(Kind::Reads | Kind::Settings | Kind::Waits | Kind::Here) => Effect::Reads,
        }
    }

    /// The words that name bundles.
    pub(crate) fn selectors(&self) -> Vec<String> {
        let named = self.parsed.values().filter(|(name, _)| *name == BUNDLE_ID);
        named.map(|(_, selector)| selector.into()).collect()
    }

    /// The request with the ids of `bundles` in the place of its selectors. As in Karaf, a command for
    /// one bundle takes the first.
    pub(crate) fn for_bundles(mut self, bundles: &[Bundle]) -> Self {
        let takes_many = self.stock_syntax().is_some_and(Syntax::is_open_ended);
        let bundles = &bundles[..if takes_many { bundles.len() } else { bundles.len().min(1) }];
        let arguments = &mut self.parsed.arguments;
        arguments.retain(|(name, _)| name != BUNDLE_ID);
        arguments.splice(..0, bundles.iter().map(|it| (BUNDLE_ID.into(), it.id.to_string())));
        self.facts.extend(bundles.iter().map(|it| ("startLevel", it.start_level.to_string())));
        self
    }

    /// The request, with one more value for the judge.
    pub(crate) fn supposing(mut self, parameter: &'static str, value: String) -> Self {
        self.facts.push((parameter, value));
        self
    }

    /// Gives `then` what the judge needs to know of it.
    pub(crate) fn present<T>(&self, then: impl FnOnce(&Asked<'_>, &Declaration<'_>) -> T) -> T {
        let request = CommandRequest::new(self.name.scope(), self.name.name());
        let request = self.typed.as_deref().map_or(request, |typed| request.with_args(typed));
        let used = self.parsed.words();
        let reading = self.typed.as_ref().filter(|it| **it != used).map(|_| Reading::of(&used));
        let values = self.values();
        let values: Vec<_> = values.iter().map(|(name, value)| (*name, value.as_str())).collect();
        let asked = Asked {
            request: tantalus_policy::Request::Command(request),
            readings: reading.as_slice(),
            values: &values,
        };
        let declaration = Declaration {
            access: Some(self.entry.map_or(&Access::Admin, |entry| &entry.access)),
            admins_only: self.misfit.map(|_| "giving a command words that it is not known to take"),
            ..Declaration::default()
        };
        then(&asked, &declaration)
    }

    /// The words as the log and the history show them.
    pub(crate) fn shown(&self) -> Vec<String> {
        let typed = self.typed.as_deref().unwrap_or_default();
        let is_secret = |word: &str| {
            let mut values = self.parsed.values();
            values.any(|(name, value)| value == word && name == "password")
        };
        let show = |(position, word): (usize, &String)| {
            let before = position.checked_sub(1).map_or("", |before| &typed[before]);
            if let Some(masked) = self.without_secret_option(before, word) {
                return masked;
            }
            let is_understood = self.misfit.is_none() && !self.is_for_help;
            let secrecy = match self.stock_syntax().filter(|_| is_understood) {
                Some(_) if is_secret(word) => Secrecy::Secret,
                Some(_) if self.name.scope() == "bundle" => Secrecy::Public,
                Some(_) if self.name.scope() == "feature" => Secrecy::Public,
                Some(_) => Secrecy::When(secrecy::is_secret),
                None => secrecy::of_foreign_argument(self.name.name(), "", position),
            };
            // A PID may be named like a secret, and the key after it is none.
            let is_key =
                self.parsed.value("key") == Some(word) && self.parsed.value("-p") == Some(before);
            secrecy.show(if is_key { "" } else { before }, word).into()
        };
        typed.iter().enumerate().map(show).collect()
    }

    pub(crate) fn line(&self) -> Line {
        Line::command(&self.name, &self.parsed.words())
    }

    /// `word` with its secret masked, if it gives one to an option: after it, after its `=`, or joined
    /// to its one letter. It goes by the words alone, since they may not fit the syntax.
    fn without_secret_option(&self, before: &str, word: &str) -> Option<String> {
        let is_an_option = |word: &str| self.secret_options.iter().any(|it| it == word);
        if is_an_option(before) {
            return Some(Secret::MASK.into());
        }
        let shown = match word.split_once('=') {
            Some((name, _)) if is_an_option(name) => word.get(..=name.len()),
            // Karaf takes no joined value, so in words that fit, this is something else.
            _ if self.misfit.is_none() && !self.is_for_help => None,
            _ => word.get(..2).filter(|start| is_an_option(start) && !is_an_option(word)),
        };
        shown.map(|shown| format!("{shown}{}", Secret::MASK))
    }

    fn stock_syntax(&self) -> Option<&'static Syntax> {
        self.entry?.syntax.as_ref()
    }

    /// What the judge's table goes by.
    fn values(&self) -> Vec<(&str, String)> {
        if self.typed.is_none() || self.is_for_help {
            return Vec::new();
        }
        let mut values: Vec<_> = self.parsed.values().map(|(name, it)| (name, it.into())).collect();
        values.extend(self.facts.iter().cloned());
        values.extend(self.parsed.values().map(|(_, value)| ("text", value.into())));
        // What it is added to may end in a `$`.
        values
            .extend(self.parsed.value("addition").map(|addition| ("text", format!("${addition}"))));
        if let Some(level) = self.parsed.value("level") {
            let verbose = reserved::made_verbose(level, self.parsed.value("logger"));
            values.extend(verbose.map(|logger| (reserved::VERBOSE_LOGGER, logger.into())));
        }
        // With no bundle named, these two act on them all.
        let is_for_all = self.name.is("bundle", "refresh") || self.name.is("bundle", "resolve");
        values.extend((is_for_all && self.selectors().is_empty()).then(|| (BUNDLE_ID, "0".into())));
        if self.effect() == Effect::Reads {
            values.retain(|(name, _)| ![BUNDLE_ID, "startLevel"].contains(name));
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(line: &'static str, learnt: Option<&Syntax>) -> String {
        let mut words = line.split(' ');
        let (scope, name) = words.next().unwrap().split_once(':').unwrap();
        let typed: Vec<_> = words.map(String::from).collect();
        Request::new(&Name::stock(scope, name), &typed, learnt).shown().join(" ")
    }

    #[test]
    fn a_password_is_not_shown_however_it_is_given() {
        for line in [
            "jaas:user-add eve hunter2",
            "jaas:user-add eve hunter2 --help",
            "jaas:user-add --help eve hunter2",
            "ssh:ssh -P hunter2 host",
            "ssh:ssh -P=hunter2 host",
            "ssh:ssh -Phunter2 host",
            "ssh:ssh -P hunter2 --unknown host",
            "ssh:ssh -P hunter2 --help",
            "instance:connect -p hunter2 root",
            "jdbc:ds-create -p hunter2 source",
        ] {
            let shown = shown(line, None);
            assert!(shown.contains(Secret::MASK) && !shown.contains("hunter"), "{line}: {shown}");
        }
    }

    #[test]
    fn only_the_options_that_are_named_like_secrets_are_masked() {
        assert_eq!(shown("ssh:ssh -p 22 -P x host", None), "-p 22 -P ******** host");
        let learnt = Syntax::of(["-p|--port=", "-w|--password=", "name"]);
        assert_eq!(shown("shop:open -p 80 -w x till", Some(&learnt)), "-p 80 -w ******** till");
    }
}
