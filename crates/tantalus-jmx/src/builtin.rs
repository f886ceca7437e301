//! The MBeans that every runtime has, under the names and signatures that Karaf's clients know.

mod bundle;
mod compendium;
mod config;
pub(crate) mod delegate;
mod feature;
mod kar;
mod memory;
mod process;
mod security;
mod system;

use std::sync::Arc;

pub(crate) use delegate::NAME as DELEGATE;
#[cfg(feature = "jolokia")]
pub(crate) use memory::return_free_memory;
use tantalus_config::Configuration;
use tantalus_policy::{Location, ObjectName, Problems};
use tantalus_runtime::{
    Compiled, Failure,
    builtin::{bundle::Start, system::VERSION},
};

use crate::{Attribute, MBean, Operation, Param, Typed, Value, mbean::MBeans};

/// They are made once, so a change to `karaf.name` renames them at the next start.
#[derive(Clone)]
pub(crate) struct Builtins {
    all: Arc<MBeans>,
    security: Arc<MBean>,
}

/// Each MBean's name, with `*` for the instance's, and what fills it.
type Declaration = (&'static str, fn(ObjectName) -> MBean);

const SECURITY: Declaration = ("org.apache.karaf:type=security,area=jmx,name=*", security::mbean);
const OTHERS: &[Declaration] = &[
    (DELEGATE, delegate::mbean),
    ("java.lang:type=Memory", memory::mbean),
    ("java.lang:type=Runtime", process::mbean),
    ("org.apache.karaf:type=bundle,name=*", bundle::mbean),
    ("org.apache.karaf:type=config,name=*", config::mbean),
    ("org.apache.karaf:type=feature,name=*", feature::mbean),
    ("org.apache.karaf:type=kar,name=*", kar::mbean),
    ("org.apache.karaf:type=system,name=*", system::mbean),
    ("osgi.compendium:type=cm", compendium::mbean),
];

impl Builtins {
    pub(crate) fn all(&self) -> &MBeans {
        &self.all
    }

    pub(crate) fn security(&self) -> &Arc<MBean> {
        &self.security
    }
}

/// Whether `name` is a built-in MBean's, under any `karaf.name`.
pub(crate) fn reserves(name: &ObjectName) -> bool {
    let mut patterns = OTHERS.iter().chain([&SECURITY]).flat_map(|(pattern, _)| pattern.parse());
    patterns.any(|pattern: ObjectName| pattern.matches(name))
}

pub(crate) fn instance_name(configuration: &Configuration) -> &str {
    configuration.system_value("karaf.name").unwrap_or("root")
}

impl Compiled for Builtins {
    fn compile(configuration: &Configuration, previous: Option<&Self>) -> Result<Self, Problems> {
        if let Some(previous) = previous {
            return Ok(previous.clone());
        }
        let instance = instance_name(configuration);
        let is_plain = !instance.contains([',', '=', ':', '"', '*', '?', '\n']);
        let instance = if is_plain { instance.into() } else { ObjectName::quote(instance) };
        let make = |(name, make): &Declaration| match name.replace('*', &instance).parse() {
            Ok(name) => Ok(Arc::new(make(name))),
            Err(error) => Err(Location::new(configuration.etc().dir())
                .problem(format!("{error}"), "set karaf.name to a plain word")),
        };
        let security = make(&SECURITY)?;
        let mut all = MBeans::from([(security.name().clone(), security.clone())]);
        for declaration in OTHERS {
            let mbean = make(declaration)?;
            all.insert(mbean.name().clone(), mbean);
        }
        Ok(Self { all: Arc::new(all), security })
    }
}

/// An attribute that never changes.
fn constant<T: Typed + Into<Value> + Clone + Sync>(
    name: &str,
    description: &str,
    value: T,
) -> Attribute {
    Attribute::karaf(name, description, move |_| std::future::ready(Ok(value.clone())))
}

/// Adds each of `operations`.
fn offering(mbean: MBean, operations: impl IntoIterator<Item = Operation>) -> MBean {
    operations.into_iter().fold(mbean, MBean::operation)
}

fn text(name: &str, description: &str) -> Param<String> {
    Param::new(name, description)
}

/// Karaf's choice of whether to rewire packages, of which there are none here.
fn refreshing(name: &str) -> Param<bool> {
    Param::new(name, "Has no effect")
}

fn start_unless(later: bool) -> Start {
    if later { Start::Later } else { Start::Now }
}

/// Karaf's levels are `int`s.
fn level(number: i32) -> Result<u32, Failure> {
    number.try_into().map_err(|_| Failure::Usage("A start level cannot be negative.".into()))
}
