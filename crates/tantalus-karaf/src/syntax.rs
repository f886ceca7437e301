//! A command's options and parameters, and how Karaf shares words out among them.
//!
//! ```text
//! words  = option* argument*       ; options end at the first word that does not start with "-"
//! option = name ("=" value)? | name value
//! ```

use tantalus_config::secrecy;

/// What one command takes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Syntax {
    pub(crate) options: Vec<OptionSpec>,
    parameters: Vec<String>,
    /// Whether the last parameter takes all the words that are left.
    is_open_ended: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct OptionSpec {
    /// The first is the one that is judged and sent.
    pub(crate) spellings: Vec<String>,
    takes_value: bool,
}

/// Words, as Karaf will read them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Parsed {
    /// In the order that the command declares them.
    pub(crate) options: Vec<Given>,
    /// Each argument, after the name of its parameter.
    pub(crate) arguments: Vec<(String, String)>,
}

/// An option that was given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Given {
    pub(crate) name: String,
    pub(crate) value: Option<String>,
    /// Karaf would take a flag's value for an argument unless it follows a `=`.
    is_flag: bool,
}

/// Why words do not fit. The word is not quoted, since it may be a secret in the wrong place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Misfit {
    /// The word with this number, counted from 1, is no option that is known.
    UnknownOption(usize),
    MissingValue,
    TooManyArguments,
}

impl Syntax {
    /// Reads words such as `-p|--pid= key value...`.
    pub(crate) fn of<'a>(words: impl IntoIterator<Item = &'a str>) -> Self {
        let mut syntax = Self::default();
        for word in words {
            if word.starts_with('-') {
                let spellings = word.trim_end_matches('=').split('|').map(Into::into).collect();
                syntax.options.push(OptionSpec { spellings, takes_value: word.ends_with('=') });
            } else {
                syntax.is_open_ended = word.ends_with("...");
                syntax.parameters.push(word.trim_end_matches("...").into());
            }
        }
        syntax
    }

    /// The same, with the options of `other` that it lacks.
    pub(crate) fn with_options_of(&self, other: &Self) -> Self {
        let mut both = self.clone();
        both.options.extend(other.options.iter().cloned());
        both
    }

    /// Every spelling of each option that takes a value and has a spelling named like a secret.
    pub(crate) fn secret_options(&self) -> impl Iterator<Item = &String> {
        let is_secret = |option: &&OptionSpec| {
            option.takes_value && option.spellings.iter().any(|it| secrecy::is_secret_name(it))
        };
        self.options.iter().filter(is_secret).flat_map(|option| &option.spellings)
    }

    pub(crate) fn last_parameter(&self) -> Option<&str> {
        self.parameters.last().map(String::as_str)
    }

    pub(crate) fn is_open_ended(&self) -> bool {
        self.is_open_ended
    }

    pub(crate) fn parse(&self, words: &[String]) -> Result<Parsed, Misfit> {
        let mut rest = words.iter().zip(1..).peekable();
        let mut options = Vec::new();
        while let Some((word, number)) = rest.next_if(|(word, _)| word.starts_with('-')) {
            let (name, value) = word.split_once('=').map_or((&**word, None), |(a, b)| (a, Some(b)));
            let is_it = |option: &OptionSpec| option.spellings.iter().any(|it| it == name);
            let index = self.options.iter().position(is_it).ok_or(Misfit::UnknownOption(number))?;
            let option = &self.options[index];
            let value = match value {
                None if option.takes_value => Some(&**rest.next().ok_or(Misfit::MissingValue)?.0),
                Some(value) if !option.takes_value && is_yes(value) => None,
                value => value,
            };
            let name = option.spellings[0].clone();
            let value = value.map(Into::into);
            options.push((index, Given { name, value, is_flag: !option.takes_value }));
        }
        options.sort_by_key(|(index, _)| *index);
        let repeated = self.parameters.last().filter(|_| self.is_open_ended);
        let mut parameters = self.parameters.iter().chain(repeated.into_iter().cycle());
        let named = |(word, _): (&String, _)| Some((parameters.next()?.clone(), word.clone()));
        Ok(Parsed {
            options: options.into_iter().map(|(_, given)| given).collect(),
            arguments: rest.map(named).collect::<Option<_>>().ok_or(Misfit::TooManyArguments)?,
        })
    }
}

impl Parsed {
    /// Words that are passed on as they are.
    pub(crate) fn unread(words: &[String]) -> Self {
        let arguments = words.iter().map(|word| (String::new(), word.clone())).collect();
        Self { options: Vec::new(), arguments }
    }

    /// The words in their one spelling.
    pub(crate) fn words(&self) -> Vec<String> {
        let mut words = Vec::new();
        for Given { name, value, is_flag } in &self.options {
            match value {
                Some(value) if *is_flag => words.push(format!("{name}={value}")),
                value => words.extend([name].into_iter().chain(value).cloned()),
            }
        }
        words.extend(self.arguments.iter().map(|(_, word)| word.clone()));
        words
    }

    /// Each option and parameter with each value that it is given. A flag's is empty.
    pub(crate) fn values(&self) -> impl Iterator<Item = (&str, &str)> {
        let options = self.options.iter().map(|it| (&*it.name, it.value.as_deref().unwrap_or("")));
        options.chain(self.arguments.iter().map(|(name, word)| (&**name, &**word)))
    }

    /// The value that counts for the option or parameter `name`.
    pub(crate) fn value(&self, name: &str) -> Option<&str> {
        self.values().filter(|(given, _)| *given == name).last().map(|(_, value)| value)
    }

    /// The same words with the option `name` before them.
    pub(crate) fn with_option(mut self, name: &str, value: &str) -> Self {
        let given = Given { name: name.into(), value: Some(value.into()), is_flag: false };
        self.options.insert(0, given);
        self
    }
}

fn is_yes(value: &str) -> bool {
    ["true", "yes", "on"].iter().any(|yes| value.eq_ignore_ascii_case(yes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelt(line: &str) -> Result<String, Misfit> {
        let words: Vec<_> = line.split(' ').map(String::from).collect();
        Ok(Syntax::of(["-f|--force", "-p|--pid=", "key", "value"]).parse(&words)?.words().join(" "))
    }

    #[test]
    fn every_spelling_of_the_options_comes_to_one() {
        for line in ["-f -p a k -v", "--pid=a --force k -v", "-p a -f=YES k -v"] {
            assert_eq!(spelt(line).as_deref(), Ok("-f -p a k -v"), "{line}");
        }
        assert_eq!(spelt("--force=false -p -f k").as_deref(), Ok("-f=false -p -f k"));
    }

    #[test]
    fn words_that_karaf_would_not_take_do_not_fit() {
        assert_eq!(spelt("-f -x k"), Err(Misfit::UnknownOption(2)));
        assert_eq!(spelt("-fp a"), Err(Misfit::UnknownOption(1)));
        assert_eq!(spelt("--pid"), Err(Misfit::MissingValue));
        assert_eq!(spelt("k v -f"), Err(Misfit::TooManyArguments));
    }
}
