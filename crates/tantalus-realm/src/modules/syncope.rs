//! `SyncopeLoginModule`: users in Apache Syncope, through its REST API.

mod answer;
mod rest;

use std::{collections::HashSet, sync::Arc};

use answer::{Roles, User};
use async_trait::async_trait;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rest::{Format, Rest};
use tantalus_config::Secret;
use tantalus_policy::UserName;

use super::{Built, NO_SUCH_USER, password_of, unusable, verdict};
use crate::{
    Account, Accounts, Attempt, BackingEngine, Change, Denial, EngineError, Grant, LoginModule,
    ModuleContext, Verdict,
};

pub(super) fn build(context: &mut ModuleContext<'_>) -> Built {
    let options = context.options();
    let version = options
        .text("version")
        .map_or(Ok(1), |it| it.split('.').next().unwrap_or(it).parse::<u8>());
    let format = match version {
        Ok(1) => Format::Xml,
        Ok(2..) => Format::Json,
        _ => return Err(options.invalid("version", "1.x, 2.x, 3.x or 4.x")),
    };
    let roles = match options.switch("useRolesForSyncope2")? {
        Some(true) => Roles::Own,
        _ => Roles::Memberships,
    };
    let admin = options.text("admin.user").map(String::from).zip(options.secret("admin.password"));
    Ok(match Rest::of(options, format)?.secured(context) {
        Ok(rest) => Arc::new(SyncopeModule(Arc::new(Syncope { rest, roles, admin }))),
        Err(problem) => unusable(&problem, context),
    })
}

struct SyncopeModule(Arc<Syncope>);

struct Syncope {
    rest: Rest,
    roles: Roles,
    admin: Option<(String, Secret)>,
}

/// Far more users than anyone lists, and an end to a server that never runs out of them.
const MAX_PAGES: usize = 10_000;

impl Syncope {
    async fn judge(&self, attempt: &Attempt) -> Result<Grant, Denial> {
        let user = attempt.user().as_str();
        let password = password_of(attempt)?;
        if user.contains(':') {
            return Err(Denial::refused("HTTP cannot send a name with a colon in it"));
        }
        let body = self.rest.get("/users/self", user, password).await?;
        let body =
            body.ok_or_else(|| Denial::failed("Syncope has no /users/self at this address"))?;
        grant(answer::user(&body, self.roles)?)
    }

    async fn look_up(&self, name: &str) -> Result<Grant, Denial> {
        let encoded = utf8_percent_encode(name, NON_ALPHANUMERIC);
        // Version 1.1 has the first address, 1.2 the second, and every later one the third.
        let paths = [
            format!("/users?username={encoded}"),
            format!("/users/search?fiql=username%3D%3D{encoded}"),
            format!("/users/{encoded}"),
        ];
        let first = match self.rest.format {
            Format::Xml => 0,
            Format::Json => 2,
        };
        let mut found = None;
        for (index, path) in paths.iter().enumerate().skip(first) {
            let page =
                self.as_admin(path).await?.map(|it| answer::page(&it, self.roles)).transpose()?;
            // Those after 1.1 ignore the first one's name, and list everyone.
            let is_elsewhere = match index {
                0 => page.as_ref().is_some_and(|page| page.total.is_some()),
                _ => page.as_ref().is_none_or(|page| page.total.is_none()),
            };
            // Some names, such as `self`, lead to someone else.
            let mut users = page.into_iter().flat_map(|page| page.users);
            found = users.find(|it| it.name.as_deref() == Some(name));
            if found.is_some() || !is_elsewhere {
                break;
            }
        }
        grant(found.ok_or_else(|| Denial::refused(NO_SUCH_USER))?)
    }

    async fn as_admin(&self, path: &str) -> Result<Option<String>, Denial> {
        let missing =
            || Denial::failed("listing Syncope's users needs admin.user and admin.password");
        let (user, password) = self.admin.as_ref().ok_or_else(missing)?;
        match self.rest.get(path, user, password).await {
            Err(Denial::Refused(_)) => {
                Err(Denial::failed("Syncope refused admin.user and admin.password"))
            }
            outcome => outcome,
        }
    }
}

fn grant(user: User) -> Result<Grant, Denial> {
    match user.is_suspended {
        true => Err(Denial::refused("the account is suspended")),
        false => Ok(Grant { known_as: user.name, ..Grant::default().with_roles(user.roles) }),
    }
}

#[async_trait]
impl LoginModule for SyncopeModule {
    async fn login(&self, attempt: &Attempt) -> Verdict {
        verdict(self.0.judge(attempt).await)
    }

    async fn recheck(&self, user: &UserName, earlier: &Grant) -> Verdict {
        match self.0.admin {
            Some(_) => {
                verdict(self.0.look_up(earlier.known_as.as_deref().unwrap_or(user.as_str())).await)
            }
            None => Verdict::Accepted(earlier.clone()),
        }
    }

    fn engine(&self) -> Option<Arc<dyn BackingEngine>> {
        Some(self.0.clone())
    }
}

#[async_trait]
impl BackingEngine for Syncope {
    /// The first page is asked for as Syncope 1.1, which has no pages, expects. Its size sets the rest's.
    async fn accounts(&self) -> Result<Arc<Accounts>, EngineError> {
        let mut accounts = Accounts::default();
        let mut seen = HashSet::new();
        let mut size = None;
        for number in 1..=MAX_PAGES {
            let path =
                size.map_or("/users".into(), |size| format!("/users?page={number}&size={size}"));
            let body = self.as_admin(&path).await?;
            let page = answer::page(
                &body.ok_or_else(|| Denial::failed("Syncope has no /users at this address"))?,
                self.roles,
            )?;
            let before = seen.len();
            size.get_or_insert(page.users.len());
            for User { name, roles, .. } in page.users {
                let name = name.filter(|name| seen.insert(name.clone()));
                accounts.users.extend(name.map(|name| Account {
                    name: name.into(),
                    groups: Vec::new(),
                    roles,
                }));
            }
            if seen.len() == before || page.total.is_none_or(|total| seen.len() >= total) {
                return Ok(Arc::new(accounts));
            }
        }
        Err(EngineError::Failed(format!("Syncope has more than {MAX_PAGES} pages of users")))
    }

    async fn probe(&self) -> Result<(), EngineError> {
        let page = self.as_admin("/users").await?;
        Ok(page.map(drop).ok_or_else(|| Denial::failed("Syncope has no /users at this address"))?)
    }

    fn check(&self, _: &Change) -> Result<(), EngineError> {
        Err(EngineError::ReadOnly)
    }
}
