//! Lines for Gogo, which is Karaf's shell. Every line that is sent is made here.
//!
//! Karaf reads a line twice. Before Gogo sees it, an older parser splits it at `;` and `|`, and that one
//! loses track of quotes that touch. So a word's own punctuation never appears as itself: it is
//! written as `\uXXXX` inside `$'…'`, which only Gogo decodes, into quoted text.

use std::fmt::Write;

use crate::names::Name;

/// A line whose syntax is all our own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Line(String);

/// Runs beside a command, and interrupts it once its input ends. Karaf itself lets a command run on
/// when its connection closes. Going to the background first keeps an error out of Karaf's log.
const STOP_AT_END_OF_INPUT: &str = "shell:try { ($.session getKeyboard) read } finally { \
    job = (($.session get .commandSession) foregroundJob) ; $job background ; $job interrupt } & ";

/// The first part prints each name that our account may use. The second prints more about each, but
/// calls Java methods, which an account may be refused.
const LIST_COMMANDS: &str = "shell:each ($.commands) { shell:echo @name $it } ; \
    shell:each (($.session getRegistry) getCommands) { \
    scope = ($it getScope) ; name = ($it getName) ; about = ($it getDescription) ; \
    class = ($it toString) ; shell:echo \"@about $scope $name $class $about\" }";

/// Prints the options that the class in `type` and its superclasses declare.
const LIST_OPTIONS: &str = "shell:while { %(type != null) } { \
    shell:each ($type getDeclaredFields) { field = $it ; shell:each ($field getAnnotations) { \
    option = $it ; shell:if { ($option toString) contains .Option\\( } { \
    shell:echo @option ($field getType) ; first = ($option name) ; \
    shell:echo \"@spelling $first\" ; \
    shell:each ($option aliases) { shell:echo \"@spelling $it\" } } } } ; \
    type = ($type getSuperclass) } ; shell:echo @end";

impl Line {
    /// One command. Karaf drops its standard error unless that is joined to its output.
    pub(crate) fn command(name: &Name, words: &[String]) -> Self {
        let words: String = words.iter().map(|word| quote(word) + " ").collect();
        Self(format!("{name} {words}2>&1"))
    }

    /// Each of `lines` in turn, until one throws.
    pub(crate) fn all(lines: impl IntoIterator<Item = Self>) -> Self {
        Self(lines.into_iter().map(|line| line.0).collect::<Vec<_>>().join(" ; "))
    }

    /// The same line, which ends when its connection does.
    pub(crate) fn stoppable(self) -> Self {
        Self(format!("{STOP_AT_END_OF_INPUT}{}", self.0))
    }

    pub(crate) fn list_commands() -> Self {
        Self(LIST_COMMANDS.into())
    }

    pub(crate) fn list_options(name: &Name) -> Self {
        let (scope, name) = (quote(name.scope()), quote(name.name()));
        let command = format!("($.session getRegistry) getCommand {scope} {name}");
        Self(format!("type = (({command}) getActionClass) ; {LIST_OPTIONS}"))
    }

    /// Has Karaf itself say which bundles `selectors` stand for. The first does not start with `-`.
    pub(crate) fn list_bundles(selectors: &[String]) -> Self {
        let options = ["-t", "0", "--no-format", "-s"].map(String::from);
        Self::command(&Name::stock("bundle", "list"), &[&options, selectors].concat())
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

/// `text` without the arguments in the names of threads. Gogo names a thread after the command that it
/// runs, as in `pipe-jaas:user-add 'eve' 'password'`, and the log and the list of threads show that
/// name. Once they are quoted, secrets no longer look like secrets.
pub(crate) fn without_arguments_of_threads(text: &str) -> String {
    const THREAD: &str = "pipe-";
    let (mut shown, mut rest) = (String::new(), text);
    while let Some((before, command)) = rest.split_once(THREAD) {
        rest = command.trim_start_matches(is_plain);
        shown.extend([before, THREAD, &command[..command.len() - rest.len()]]);
        if rest.starts_with(" '") || rest.starts_with(" $'") {
            let after = rest.trim_start_matches(|c| is_plain(c) || " $'\\>&".contains(c));
            rest = &rest[rest[..rest.len() - after.len()].trim_end().len()..];
            shown += " …";
        }
    }
    shown + rest
}

fn is_plain(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-_.,:/@+".contains(c)
}

/// `word`, written so that the command gets it as one argument, and as text.
fn quote(word: &str) -> String {
    if word.chars().all(is_plain) {
        return format!("'{word}'");
    }
    let mut quoted = String::from("$'");
    for c in word.chars() {
        match c {
            // Once decoded, these two would end the quotes or hide their end.
            '\'' | '\\' => quoted.extend(['\'', '\\', c, '$', '\'']),
            c if is_plain(c) => quoted.push(c),
            c => c.encode_utf16(&mut [0; 2]).iter().for_each(|unit| {
                let _ = write!(quoted, "\\u{unit:04x}");
            }),
        }
    }
    quoted + "'"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_words_own_punctuation_is_never_sent_as_itself() {
        assert_eq!(quote("mvn:a/b/1.0"), "'mvn:a/b/1.0'");
        assert_eq!(quote("a; $x"), r"$'a\u003b\u0020\u0024x'");
        assert_eq!(quote("'\\"), r"$''\'$''\\$''");
    }
}
