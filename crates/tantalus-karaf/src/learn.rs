//! What a Karaf says of its own commands, their options and its bundles. These questions change nothing,
//! and run none of the commands that they are about.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use tantalus_config::lock;
use tantalus_policy::bundles::Bundle;
use tantalus_runtime::Failure;

use crate::{
    connection::Fault, gogo::Line, karaf::Karaf, names::Name, output::without_colours,
    syntax::Syntax,
};

/// A Karaf's commands at one moment.
pub(crate) struct Learnt {
    pub(crate) commands: BTreeMap<Name, Offered>,
    since: Instant,
    is_outdated: AtomicBool,
}

/// One command that a Karaf has.
#[derive(Default)]
pub(crate) struct Offered {
    pub(crate) summary: String,
    /// Whether Karaf leaves its words to it. Otherwise Karaf reads its options, and answers `--help`.
    pub(crate) reads_its_own_words: bool,
    /// It is asked for when it is first needed.
    pub(crate) syntax: OnceLock<Syntax>,
}

/// How old a list of commands may be.
#[derive(Clone, Copy)]
pub(crate) enum Age {
    /// Any will do for finding a name. If it has gone, Karaf says so.
    Any,
    /// For options and for completion, which should not wait for Karaf each time.
    Recent,
    /// It must be from after this moment.
    Since(Instant),
}

const RECENT: Duration = Duration::from_secs(30);

impl Karaf {
    pub(crate) async fn commands(&self, age: Age) -> Result<Arc<Learnt>, Failure> {
        let is_new_enough = |known: &Arc<Learnt>| match age {
            Age::Any => true,
            Age::Recent => {
                known.since.elapsed() < RECENT && !known.is_outdated.load(Ordering::Relaxed)
            }
            Age::Since(moment) => known.since >= moment,
        };
        if let Some(known) = lock(&self.learnt).clone().filter(is_new_enough) {
            return Ok(known);
        }
        let since = Instant::now();
        let commands = commands_in(&self.ask(&Line::list_commands()).await?.0);
        if commands.is_empty() {
            return Err(
                self.failure(Fault("lists no commands. Is it a Karaf, and has it started?".into()))
            );
        }
        Ok(lock(&self.learnt)
            .insert(Learnt { commands, since, is_outdated: false.into() }.into())
            .clone())
    }

    /// Has the commands learnt again before they are next listed, and their options before next use.
    pub(crate) fn expect_new_commands(&self) {
        if let Some(known) = &*lock(&self.learnt) {
            known.is_outdated.store(true, Ordering::Relaxed);
        }
    }

    /// `None` for a command that reads its own words.
    pub(crate) async fn syntax<'a>(
        &self,
        name: &Name,
        offered: &'a Offered,
    ) -> Result<Option<&'a Syntax>, Failure> {
        if offered.reads_its_own_words || offered.syntax.get().is_some() {
            return Ok(offered.syntax.get());
        }
        let syntax = syntax_in(&self.ask(&Line::list_options(name)).await?.0).ok_or_else(|| {
            let advice = "console.user must be an admin there";
            self.failure(Fault(format!("does not give the options of {name}: {advice}")))
        })?;
        Ok(Some(offered.syntax.get_or_init(|| syntax)))
    }

    /// The bundles that `selectors` stand for, and Karaf's complaints about ids that stand for none.
    pub(crate) async fn bundles(
        &self,
        selectors: &[String],
    ) -> Result<(Vec<Bundle>, String), Failure> {
        let (answer, status) = self.ask(&Line::list_bundles(selectors)).await?;
        let answer = without_colours(&answer);
        let bundles: Vec<_> = answer.lines().filter_map(bundle_in).collect();
        if status != 0 || bundles.is_empty() {
            return Err(Failure::new("No matching bundles"));
        }
        let complaints =
            answer.split_inclusive('\n').filter(|it| it.trim_end().ends_with(" is invalid"));
        Ok((bundles, complaints.collect()))
    }
}

/// ```text
/// line = "@name " scope ":" name | "@about " scope " " name " " class "@" hash " " summary
/// ```
fn commands_in(answer: &str) -> BTreeMap<Name, Offered> {
    let mut about = BTreeMap::new();
    for line in answer.lines().filter_map(|line| line.strip_prefix("@about ")) {
        if let [scope, name, class, ref summary @ ..] = line.splitn(4, ' ').collect::<Vec<_>>()[..]
        {
            let offered = Offered {
                summary: summary.concat().trim().into(),
                reads_its_own_words: !class.contains(".ActionCommand@"),
                syntax: OnceLock::new(),
            };
            about.insert(format!("{scope}:{name}").to_lowercase(), (scope, name, offered));
        }
    }
    let command = |line: &str| {
        let listed = line.strip_prefix("@name ")?.trim();
        let (scope, name) = listed.split_once(':')?;
        // The list of names is in lower case, and the ACLs go by the true spelling.
        let known = about.remove(&listed.to_lowercase());
        let (scope, name, offered) = known.unwrap_or((scope, name, Offered::default()));
        Some((Name::new(scope, name)?, offered))
    };
    answer.lines().filter_map(command).collect()
}

/// ```text
/// answer = ("@option " type newline ("@spelling " name newline)+)* "@end"
/// ```
fn syntax_in(answer: &str) -> Option<Syntax> {
    let (options, _) = answer.split_once("@end")?;
    let option = |text: &str| {
        let is_flag = matches!(text.lines().next()?.trim(), "boolean" | "class java.lang.Boolean");
        let spellings = text.lines().filter_map(|line| line.strip_prefix("@spelling "));
        let spellings: Vec<_> = spellings.map(str::trim).filter(|it| it.starts_with('-')).collect();
        (!spellings.is_empty()).then(|| spellings.join("|") + if is_flag { "" } else { "=" })
    };
    let words: Vec<_> = options.split("@option ").skip(1).filter_map(option).collect();
    Some(Syntax::of(words.iter().map(String::as_str).chain(["argument..."])))
}

/// ```text
/// row = id tab state tab start-level tab version tab name
/// ```
fn bundle_in(row: &str) -> Option<Bundle> {
    let mut cells = row.split('\t').map(str::trim);
    Some(Bundle { id: cells.next()?.parse().ok()?, start_level: cells.nth(1)?.parse().ok()? })
}
