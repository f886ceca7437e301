//! Replacing the clear passwords in a users file with their hashes.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use tantalus_config::{Document, Secret, Syntax};
use tantalus_policy::{Location, Problem, Problems, UserName};
use tokio::sync::Mutex;

use super::{
    File, Holds,
    edit::{fields, has_placeholder},
    users::{Users, first_field},
};
use crate::{Encryption, blocking};

pub(super) const COMMA_IN_HASH: &str =
    "the hash holds a comma, which a users file cannot: set encryption.encoding";

/// A long file is saved this often, so that a restart does not lose the work done.
const SAVE_EVERY: Duration = Duration::from_secs(10);

/// A password to replace.
struct Clear {
    user: String,
    /// The field as it is written, by which to tell that nobody has changed it meanwhile.
    template: Secret,
    password: Secret,
    location: Location,
}

pub(super) async fn hash_clear(
    file: &File,
    loaded: &Users,
    only: Option<&UserName>,
) -> Result<(), Problem> {
    /// Each save causes a reload, whose own sweep would repeat the work of this one.
    static SWEEP: Mutex<()> = Mutex::const_new(());

    let Holds::Passwords(encryption) = &file.holds else { return Ok(()) };
    if !encryption.is_enabled() || clear_in(loaded, encryption, only).next().is_none() {
        return Ok(());
    }
    let (_sweep, clear): (_, Vec<_>) = match only {
        Some(_) => (None, clear_in(loaded, encryption, only).collect()),
        None => {
            let (sweep, file) = (SWEEP.lock().await, file.clone());
            let now = blocking(move || file.read_again()).await?;
            (Some(sweep), clear_in(&now, encryption, None).collect())
        }
    };

    let (mut hashed, mut saved, mut problems) =
        (HashMap::new(), Instant::now(), Problems::default());
    for Clear { user, template, password, location } in clear {
        let reason = match encryption.store(&password).await {
            Ok(hash) if hash.expose().contains(',') => Some(COMMA_IN_HASH.into()),
            Ok(hash) => hashed.insert(user, (template, hash)).and(None),
            Err(error) => Some(error.to_string()),
        };
        problems.extend(reason.map(|fix| location.problem("this password stays in clear", fix)));
        if saved.elapsed() > SAVE_EVERY {
            save(file.clone(), std::mem::take(&mut hashed)).await?;
            saved = Instant::now();
        }
    }
    save(file.clone(), hashed).await?;
    problems.into_iter().next().map_or(Ok(()), Err)
}

fn clear_in(
    users: &Users,
    encryption: &Encryption,
    only: Option<&UserName>,
) -> impl Iterator<Item = Clear> {
    users.usable(only).filter_map(|entry| {
        let password = Some(first_field(entry.value())).filter(|it| !encryption.is_hash(it))?;
        let template = fields(entry.template())[0];
        (!has_placeholder(template)).then(|| Clear {
            user: entry.key().into(),
            template: template.into(),
            password: password.into(),
            location: entry.location().clone(),
        })
    })
}

async fn save(file: File, hashed: HashMap<String, (Secret, Secret)>) -> Result<(), Problem> {
    if hashed.is_empty() {
        return Ok(());
    }
    blocking(move || {
        file.etc.replace(&file.path, &UserName::server(), |bytes| {
            let Some(bytes) = bytes else { return Ok(None) };
            let mut document = Document::parse(&file.path, bytes, Syntax::Properties)?;
            document.rewrite(|user, template| {
                let (clear, hash) = hashed.get(user)?;
                let rest = template.strip_prefix(clear.expose())?;
                (rest.is_empty() || rest.starts_with(','))
                    .then(|| Document::literal(hash.expose()) + rest)
            });
            Ok(Some(document.to_bytes()))
        })
    })
    .await
}
