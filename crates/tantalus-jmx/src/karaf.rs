//! What the arguments and answers of a real Karaf's MBeans are. Its descriptions name no parameter, so
//! they are known here by their places.

use tantalus_policy::{
    ObjectName,
    bundles::{self, Bundle, Named},
    reserved,
};

use crate::{Operation, Value};

/// The MBeans that the judge's table and the masking know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KarafMBean {
    Bundle,
    Config,
    /// The standard twin of the config MBean.
    Cm,
    Feature,
    Log,
    Service,
    System,
    /// This and the next two are OSGi's, in the domain `osgi.core`.
    Framework,
    BundleState,
    ServiceState,
}

/// The attribute of the bundle MBean that lists them.
pub(crate) const BUNDLES: &str = "Bundles";

const ON_BUNDLES: [&str; 8] =
    ["refresh", "resolve", "restart", "setStartLevel", "start", "stop", "uninstall", "update"];

impl KarafMBean {
    /// `None` for any other MBean, and for an operation that runs in this process.
    pub(crate) fn of(name: &ObjectName, operation: &Operation) -> Option<Self> {
        if !matches!(name.domain(), "org.apache.karaf" | "osgi.compendium" | "osgi.core")
            || !operation.is_remote()
        {
            return None;
        }
        Some(match (name.domain(), reserved::kind_of(name)?) {
            ("osgi.compendium", "cm") => Self::Cm,
            ("osgi.core", "framework") => Self::Framework,
            ("osgi.core", "bundleState") => Self::BundleState,
            ("osgi.core", "serviceState") => Self::ServiceState,
            ("osgi.compendium" | "osgi.core", _) => return None,
            (_, "bundle") => Self::Bundle,
            (_, "config") => Self::Config,
            (_, "feature") => Self::Feature,
            (_, "log") => Self::Log,
            (_, "service") => Self::Service,
            (_, "system") => Self::System,
            _ => return None,
        })
    }

    /// Whether the first argument of `operation` names bundles to act on.
    pub(crate) fn selects_bundles(self, operation: &Operation) -> bool {
        self == Self::Bundle
            && ON_BUNDLES.contains(&operation.name())
            && !operation.parameters().is_empty()
    }

    /// What the judge's table goes by.
    pub(crate) fn values(
        self,
        operation: &Operation,
        used: &[Value],
    ) -> Vec<(&'static str, String)> {
        let name = operation.name();
        let Some((first, rest)) = used.split_first() else {
            let is_for_all = self == Self::Bundle && operation.parameters().is_empty();
            return is_for_all.then(|| ("bundleId", "0".into())).into_iter().collect();
        };
        let first = first.to_string();
        let mut values = Vec::new();
        let mut add = |parameter, texts: Vec<String>| {
            values.extend(texts.into_iter().map(|text| (parameter, text)));
        };
        match self {
            Self::Bundle => {
                add("bundleId", vec![bundles::supposed_lowest_id(&first).to_string()]);
                add("startLevel", texts(rest));
            }
            Self::Config | Self::Cm => {
                add("filter", vec![first.clone()]);
                add("pid", vec![first]);
                add("text", texts(rest));
                add("key", rest.iter().flat_map(keys).collect());
                add("key", texts(rest.first().filter(|_| name.ends_with("Property"))));
                match (name, rest) {
                    // What it is added to may end in a `$`.
                    ("appendProperty", [_, added]) => add("text", vec![format!("${added}")]),
                    // The alias becomes part of the file's name.
                    ("createFactoryConfiguration", [Value::String(alias), ..])
                        if !alias.is_empty() =>
                    {
                        add("pid", vec![alias.clone()]);
                    }
                    _ => {}
                }
            }
            Self::Log => {
                add("text", texts(used));
                add("logger", texts(used));
                let level = rest.last().map_or(first, Value::to_string);
                let logger = used.first().filter(|_| !rest.is_empty()).and_then(Value::as_str);
                let verbose = reserved::made_verbose(&level, logger);
                add(reserved::VERBOSE_LOGGER, verbose.into_iter().map(Into::into).collect());
            }
            Self::System | Self::Framework => add("startLevel", vec![first]),
            Self::ServiceState => {
                // The name of a class is put into the filter as it is.
                let class = used.first().filter(|_| first.contains(['(', ')']));
                let filter =
                    rest.first().filter(|it| **it != Value::Null && it.as_str() != Some(""));
                add("filter", texts(class.into_iter().chain(filter)));
            }
            Self::Feature | Self::Service | Self::BundleState => {}
        }
        values
    }

    /// If the answer holds settings, the name that it goes by as a whole. That is empty unless it is the
    /// value of one key.
    pub(crate) fn setting_returned<'a>(
        self,
        operation: &str,
        used: &'a [Value],
    ) -> Option<&'a str> {
        match (self, operation) {
            (Self::Config | Self::System | Self::Framework, "getProperty") => {
                Some(used.last().and_then(Value::as_str).unwrap_or_default())
            }
            (Self::Config, "listProperties")
            | (Self::Cm, "getProperties" | "getPropertiesForLocation")
            | (Self::System, "getProperties")
            | (Self::Feature, "getFeatures" | "getRepositories" | "infoFeature")
            | (Self::Service, "getServices")
            | (
                Self::ServiceState,
                "getProperties" | "getProperty" | "getService" | "listServices",
            )
            | (Self::BundleState, "getBundle" | "getLocation" | "listBundles")
            | (Self::Bundle, "getBundles") => Some(""),
            _ => None,
        }
    }
}

/// Those in `table`, which is the attribute [`BUNDLES`], that `selector` stands for.
pub(crate) fn select_bundles(selector: &str, table: &Value) -> Vec<Bundle> {
    let rows: Vec<Vec<(&str, &Value)>> = match table {
        Value::Tabular(table) => table.rows().iter().map(|row| row.items().collect()).collect(),
        Value::Map(rows) => rows.values().map(fields).collect(),
        _ => Vec::new(),
    };
    let installed: Vec<_> = rows.iter().filter_map(|row| bundle_in(row)).collect();
    let mut selected = bundles::select(selector, &installed);
    selected.sort_by_key(|bundle| bundle.id);
    selected
}

fn fields(row: &Value) -> Vec<(&str, &Value)> {
    match row {
        Value::Map(fields) => fields.iter().map(|(name, value)| (name.as_str(), value)).collect(),
        _ => Vec::new(),
    }
}

fn bundle_in<'a>(row: &[(&str, &'a Value)]) -> Option<Named<'a>> {
    let field = |wanted| row.iter().find(|(name, _)| *name == wanted).map(|(_, value)| *value);
    let text = |wanted| field(wanted).and_then(Value::as_str).unwrap_or_default();
    Some(Named {
        bundle: Bundle {
            id: field("ID")?.to_string().parse().ok()?,
            start_level: field("Start Level")?.to_string().parse().ok()?,
        },
        names: [text("Symbolic Name"), text("Name")],
        version: text("Version"),
        location: text("Update Location"),
    })
}

/// The keys in a map of settings, a list of keys, or a table with the column `Key`.
fn keys(value: &Value) -> Vec<String> {
    let in_field =
        |(name, value): (&str, &Value)| if name == "Key" { texts([value]) } else { keys(value) };
    match value {
        Value::Array(_, items) | Value::List(items) => {
            let of = |item: &Value| item.text().map_or_else(|| keys(item), |key| vec![key]);
            items.iter().flat_map(of).collect()
        }
        Value::Map(entries) => {
            entries.keys().cloned().chain(fields(value).into_iter().flat_map(in_field)).collect()
        }
        Value::Composite(record) => record.items().flat_map(in_field).collect(),
        Value::Tabular(table) => {
            table.rows().iter().flat_map(|row| row.items()).flat_map(in_field).collect()
        }
        _ => Vec::new(),
    }
}

/// Every text in `values`, at any depth, with the keys of maps.
fn texts<'a>(values: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    let of = |value: &'a Value| match value {
        Value::Array(_, items) | Value::List(items) => texts(items),
        Value::Map(entries) => {
            [entries.keys().cloned().collect(), texts(entries.values())].concat()
        }
        Value::Composite(record) => texts(record.items().map(|(_, it)| it).collect::<Vec<_>>()),
        Value::Tabular(table) => {
            let cells = table.rows().iter().flat_map(|row| row.items());
            texts(cells.map(|(_, it)| it).collect::<Vec<_>>())
        }
        other => vec![other.to_string()],
    };
    values.into_iter().flat_map(of).collect()
}
