//! The elements of Karaf's JAAS namespace.
//!
//! ```text
//! <config name rank? publish?> <module className flags?> properties </module>* </config>
//! <keystore name path rank? type? keystorePassword? keyPasswords="alias=password]![…"/>
//! ```

use roxmltree::Node;
use tantalus_config::{Document, Syntax};
use tantalus_policy::Problem;

use super::{Blueprint, DeployedKeystore, KeystoreSource, Placeholders};
use crate::{ControlFlag, ModuleDefinition, Options, RealmDefinition, xml};

pub(super) const NAMESPACE: &str = "http://karaf.apache.org/xmlns/jaas/";

/// Adds what `node` defines, if it is one of these elements. A misspelt one is an error: passed
/// over, it could leave a laxer realm in force.
pub(super) fn read(
    node: Node<'_, '_>,
    file: &Placeholders<'_>,
    blueprint: &mut Blueprint,
) -> Result<(), Problem> {
    let name = node.tag_name().name();
    let namespace = node.tag_name().namespace().unwrap_or_default();
    let is_known =
        matches!(namespace.strip_prefix(NAMESPACE), Some("v1.0.0" | "v1.1.0" | "v1.2.0"));
    let is_meant = namespace.contains("/jaas/") || node.lookup_prefix(namespace) == Some("jaas");
    let in_config = node.parent_element().is_some_and(|parent| {
        parent.tag_name().name() == "config"
            && parent.tag_name().namespace().is_some_and(|it| it.starts_with(NAMESPACE))
    });
    match name {
        "config" if is_known && !in_config => blueprint.realms.extend(realm(node, file)?),
        "keystore" if is_known => blueprint.keystores.push(keystore(node, file)?),
        "module" if in_config => {}
        _ if is_known || in_config => {
            return Err(file.location(node).problem(
                format!("<{name}> has no meaning here"),
                "use <jaas:config> with <jaas:module> inside it, or <jaas:keystore>",
            ));
        }
        "config" | "keystore" if is_meant => {
            return Err(file.location(node).problem(
                format!("{namespace} is not Karaf's JAAS namespace"),
                format!("use {NAMESPACE}v1.2.0"),
            ));
        }
        _ => {}
    }
    Ok(())
}

fn realm(node: Node<'_, '_>, file: &Placeholders<'_>) -> Result<Option<RealmDefinition>, Problem> {
    check_attributes(node, file, &["name", "id", "rank", "publish"])?;
    if file.attribute(node, "publish")?.as_deref() == Some("false") {
        return Ok(None);
    }
    let name = match file.attribute(node, "id")? {
        Some(id) if !node.has_attribute("name") => id,
        _ => required(node, "name", file)?,
    };
    let modules = xml::children(node, "module").map(|node| module(node, file));
    Ok(Some(RealmDefinition {
        name: name.into(),
        rank: rank(node, file)?,
        modules: modules.collect::<Result<_, _>>()?,
        location: file.location(node),
    }))
}

fn module(node: Node<'_, '_>, file: &Placeholders<'_>) -> Result<ModuleDefinition, Problem> {
    check_attributes(node, file, &["className", "flags", "name", "id"])?;
    let location = file.location(node);
    let flag = file.attribute(node, "flags")?.map_or(Ok(ControlFlag::Required), |flag| {
        flag.parse().map_err(|fix| location.problem(format!("flags cannot be {flag:?}"), fix))
    })?;
    // Blank lines stand for what is not text, so that each option keeps its line number.
    let mut text = String::new();
    for part in node.children() {
        let missing = (xml::line(part) as usize - 1).saturating_sub(text.matches('\n').count());
        match part.text().filter(|_| !part.is_comment()) {
            _ if part.is_element() => {
                return Err(file.location(part).problem(
                    "a module holds only text",
                    "write its options as key = value lines",
                ));
            }
            Some(part) => text.extend(["\n".repeat(missing).as_str(), part]),
            None => {}
        }
    }
    let mut options = Options::new(location.clone());
    let mut fault = None;
    // The lines are split first, so that no placeholder's value can add an option.
    for (key, template, line) in
        Document::parse(location.file(), text.as_bytes(), Syntax::Properties)?.entries()
    {
        match file.fill(template, &location.at(line)) {
            Ok(value) => options.set_at(key, value.expose(), location.at(line)),
            Err(problem) => fault = fault.or(Some(problem)),
        }
    }
    Ok(ModuleDefinition { class: required(node, "className", file)?.into(), flag, options, fault })
}

fn keystore(node: Node<'_, '_>, file: &Placeholders<'_>) -> Result<DeployedKeystore, Problem> {
    let location = file.location(node);
    let secret = |name| node.attribute(name).map(|text| file.fill(text, &location)).transpose();
    let mut source = KeystoreSource::new(required(node, "path", file)?, location.clone())
        .with_type(file.attribute(node, "type")?)
        .with_password(secret("keystorePassword")?);
    if let Some(passwords) = secret("keyPasswords")? {
        let pairs = passwords.expose().split("]![").filter_map(|pair| pair.split_once('='));
        for (alias, password) in pairs {
            source = source.with_password_for(alias, password.into());
        }
    }
    Ok(DeployedKeystore { name: required(node, "name", file)?, rank: rank(node, file)?, source })
}

fn rank(node: Node<'_, '_>, file: &Placeholders<'_>) -> Result<i32, Problem> {
    file.attribute(node, "rank")?.map_or(Ok(0), |rank| {
        let invalid = |_| {
            file.location(node)
                .problem(format!("rank cannot be {rank:?}"), "set it to a whole number")
        };
        rank.parse().map_err(invalid)
    })
}

fn required(node: Node<'_, '_>, name: &str, file: &Placeholders<'_>) -> Result<String, Problem> {
    file.attribute(node, name)?.ok_or_else(|| {
        let message = format!("<jaas:{}> has no {name}", node.tag_name().name());
        file.location(node).problem(message, format!("add the attribute {name}=\"…\""))
    })
}

fn check_attributes(
    node: Node<'_, '_>,
    file: &Placeholders<'_>,
    known: &[&str],
) -> Result<(), Problem> {
    match node.attributes().find(|it| it.namespace().is_none() && !known.contains(&it.name())) {
        Some(unknown) => Err(file.location(node).problem(
            format!("<jaas:{}> has no attribute {}", node.tag_name().name(), unknown.name()),
            format!("use {}", known.join(", ")),
        )),
        None => Ok(()),
    }
}
