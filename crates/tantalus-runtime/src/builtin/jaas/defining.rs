//! The commands that define realms and their modules, and that list the security providers.

use tantalus_policy::Access;
use tantalus_realm::{
    ControlFlag, Digest, ModuleClass, ModuleDefinition, RealmDefinition, RealmName,
};

use super::editing;
use crate::{Arg, Call, Command, Failure, Snapshot, Table, TableStyle, blocking};

pub(super) fn commands() -> [Command; 3] {
    let classes = |snapshot: &Snapshot| {
        snapshot.realms().into_iter().flat_map(|it| it.classes()).map(ToString::to_string).collect()
    };
    let module = || {
        (
            Arg::option(&["--flag"], "required (the default), requisite, sufficient or optional"),
            Arg::required("loginModule", "The module's class, with or without its package")
                .completed_by(classes),
            // Any word may be a password, if the pairs are out of step.
            Arg::rest("properties", "The module's options, as: key value key value").secret(),
        )
    };
    let realm = (
        Arg::option(&["--rank"], "The realm's rank, if not 0"),
        Arg::required("realmname", "The realm's name"),
    );
    let chosen = Arg::option(&["--realm"], "The realm, if not the one being managed");
    [
        Command::new(
            "jaas:realm-add",
            "Define a realm with one module, in a new file in deploy/.",
            Access::Admin,
            (realm, module()),
            add_realm,
        )
        .may_lock_out(),
        Command::new(
            "jaas:module-add",
            "Add a module to a realm that is defined in deploy/.",
            Access::Admin,
            (chosen, module()),
            add_module,
        )
        .may_lock_out(),
        Command::new(
            "jaas:provider-list",
            "List the security providers, and what each offers.",
            Access::Anyone,
            TableStyle::arg(),
            providers,
        )
        .read_only(),
    ]
}

type ModuleWords = (Option<String>, ModuleClass, Vec<String>);

async fn add_realm(
    call: Call,
    ((rank, name), words): ((Option<i32>, RealmName), ModuleWords),
) -> Result<(), Failure> {
    let (snapshot, rank) = (call.permit().snapshot(), rank.unwrap_or(0));
    let is_plain = |c: char| c.is_alphanumeric() || "._-".contains(c);
    if !name.as_str().starts_with(char::is_alphanumeric) || !name.as_str().chars().all(is_plain) {
        let rule = "a realm's name starts with a letter or digit, and holds only those and . _ -";
        return Err(Failure::Usage(rule.into()));
    }
    if let Some(rival) = snapshot.realms()?.get(&name).filter(|rival| rival.rank() >= rank) {
        let rank = rival.rank();
        return Err(Failure::new(format!(
            "There is a realm {name} of rank {rank}. To hide it, give a higher --rank."
        )));
    }
    let stem = if rank == 0 { name.to_string() } else { format!("{name}-{rank}") };
    let file = snapshot.configuration().path(&format!("deploy/{stem}.xml"));
    let text = RealmDefinition::new(name)
        .with_rank(rank)
        .with_module(module(snapshot, words)?)
        .to_blueprint()?;
    let create = move |old: Option<&[u8]>| match old {
        Some(_) => Err(Failure::new(format!("deploy/{stem}.xml exists already."))),
        None => Ok(Some(text.clone().into_bytes())),
    };
    call.permit().replace_file(file, create).await
}

async fn add_module(
    call: Call,
    (name, words): (Option<RealmName>, ModuleWords),
) -> Result<(), Failure> {
    let snapshot = call.permit().snapshot();
    let realms = snapshot.realms()?;
    let realm = match (name, editing(call.permit().session())) {
        (Some(name), _) => realms.get(&name),
        (None, Some(managed)) => {
            realms.all().find(|it| (it.name(), it.rank()) == (&managed.realm, managed.rank))
        }
        (None, None) => {
            return Err(Failure::new(
                "No JAAS Realm has been selected. Use --realm, or jaas:realm-manage.",
            ));
        }
    };
    let realm = realm.ok_or_else(|| Failure::new("JAAS realm has not been found."))?.clone();
    if realm.location().line().is_none() {
        let message = "is not defined in deploy/. Define one of a higher rank with jaas:realm-add.";
        return Err(Failure::new(format!("The realm {} {message}", realm.name())));
    }
    let (file, module) = (realm.location().file().to_owned(), module(snapshot, words)?);
    let append = move |old: Option<&[u8]>| {
        Ok(Some(module.appended_to(&realm, old.unwrap_or_default())?.into_bytes()))
    };
    call.permit().replace_file(file, append).await
}

fn module(
    snapshot: &Snapshot,
    (flag, class, words): ModuleWords,
) -> Result<ModuleDefinition, Failure> {
    let flag = flag.map_or(Ok(ControlFlag::Required), |flag| flag.parse());
    let flag = flag.map_err(|rule| Failure::Usage(rule.into()))?;
    let classes = snapshot.realms()?.classes();
    let Some(class) = classes.iter().find(|it| **it == class || it.simple_name() == class.as_str())
    else {
        let known: Vec<_> = classes.iter().map(ModuleClass::simple_name).collect();
        return Err(Failure::new(format!(
            "Module class '{class}' is unknown. There are: {}",
            known.join(", ")
        )));
    };
    let (pairs, []) = words.as_chunks() else {
        return Err(Failure::Usage("options come in pairs: key value key value".into()));
    };
    let module = ModuleDefinition::new(class.clone(), flag);
    Ok(pairs.iter().fold(module, |module, [key, value]| module.with_option(key, value)))
}

async fn providers(mut call: Call, style: TableStyle) -> Result<(), Failure> {
    let realms = call.permit().snapshot().realms()?.clone();
    // A PKCS#11 library asks its hardware.
    let table = blocking(move || {
        let mut table = Table::new(["Index", "Provider", "Keystores", "Digests"]);
        for (index, provider) in (1_usize..).zip(realms.providers()) {
            let keystores = provider.keystores().map_or_else(|reason| reason, |all| all.join(", "));
            let digests = provider.digests();
            let digests: Vec<_> = digests.iter().map(Digest::name).collect();
            table.row([&index.to_string(), provider.name(), &keystores, &digests.join(", ")]);
        }
        table
    });
    call.print(table.await.render(style)).await
}
