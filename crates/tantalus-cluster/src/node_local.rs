//! The settings that each node keeps for itself although their file is shared: its addresses, its
//! ports and its SSH host key.

use std::path::Path;

use tantalus_config::{Document, Syntax};
use tantalus_policy::Problem;

use crate::layout::Name;

/// The keys of one shared file that a node takes from its own copy.
#[derive(Clone, Copy)]
pub(crate) struct NodeLocalKeys<'a> {
    file: &'a Path,
    syntax: Syntax,
    keys: &'static [&'static str],
}

type Bytes<'a> = Option<&'a [u8]>;

impl<'a> NodeLocalKeys<'a> {
    /// `None` where the whole file is shared. `file` is only for messages.
    pub(crate) fn of(name: &Name, file: &'a Path) -> Option<Self> {
        let (stem, ending) = name.as_str().rsplit('/').next()?.rsplit_once('.')?;
        let keys: &[_] = match (stem, ending) {
            ("org.apache.karaf.shell", "cfg" | "config") => {
                &["sshHost", "sshPort", "hostKey", "hostKeyPassword"]
            }
            ("org.apache.karaf.management", "cfg" | "config") => {
                &["rmiRegistryHost", "rmiRegistryPort", "rmiServerHost", "rmiServerPort"]
            }
            ("org.ops4j.pax.web", "cfg" | "config") => &[
                "org.ops4j.pax.web.listening.addresses",
                "org.osgi.service.http.port",
                "org.osgi.service.http.port.secure",
            ],
            ("system", "properties") => &["java.rmi.server.hostname"],
            _ => return None,
        };
        let syntax = if ending == "config" { Syntax::Typed } else { Syntax::Properties };
        Some(Self { file, syntax, keys })
    }

    /// The file as the node sees it. A key that its own copy lacks is left empty, which means
    /// the default, so that every line keeps its number.
    pub(crate) fn merged(self, shared: Bytes, local: Bytes) -> Result<Option<Vec<u8>>, Problem> {
        let local = self.parse(local)?;
        self.changed(shared, |merged| {
            for key in self.keys {
                if let Some(template) = local.template(key).or(merged.template(key).and(Some(""))) {
                    merged.set_template(key, template);
                }
            }
        })
    }

    /// What the cluster gets when the node's view of `shared` is changed to `new`.
    pub(crate) fn shared_part(self, shared: Bytes, new: Bytes) -> Result<Option<Vec<u8>>, Problem> {
        let old = self.parse(shared)?;
        let part =
            self.changed(new, |new| self.keys.iter().for_each(|key| copy(key, &old, new)))?;
        Ok(part.filter(|part| new.is_some() && (shared.is_some() || !part.is_empty())))
    }

    /// What the cluster gets of a whole file: all but the host key's password.
    pub(crate) fn without_secret(self, bytes: Vec<u8>) -> Vec<u8> {
        let Ok(mut document) = self.parse(Some(&bytes)) else { return bytes };
        let is_placeholder =
            |it: &str| it.starts_with("${") && it.ends_with('}') && !it.contains(":-");
        document.rewrite(|key, template| {
            (key == "hostKeyPassword" && !template.is_empty() && !is_placeholder(template))
                .then(String::new)
        });
        document.to_bytes()
    }

    /// What the node's own copy becomes when its view is changed from `old` to `new`.
    pub(crate) fn local_part(
        self,
        local: Bytes,
        old: Bytes,
        new: &[u8],
    ) -> Result<Option<Vec<u8>>, Problem> {
        let old = self.parse(old)?;
        let new = self.parse(Some(new))?;
        let changed = self.keys.iter().filter(|key| old.template(key) != new.template(key));
        self.changed(local, |local| changed.for_each(|key| copy(key, &new, local)))
    }

    /// Whether `local` gives any key that is not node-local another value than `shared` does.
    pub(crate) fn differs_in_shared_keys(self, shared: Bytes, local: &[u8]) -> bool {
        let (Ok(shared), Ok(local)) = (self.parse(shared), self.parse(Some(local))) else {
            return true;
        };
        local.entries().any(|(key, ..)| {
            !self.keys.contains(&key) && shared.template(key) != local.template(key)
        })
    }

    fn changed(
        self,
        bytes: Bytes,
        change: impl FnOnce(&mut Document),
    ) -> Result<Option<Vec<u8>>, Problem> {
        let mut document = self.parse(bytes)?;
        change(&mut document);
        Ok(Some(document.to_bytes()).filter(|new| bytes.is_some() || !new.is_empty()))
    }

    fn parse(self, bytes: Bytes) -> Result<Document, Problem> {
        Document::parse(self.file, bytes.unwrap_or_default(), self.syntax)
    }
}

fn copy(key: &str, from: &Document, to: &mut Document) {
    match from.template(key) {
        Some(template) => to.set_template(key, template),
        None => to.remove(key),
    }
}
