//! Writing realms as Blueprint, which Karaf deploys too.

use tantalus_config::{Document, Syntax};
use tantalus_policy::Problem;

use super::jaas::NAMESPACE;
use crate::{ModuleDefinition, Realm, RealmDefinition, xml};

impl RealmDefinition {
    /// The text of a file for `deploy/` that defines this realm. Placeholders stay placeholders.
    pub fn to_blueprint(&self) -> Result<String, Problem> {
        let modules = self.modules.iter().map(|module| module.to_element("jaas:module"));
        let modules = modules.collect::<Result<String, _>>()?;
        let name = escape(self.name.as_str());
        let rank = self.rank;
        Ok(format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<blueprint xmlns="http://www.osgi.org/xmlns/blueprint/v1.0.0"
           xmlns:ext="http://aries.apache.org/blueprint/xmlns/blueprint-ext/v1.0.0"
           xmlns:jaas="{NAMESPACE}v1.1.0">
  <ext:property-placeholder/>
  <jaas:config name="{name}" rank="{rank}">
{modules}  </jaas:config>
</blueprint>
"#
        ))
    }
}

impl ModuleDefinition {
    /// `file`, the bytes of the file that defines `realm`, with this module last in that realm.
    /// Nothing else in it changes.
    pub fn appended_to(&self, realm: &Realm, file: &[u8]) -> Result<String, Problem> {
        let by_hand =
            |reason: &str| realm.location().problem(reason, "add the module with an editor");
        let text = str::from_utf8(file).map_err(|_| by_hand("the file is not UTF-8"))?;
        let document = xml::parse(text).map_err(|malformed| by_hand(&malformed.reason))?;
        let is_realm = |node: &roxmltree::Node<'_, '_>| {
            node.tag_name().name() == "config"
                && node.attribute("name") == Some(realm.name().as_str())
                && Some(xml::line(*node)) == realm.location().line()
        };
        let range = document.descendants().find(is_realm).map(|node| node.range());
        let close = range.and_then(|range| Some(range.start + text[range].rfind("</")?));
        let close = close.ok_or_else(|| by_hand("the realm has moved, or has no closing tag"))?;
        let prefix = text[close + 2..]
            .split('>')
            .next()
            .unwrap_or_default()
            .trim_end()
            .trim_end_matches("config");
        let element = self.to_element(&format!("{prefix}module"))?;
        let element = if text.contains("\r\n") { element.replace('\n', "\r\n") } else { element };
        let (before, after) = text.split_at(text[..close].trim_end_matches([' ', '\t']).len());
        Ok([before, &element, after].concat())
    }

    fn to_element(&self, tag: &str) -> Result<String, Problem> {
        let mut options = Document::parse(self.options.origin().file(), &[], Syntax::Properties)?;
        for key in self.options.keys() {
            options
                .set_template(key, self.options.secret(key).as_ref().map_or("", |it| it.expose()));
        }
        let lines: String =
            options.to_text().lines().map(|line| format!("      {}\n", escape(line))).collect();
        let class = escape(self.class.as_str());
        let flag = self.flag;
        Ok(format!("    <{tag} className=\"{class}\" flags=\"{flag}\">\n{lines}    </{tag}>\n"))
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
