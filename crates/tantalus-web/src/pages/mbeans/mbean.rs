//! One MBean's page: its attributes, and forms for what the user may write and call.

use maud::{Markup, html};
use tantalus_jmx::{Attribute, JmxError, MBean, Operation, Seen};
use tantalus_policy::ObjectName;
use tantalus_runtime::builtin::config::is_secret;

use super::{Process, branch, tree::Path, value};
use crate::{
    reply::{Page, Reply},
    view::{card, empty, form::Input, table},
};

impl Process<'_> {
    /// `result` stands at the top.
    pub(super) async fn page(self, name: &ObjectName, result: Markup) -> Reply<Page> {
        let described = self.with(self.line("jmx:list").arg(name), |server| async move {
            let mbean = server.describe(name).await?;
            let mut allowed = Vec::new();
            for signature in mbean.methods().map(Operation::signature).collect::<Vec<_>>() {
                if server.can_invoke(name, &signature).await? {
                    allowed.push(signature);
                }
            }
            Ok((mbean, allowed))
        });
        let (mbean, allowed) = described.await?;
        let may = |method: &Operation| allowed.contains(&method.signature());
        let reading = self.line("jmx:get").arg(name);
        let all: Vec<_> = mbean.attributes().iter().collect();
        let seen = match self.visit.may(&reading) && all.iter().any(|it| may(it.getter())) {
            true => self.with(reading, async |server| server.look_at(&mbean, &all).await).await?,
            false => all.iter().map(|_| Seen::Refused).collect(),
        };
        let attributes = html! { @for (attribute, seen) in all.iter().zip(&seen) {
            (self.attribute(&mbean, attribute, seen, attribute.setter().is_some_and(may)))
        } };
        let callable: Vec<_> = mbean
            .operations()
            .iter()
            .filter(|it| may(it) && self.visit.sees("jmx:invoke"))
            .collect();
        let body = html! {
            (result)
            @if !mbean.attributes().is_empty() { (card("Attributes", html! { div.attributes { (table(&["Attribute", "Value"], attributes)) } })) }
            @if !mbean.operations().is_empty() { (card("Operations", html! {
                @if callable.is_empty() { (empty("None for your roles", "The ACLs let you call no operation of this MBean.")) }
                @for operation in callable { (self.operation(&mbean, operation)) }
            })) }
        };
        let body = match self.visit.may(&self.line("jmx:list")) {
            true => {
                // What was just called may have stopped the JVM, and its result must still be shown.
                let names = self.names().await.unwrap_or_default();
                let tree = branch::matching(self.visit, &names);
                branch::beside_tree(self, &tree, &Path::to(mbean.name()), body)
            }
            false => body,
        };
        let about = telling(mbean.description(), "").map(|text| format!(" · {text}"));
        Ok(Page::new(name, format!("{}{}", self.title(), about.unwrap_or_default()), body)
            .under("MBeans", self.link("/mbeans")))
    }

    fn attribute(self, mbean: &MBean, attribute: &Attribute, seen: &Seen, may_set: bool) -> Markup {
        let key = attribute.name();
        let form = |path| self.form(path, mbean).hidden("attribute", key);
        let was_sent =
            self.visit.action == Some("/mbeans/set") && self.visit.form.get("attribute") == key;
        html! {
            tr {
                td.label { strong { (key) } @if let Some(text) = telling(attribute.description(), key) { small { (text) } } }
                td { div.setting {
                    div { @match seen {
                        Seen::Read(Ok(it)) => (value::laid_out(self.visit, key, it)),
                        Seen::Read(Err(error)) if !matches!(error, JmxError::Refused) => { (value::absence(seen)) small { (error.to_string()) } }
                        _ => (value::absence(seen)),
                    } }
                    @if matches!(seen, Seen::ChangesWhenRead) { (form("/mbeans/invoke").button("Read it")) }
                    @if may_set && self.visit.sees("jmx:set") {
                        @let label = format!("New value ({})", attribute.java_type());
                        @let input = if is_secret(key, "") { Input::password("value", &label) } else { Input::text("value", &label) };
                        details.change open[was_sent] {
                            summary.button { "Change" }
                            (form("/mbeans/set").input(input).inline("Set"))
                        }
                    }
                } }
            }
        }
    }

    fn operation(self, mbean: &MBean, operation: &Operation) -> Markup {
        let signature = operation.signature();
        let was_sent = self.visit.form.get("operation") == signature;
        let inputs = operation.parameters().iter().enumerate().map(|(index, parameter)| {
            let name = format!("arg{index}");
            let label = format!("{} ({})", parameter.name(), parameter.java_type());
            let before = index
                .checked_sub(1)
                .map_or("", |index| self.visit.form.get(&format!("arg{index}")));
            let is_secret = parameter.is_secret()
                || is_secret(parameter.name(), "")
                || was_sent && is_secret(before, self.visit.form.get(&name));
            let input =
                if is_secret { Input::password(&name, &label) } else { Input::text(&name, &label) };
            input.optional().hint(parameter.description())
        });
        let types: Vec<_> = operation.parameters().iter().map(|it| it.name()).collect();
        html! {
            details.operation open[was_sent] {
                summary {
                    span.mono { strong { (operation.name()) } "(" (types.join(", ")) ")" } " "
                    @if let Some(text) = telling(operation.description(), operation.name()) { span.muted { (text) } }
                }
                (self.form("/mbeans/invoke", mbean).hidden("operation", &signature).inputs(inputs).submit("Invoke"))
            }
        }
    }
}

/// `description`, unless it only repeats `name`, or is what the JDK says where nobody wrote one.
fn telling<'a>(description: &'a str, name: &str) -> Option<&'a str> {
    let is_filler = description.ends_with(" exposed for management")
        || description == "Information on the management interface of the MBean";
    Some(description).filter(|&text| !is_filler && !text.is_empty() && text != name)
}
