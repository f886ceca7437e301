//! Changing the files that the configuration is made of.

use std::path::PathBuf;

use tantalus_config::{Document, Syntax};

use super::Permit;
use crate::{Failure, blocking};

impl Permit {
    /// [`replace_file`](Self::replace_file), for a properties file. A missing one starts empty.
    pub(crate) async fn edit_file(
        &self,
        file: PathBuf,
        syntax: Syntax,
        mut change: impl FnMut(&mut Document) -> Result<(), Failure> + Send + 'static,
    ) -> Result<(), Failure> {
        let name = file.clone();
        self.replace_file(file, move |bytes| {
            let mut document = Document::parse(&name, bytes.unwrap_or_default(), syntax)?;
            change(&mut document)?;
            Ok(Some(document.to_bytes()))
        })
        .await
    }

    /// Replaces `file` with what `change` makes of its bytes (`None` is no file), and puts the
    /// result in force. A change that would break the configuration is refused.
    pub async fn replace_file(
        &self,
        file: PathBuf,
        change: impl FnMut(Option<&[u8]>) -> Result<Option<Vec<u8>>, Failure> + Send + 'static,
    ) -> Result<(), Failure> {
        blocking(self.file_replacer(file, change)).await
    }

    /// The blocking work of [`replace_file`](Self::replace_file).
    pub(crate) fn file_replacer<C>(
        &self,
        file: PathBuf,
        mut change: C,
    ) -> impl FnOnce() -> Result<(), Failure> + use<C>
    where
        C: FnMut(Option<&[u8]>) -> Result<Option<Vec<u8>>, Failure>,
    {
        let (runtime, author) = (self.runtime().clone(), self.subject().user().clone());
        move || {
            let etc = runtime.snapshot().configuration().etc().clone();
            etc.replace(&file, &author, |old| {
                let new = change(old)?;
                let problems = runtime.new_problems(&etc.with_file(&file, new.clone()));
                problems
                    .into_result(new)
                    .map_err(|problems| Failure::new(format!("Nothing was changed: {problems}")))
            })?;
            runtime.reload_blocking();
            Ok(())
        }
    }
}
