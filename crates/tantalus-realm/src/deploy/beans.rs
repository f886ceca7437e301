//! Plain Blueprint beans, as far as data sources and encryptors need them.
//!
//! ```text
//! <bean id class> <property name (value | ref)?> (<value> | <bean>)? </property>* </bean>
//! <service interface="javax.sql.DataSource" ref?> <bean>? <service-properties> <entry key value/>*
//! ```

use roxmltree::Node;
use tantalus_policy::Problem;

use super::Placeholders;
use crate::{Options, xml};

/// A data source that a file publishes as a service.
#[cfg_attr(not(feature = "sql"), expect(dead_code, reason = "only JDBC looks"))]
pub(crate) struct DataSource {
    /// The service's properties, by which it is found.
    pub(crate) published: Vec<(String, String)>,
    /// The bean's properties, with its `class`. A fault matters only to a module that uses it.
    pub(crate) options: Result<Options, Problem>,
}

impl DataSource {
    pub(super) fn published_by(service: Node<'_, '_>, file: &Placeholders<'_>) -> Option<Self> {
        let interfaces =
            xml::children(service, "interfaces").flat_map(|it| xml::children(it, "value"));
        let mut interfaces =
            interfaces.filter_map(|it| it.text()).chain(service.attribute("interface"));
        if service.tag_name().name() != "service"
            || !interfaces.any(|it| it.trim().starts_with("javax.sql."))
        {
            return None;
        }
        let entries =
            xml::children(service, "service-properties").flat_map(|it| xml::children(it, "entry"));
        let entry = |entry: Node<'_, '_>| {
            Some((entry.attribute("key")?.into(), file.attribute(entry, "value").ok()??))
        };
        let bean = held_by(service)?;
        let mut options = Options::new(file.location(bean));
        options.set("class", bean.attribute("class").unwrap_or_default());
        let options = properties(bean).chain(nested(bean)).try_fold(
            options,
            |mut options, (name, value, at)| {
                options.set_at(
                    name,
                    file.fill(value, &file.location(at))?.expose(),
                    file.location(at),
                );
                Ok(options)
            },
        );
        Some(Self { published: entries.filter_map(entry).collect(), options })
    }
}

/// The name, text and element of each of `bean`'s properties that has text.
pub(super) fn properties<'a, 'i>(
    bean: Node<'a, 'i>,
) -> impl Iterator<Item = (&'a str, &'a str, Node<'a, 'i>)> {
    xml::children(bean, "property").filter_map(|node| {
        let value = node.attribute("value").or_else(|| xml::children(node, "value").next()?.text());
        Some((node.attribute("name")?, value?, node))
    })
}

/// The same for the `<prop>` and `<entry>` elements in which a pool keeps its driver's properties.
fn nested<'a, 'i>(bean: Node<'a, 'i>) -> impl Iterator<Item = (&'a str, &'a str, Node<'a, 'i>)> {
    let inside = xml::children(bean, "property").flat_map(|it| it.children());
    let lists = inside.filter(|it| matches!(it.tag_name().name(), "props" | "map"));
    lists.flat_map(|it| it.children()).filter_map(|node| {
        Some((node.attribute("key")?, node.attribute("value").or(node.text())?, node))
    })
}

/// The bean inside `node`, or the one that it refers to.
pub(super) fn held_by<'a, 'i>(node: Node<'a, 'i>) -> Option<Node<'a, 'i>> {
    xml::children(node, "bean").next().or_else(|| by_id(node, node.attribute("ref")?))
}

pub(super) fn by_id<'a, 'i>(node: Node<'a, 'i>, id: &str) -> Option<Node<'a, 'i>> {
    node.document().descendants().find(|it| it.attribute("id") == Some(id))
}
