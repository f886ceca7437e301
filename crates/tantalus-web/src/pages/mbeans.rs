//! The MBeans of this server and of the gateway's JVMs. Each read, write and call passes the guard
//! of its `jmx:*` command, and then the JMX guard.

mod branch;
mod mbean;
mod tree;
mod value;

pub(crate) use branch::page as list;
use maud::html;
use tantalus_jmx::{JmxError, MBean, MBeanServer, Value};
use tantalus_policy::ObjectName;
use tantalus_runtime::builtin::config::is_secret;

use crate::{
    command_line::{CommandLine, line},
    fields::{Fields, PageLink, link},
    reply::{Outcome, Page, Reply, RequestError, done},
    view::{card, form::Form},
    visit::Visit,
};

/// The process whose MBeans are meant: a JVM, or else this server.
#[derive(Clone, Copy)]
struct Process<'a> {
    visit: &'a Visit,
    jvm: Option<&'a str>,
}

/// Whether the user may open the tree of the JVM `name`.
pub(crate) fn may_browse(visit: &Visit, name: &str) -> bool {
    visit.may(&Process { visit, jvm: Some(name) }.line("jmx:list"))
        && visit.console.0.jmx.jvm(&visit.session, name).is_ok()
}

pub(crate) async fn one(visit: &Visit) -> Reply<Page> {
    Process::of(visit, &visit.here.query).page(&name(visit.here.query.get("name"))?, html! {}).await
}

pub(crate) async fn set(visit: &Visit) -> Reply<Outcome> {
    let form = &visit.form;
    let process = Process::of(visit, &visit.form);
    let name = &name(form.get("name"))?;
    let attribute = form.get("attribute");
    let word = form.get("value");
    let line = process.line("jmx:set").arg(name).arg(attribute).arg(word);
    process
        .with(
            line,
            |server| async move { server.set(name, attribute, Value::from_word(word)).await },
        )
        .await?;
    done(format!("{attribute} is set."))
}

pub(crate) async fn invoke(visit: &Visit) -> Reply<Outcome> {
    let form = &visit.form;
    if form.find("attribute").is_some() {
        return call_getter(visit).await;
    }
    let process = Process::of(visit, &visit.form);
    let name = &name(form.get("name"))?;
    let operation = form.get("operation");
    let words: Vec<_> = (0..).map_while(|index| form.find(&format!("arg{index}"))).collect();
    let line = process.line("jmx:invoke").arg(name).arg(operation).args(&words);
    let arguments = words.iter().map(|word| Value::from_word(word)).collect();
    let result = process
        .with(line, |server| async move { server.invoke(name, operation, arguments).await })
        .await?;
    if result == Value::Null {
        return done(format!("{operation} was called."));
    }
    // As in `getProperty(pid, "password")`, an argument may be the name of what comes back.
    let about =
        words.iter().copied().find(|word| is_secret(word, "")).unwrap_or(operation_name(operation));
    let result = card(
        &format!("Result of {operation}"),
        html! { div.body { (value::shown(visit, about, &result)) } },
    );
    Ok(Outcome::Show(process.page(name, result).await?))
}

/// Reads an attribute that a page does not read unasked, since reading it changes something.
async fn call_getter(visit: &Visit) -> Reply<Outcome> {
    let process = Process::of(visit, &visit.form);
    let name = &name(visit.form.get("name"))?;
    let attribute = visit.form.get("attribute");
    let line = process.line("jmx:get").arg(name).arg(attribute);
    let read =
        process.with(line, |server| async move { server.get(name, attribute).await }).await?;
    let result = card(
        &format!("Value of {attribute}"),
        html! { div.body { (value::laid_out(visit, attribute, &read)) } },
    );
    Ok(Outcome::Show(process.page(name, result).await?))
}

fn name(text: &str) -> Reply<ObjectName> {
    text.parse().map_err(RequestError::invalid)
}

fn operation_name(signature: &str) -> &str {
    signature.split('(').next().unwrap_or(signature)
}

impl<'a> Process<'a> {
    fn of(visit: &'a Visit, fields: &'a Fields) -> Self {
        Self { visit, jvm: fields.filled("jvm") }
    }

    fn title(self) -> &'a str {
        self.jvm.unwrap_or("This server")
    }

    fn line(self, command: &'static str) -> CommandLine {
        line(command).option_if("-j", self.jvm)
    }

    fn link(self, path: &'static str) -> PageLink {
        link(path).with("jvm", self.jvm.unwrap_or_default())
    }

    fn form(self, path: &'static str, mbean: &MBean) -> Form<'a> {
        self.visit
            .form(path)
            .hidden("jvm", self.jvm.unwrap_or_default())
            .hidden("name", mbean.name())
    }

    /// The JMX guard records its own failures, and leaves out what a JVM says of an argument.
    async fn with<T, F>(
        self,
        line: CommandLine,
        operation: impl FnOnce(MBeanServer) -> F,
    ) -> Reply<T>
    where
        F: Future<Output = Result<T, JmxError>>,
    {
        let jmx = &self.visit.console.0.jmx;
        let server = self.visit.read(line, |permit| {
            Ok(self.jvm.map_or_else(
                || Ok(jmx.server(permit.session())),
                |jvm| jmx.jvm(permit.session(), jvm),
            ))
        });
        Ok(operation(server.await??).await?)
    }

    async fn names(self) -> Reply<Vec<ObjectName>> {
        let everything = name("*:*")?;
        self.with(self.line("jmx:list"), |server| async move { server.query(&everything).await })
            .await
    }
}
