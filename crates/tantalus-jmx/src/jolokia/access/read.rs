//! Reading `jolokia-access.xml`. A misspelt element is an error, since it may be the one that refuses.
//!
//! ```text
//! <restrict> (<remote> <host>* | <http> <method>* | <commands> <command>*
//!           | <cors> (<allow-origin> | <strict-checking>)* | (<allow> | <deny>) <mbean>*)*
//! <mbean> <name> (<attribute mode?> | <operation>)*
//! ```

use std::{net::Ipv4Addr, path::Path};

use roxmltree::{Document, Node};
use tantalus_config::AddressRange;
use tantalus_policy::{Location, ObjectName, Problem};

use super::{Access, Rule, without_signature};

const SECTIONS: [&str; 7] = ["remote", "http", "commands", "cors", "allow", "mbeans", "deny"];
const COMMANDS: [&str; 9] =
    ["read", "write", "exec", "list", "search", "version", "notification", "regnotif", "remnotif"];

pub(super) fn access(file: &Path, text: &str) -> Result<Access, Problem> {
    let reader = Reader(Location::new(file));
    let document = Document::parse(text.trim_start()).map_err(|error| {
        let message = format!("this is not well-formed XML: {error}");
        reader.0.at(error.pos().row).problem(message, "correct it")
    })?;
    let mut access = Access::default();
    reader.children(document.root(), &["restrict"])?;
    for section in reader.children(document.root_element(), &SECTIONS)? {
        match section.tag_name().name() {
            "remote" => {
                let hosts = access.hosts.get_or_insert_default();
                for host in reader.children(section, &["host"])? {
                    hosts.extend(reader.ranges(host)?);
                }
            }
            "http" => {
                let methods = reader.words(section, "method", &["get", "post"])?;
                access.methods.get_or_insert_default().extend(methods);
            }
            "commands" => {
                let commands = reader.words(section, "command", &COMMANDS)?;
                access.commands.get_or_insert_default().extend(commands);
            }
            "cors" => {
                for it in reader
                    .children(section, &["allow-origin", "strict-checking", "ignore-scheme"])?
                {
                    match it.tag_name().name() {
                        "allow-origin" => access.origins.push(text_of(it).to_lowercase()),
                        name => access.needs_origin |= name == "strict-checking",
                    }
                }
            }
            "deny" => access.denied.extend(reader.rules(section)?),
            _ => access.allowed.extend(reader.rules(section)?),
        }
    }
    Ok(access)
}

struct Reader(Location);

impl Reader {
    fn rules(&self, section: Node<'_, '_>) -> Result<Vec<Rule>, Problem> {
        let mut rules = Vec::new();
        for mbean in self.children(section, &["mbean"])? {
            let parts = self.children(mbean, &["name", "attribute", "operation"])?;
            let (names, members): (Vec<Node<'_, '_>>, Vec<_>) =
                parts.into_iter().partition(|it| it.has_tag_name("name"));
            let [name] = names[..] else {
                return Err(self
                    .at(mbean)
                    .problem("an <mbean> needs one <name>", "give it just one"));
            };
            let mbeans: ObjectName = text_of(name).parse().map_err(|error| {
                let fix = "write one such as java.lang:type=Memory";
                self.at(name).problem(format!("this is not an MBean's name: {error}"), fix)
            })?;
            for member in members {
                let commands: &[_] = match member.attribute("mode") {
                    _ if member.has_tag_name("operation") => &["exec"],
                    Some(mode) if mode.eq_ignore_ascii_case("read") => &["read"],
                    _ => &["read", "write"],
                };
                let text = text_of(member);
                rules.extend(commands.iter().map(|&command| Rule {
                    mbeans: mbeans.clone(),
                    command,
                    member: without_signature(&text).into(),
                }));
            }
        }
        Ok(rules)
    }

    /// A client's name is never looked up, so any but `localhost` stands for nobody.
    fn ranges(&self, host: Node<'_, '_>) -> Result<Vec<AddressRange>, Problem> {
        let mut text = text_of(host).to_lowercase();
        if text == "localhost" {
            return Ok(["127.0.0.1", "::1"].into_iter().filter_map(AddressRange::parse).collect());
        }
        if let Some((network, mask)) = text.split_once('/')
            && let Ok(mask) = mask.parse().map(Ipv4Addr::to_bits)
            && mask.leading_ones() == mask.count_ones()
        {
            text = format!("{network}/{}", mask.leading_ones());
        }
        match AddressRange::parse(&text) {
            None if text.contains('/') => {
                Err(self.at(host).problem("this is not a network", "write one such as 10.0.0.0/16"))
            }
            range => Ok(range.into_iter().collect()),
        }
    }

    fn words(
        &self,
        section: Node<'_, '_>,
        tag: &str,
        known: &[&str],
    ) -> Result<Vec<String>, Problem> {
        let word = |node| {
            Some(text_of(node).to_lowercase()).filter(|it| known.contains(&it.as_str())).ok_or_else(
                || {
                    let fix = format!("use one of: {}", known.join(", "));
                    self.at(node).problem(format!("there is no such {tag}"), fix)
                },
            )
        };
        self.children(section, &[tag])?.into_iter().map(word).collect()
    }

    fn children<'a, 'i>(
        &self,
        node: Node<'a, 'i>,
        known: &[&str],
    ) -> Result<Vec<Node<'a, 'i>>, Problem> {
        let check = |child: Node<'a, 'i>| match child.tag_name().name() {
            name if known.contains(&name) => Ok(child),
            name => Err(self.at(child).problem(
                format!("<{name}> has no meaning here"),
                format!("use one of: {}", known.join(", ")),
            )),
        };
        node.children().filter(Node::is_element).map(check).collect()
    }

    fn at(&self, node: Node<'_, '_>) -> Location {
        self.0.at(node.document().text_pos_at(node.range().start).row)
    }
}

/// A comment may stand in the middle of it.
fn text_of(node: Node<'_, '_>) -> String {
    let text: String = node.children().filter(Node::is_text).filter_map(|it| it.text()).collect();
    text.trim().into()
}
