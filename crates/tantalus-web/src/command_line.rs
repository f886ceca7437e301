//! A command with its words, as a user would type it.

/// No value can turn into an option, whatever it holds.
#[derive(Clone)]
pub(crate) struct CommandLine {
    pub(crate) name: &'static str,
    options: Vec<String>,
    arguments: Vec<String>,
}

pub(crate) fn line(name: &'static str) -> CommandLine {
    CommandLine { name, options: Vec::new(), arguments: Vec::new() }
}

impl CommandLine {
    pub(crate) fn flag_if(mut self, wanted: bool, name: &'static str) -> Self {
        self.options.extend(wanted.then(|| name.into()));
        self
    }

    pub(crate) fn option(mut self, name: &'static str, value: impl ToString) -> Self {
        match value.to_string() {
            value if value.starts_with('-') => self.options.push(format!("{name}={value}")),
            value => self.options.extend([name.into(), value]),
        }
        self
    }

    pub(crate) fn option_if(self, name: &'static str, value: Option<impl ToString>) -> Self {
        value.into_iter().fold(self, |line, value| line.option(name, value))
    }

    pub(crate) fn arg(self, value: impl ToString) -> Self {
        self.args([value])
    }

    pub(crate) fn args(mut self, values: impl IntoIterator<Item = impl ToString>) -> Self {
        self.arguments.extend(values.into_iter().map(|value| value.to_string()));
        self
    }

    /// ACLs judge the words as typed too, so a `--` that is not needed would make a rule that
    /// names the whole line miss.
    pub(crate) fn words(&self) -> Vec<String> {
        let end = self.arguments.iter().any(|word| word.starts_with('-')).then(|| "--".into());
        self.options.iter().cloned().chain(end).chain(self.arguments.iter().cloned()).collect()
    }
}
