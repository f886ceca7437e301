//! Finding the database that the option `datasource` names.
//!
//! ```text
//! datasource = jdbc-url
//!            | "osgi:" "service/"? service
//!            | "jndi:" ("osgi:service/" | "aries:services/") service
//!            | "jndi:" ("java:" "comp/env/"?)? name
//! service    = class ("/" filter)? | name
//! ```

use tantalus_config::{Configuration, Secret};
use tantalus_policy::{Filter, Location, Problem, ServiceProperties};

use super::parameters::Parameters;
use crate::{ModuleContext, Options};

/// A database, and who connects to it.
pub(super) struct Source {
    pub(super) url: Secret,
    /// Those that stand beside the URL.
    pub(super) parameters: Parameters,
    pub(super) location: Location,
}

const JNDI_NAME: &str = "osgi.jndi.service.name";

/// A name is only ever compared with those in the configuration. Nothing is looked up elsewhere.
pub(super) fn find(name: &str, context: &ModuleContext<'_>) -> Result<Source, Problem> {
    let options = context.options();
    let location = options.location("datasource");
    if name.starts_with("jdbc:") {
        let mut parameters = Parameters::new();
        for key in ["user", "password"] {
            if let Some(value) = options.secret(&format!("datasource.{key}")) {
                parameters.add(key, value.expose(), location);
            }
        }
        return Ok(Source { url: name.into(), parameters, location: location.clone() });
    }
    let wanted = Wanted::parse(name).ok_or_else(|| {
        location.problem(
            "datasource is refused: it is neither a jdbc: URL nor a local osgi: or jndi: name",
            format!("write one such as osgi:javax.sql.DataSource/({JNDI_NAME}=jdbc/users)"),
        )
    })?;
    let deployed =
        context.deployment.data_sources().map(|it| (it.published.clone(), it.options.clone()));
    let mut found = configured(context.configuration(), context)
        .chain(deployed)
        .filter(|it| wanted.matches(&it.0));
    let fix = "give one file, etc/org.ops4j.datasource-NAME.cfg, this dataSourceName, and a url, user and password";
    match (found.next(), found.next()) {
        (Some((_, options)), None) => Source::of(&options?),
        (None, _) => Err(location.problem(format!("there is no data source {name}"), fix)),
        _ => Err(location.problem(format!("several data sources are {name}"), fix)),
    }
}

impl Source {
    /// From the properties of a Pax JDBC configuration, or of a driver's or a pool's bean.
    fn of(options: &Options) -> Result<Self, Problem> {
        let any = |keys: &[&str]| keys.iter().find_map(|key| options.text(key));
        let driver = any(&["osgi.jdbc.driver.name", "osgi.jdbc.driver.class", "class"])
            .unwrap_or_default()
            .to_lowercase();
        let scheme =
            ["postgresql", "mysql", "mariadb", "sqlite"].into_iter().find(|it| driver.contains(it));
        let url = match (any(&["url", "URL", "jdbcUrl"]), scheme, options.text("databaseName")) {
            (Some(url), ..) => url.into(),
            (None, Some("sqlite"), Some(file)) => format!("jdbc:sqlite:{file}"),
            (None, Some(scheme), Some(database)) => {
                let host = options.text("serverName").unwrap_or("localhost");
                let port =
                    any(&["portNumber", "port"]).map(|port| format!(":{port}")).unwrap_or_default();
                format!("jdbc:{scheme}://{host}{port}/{database}")
            }
            _ => options.required("url", "jdbc:postgresql://db.example.com/users")?.into(),
        };
        let mut parameters = Parameters::new();
        for key in options.keys() {
            let Some(value) = options.secret(key) else { continue };
            let location = options.location(key);
            if key.eq_ignore_ascii_case("connectionProperties") {
                let pairs = value.expose().split([';', '\n']).filter_map(|it| it.split_once('='));
                pairs.for_each(|(name, value)| parameters.add(name, value, location));
            } else {
                // Pax JDBC and HikariCP hand the driver what follows these prefixes.
                let name = key.strip_prefix("jdbc.").or(key.strip_prefix("dataSource."));
                let restricts =
                    ["connectionInitSql", "connectionInitSqls", "readOnly", "defaultReadOnly"];
                let of_a_pool = key.strip_prefix("pool.").or(key.strip_prefix("factory."));
                let name = name.or(of_a_pool.filter(|name| restricts.contains(name)));
                parameters.add(name.unwrap_or(key), value.expose(), location);
            }
        }
        Ok(Self { url: url.into(), parameters, location: options.location("url").clone() })
    }
}

type Published = Vec<(String, String)>;

tantalus_config::declare_settings!("org.ops4j.datasource*", ["*"]);

/// Each of Pax JDBC's configurations: what it would be published under, and its values.
fn configured<'a>(
    configuration: &'a Configuration,
    context: &'a ModuleContext<'_>,
) -> impl Iterator<Item = (Published, Result<Options, Problem>)> + 'a {
    let is_one = |pid: &str| {
        pid.strip_prefix("org.ops4j.datasource").is_some_and(|rest| rest.starts_with(['-', '~']))
    };
    configuration.pids().filter(move |(pid, _)| is_one(pid.as_str())).map(move |(_, file)| {
        let mut published: Published =
            file.iter().map(|it| (it.key().into(), it.value().trim().into())).collect();
        if let (None, Some(name)) = (file.get(JNDI_NAME), file.get("dataSourceName")) {
            published.push((JNDI_NAME.into(), name.value().trim().into()));
        }
        let options =
            file.iter().try_fold(Options::new(file.location().clone()), |mut options, entry| {
                if !entry.unresolved().is_empty() {
                    return Err(entry.location().problem(
                        format!("a placeholder in {} is not defined", entry.key()),
                        "define it",
                    ));
                }
                let value =
                    context.deployment.decrypt(entry.value(), entry.location(), configuration)?;
                options.set_at(entry.key(), value.expose(), entry.location().clone());
                Ok(options)
            });
        (published, options)
    })
}

enum Wanted<'a> {
    Any,
    Named(&'a str),
    Matching(Filter),
}

impl<'a> Wanted<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        const LOCAL: [&str; 7] = [
            "osgi:service/",
            "osgi:",
            "jndi:osgi:service/",
            "jndi:aries:services/",
            "jndi:java:comp/env/",
            "jndi:java:",
            "jndi:",
        ];
        let rest = LOCAL.iter().find_map(|prefix| text.strip_prefix(prefix))?;
        match rest.strip_prefix("javax.sql.").map(|rest| rest.split_once('/')) {
            Some(Some((_, filter))) => filter.parse().ok().map(Self::Matching),
            Some(None) => Some(Self::Any),
            None => (!rest.contains(':') && !rest.starts_with("//"))
                .then(|| Self::Named(rest.trim_start_matches('/'))),
        }
    }

    fn matches(&self, published: &Published) -> bool {
        match self {
            Self::Any => true,
            Self::Named(name) => published
                .iter()
                .any(|(key, value)| value == name && (key == JNDI_NAME || key == "dataSourceName")),
            Self::Matching(filter) => {
                filter.matches(&published.iter().cloned().collect::<ServiceProperties>())
            }
        }
    }
}
