//! Why a command line does not fit its command.

/// What is wrong with the words that were typed. It never quotes one that could be a secret.
#[derive(Debug, thiserror::Error)]
pub(crate) enum UsageError {
    #[error("undefined option {0}")]
    UndefinedOption(String),
    #[error("option {0} is given twice")]
    RepeatedOption(String),
    #[error("option {0} takes no value")]
    UnexpectedValue(String),
    #[error("missing value for option {0}")]
    MissingValue(String),
    #[error("argument {0} is required")]
    MissingArgument(String),
    #[error("too many arguments specified")]
    TooManyArguments,
    /// `expected` is the text that the parameter's type or resolver gave.
    #[error("{parameter}: {expected}")]
    InvalidValue { parameter: String, expected: String },
}
