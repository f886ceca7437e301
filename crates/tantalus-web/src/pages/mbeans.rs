//! The MBeans of this server and of the gateway's JVMs. Each read, write and call passes the guard
//! of its `jmx:*` command, and then the JMX guard.

mod value;

use maud::{Markup, html};
use tantalus_jmx::{Jmx, JmxError, MBean, MBeanServer, Operation, Value};
use tantalus_policy::ObjectName;
use tantalus_runtime::builtin::config::is_secret;

use crate::{
    command_line::{CommandLine, line},
    fields::{Fields, PageLink, link},
    reply::{Outcome, Page, Reply, RequestError, done},
    view::{
        Tab, Tone, badge, card, empty,
        form::{Form, Input},
        listing::Listing,
        table, tabs,
    },
    visit::Visit,
};

/// The process whose MBeans are meant: a JVM, or else this server.
#[derive(Clone, Copy)]
struct Process<'a> {
    visit: &'a Visit,
    jvm: Option<&'a str>,
}

pub(crate) async fn list(visit: &Visit) -> Reply<Page> {
    let process = Process::of(visit, &visit.here.query);
    let everything = name("*:*")?;
    let names = process
        .with(process.line("jmx:list"), |server| async move { server.query(&everything).await });
    let main = match names.await {
        Ok(names) => {
            let listing = Listing::of(visit, &names, |name, search| search.is_in(name.as_str()));
            let rows = html! { @for name in &listing.items {
                tr {
                    td { a.name href=(process.link("/mbeans/mbean").with("name", name)) {
                        (name.as_str().split_once(':').unwrap_or_default().1)
                    } }
                    td.muted { (name.domain()) }
                }
            } };
            listing.card("MBeans", "", table(&["Name", "Domain"], rows))
        }
        Err(error) if error.status.is_server_error() => {
            card("MBeans", empty("This JVM does not answer", &error.message))
        }
        Err(error) => return Err(error),
    };
    let jvms = Jmx::jvms_of(&visit.snapshot, &visit.subject);
    let others = jvms.iter().map(|jvm| Process { visit, jvm: Some(jvm) });
    let all = [Process { visit, jvm: None }]
        .into_iter()
        .chain(others)
        .filter(|it| visit.may(&it.line("jmx:list")));
    let tabs = tabs(
        "Processes",
        all.map(|it| Tab {
            name: it.title().into(),
            link: it.link("/mbeans"),
            is_current: it.jvm == process.jvm,
        }),
    );
    let lead = "What this server and the JVMs behind its gateway let you read and call.";
    Ok(Page::new("MBeans", lead, html! { @if !jvms.is_empty() { div.bar { (tabs) } } (main) }))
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

    async fn page(self, name: &ObjectName, result: Markup) -> Reply<Page> {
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
        let values = match self.visit.may(&reading)
            && mbean.attributes().iter().any(|it| may(it.getter()))
        {
            true => self.with(reading, |server| async move { server.get_all(name).await }).await?,
            false => Vec::new(),
        };
        let attributes = html! { @for attribute in mbean.attributes() {
            @let key = attribute.name();
            tr {
                td.label { strong { (key) } @if attribute.description() != key { small { (attribute.description()) } } }
                td { @match values.iter().find(|(other, _)| other == key).map(|(_, value)| value) {
                    Some(Ok(value)) => (value::shown(self.visit, key, value)),
                    Some(Err(JmxError::Refused)) | None => (badge(Tone::Plain, "Not for your roles")),
                    Some(Err(error)) => { (badge(Tone::Warn, "Unavailable")) small { (error.to_string()) } }
                } }
                td { @if attribute.setter().is_some_and(may) && self.visit.sees("jmx:set") {
                    @let label = format!("New value ({})", attribute.java_type());
                    @let input = if is_secret(key, "") { Input::password("value", &label) } else { Input::text("value", &label) };
                    (self.form("/mbeans/set", &mbean).hidden("attribute", key).input(input).inline("Set"))
                } }
            }
        } };
        let callable: Vec<_> = mbean
            .operations()
            .iter()
            .filter(|it| may(it) && self.visit.sees("jmx:invoke"))
            .collect();
        let body = html! {
            (result)
            @if !mbean.attributes().is_empty() { (card("Attributes", table(&["Attribute", "Value", ""], attributes))) }
            @if !mbean.operations().is_empty() { (card("Operations", html! {
                @if callable.is_empty() { (empty("None for your roles", "The ACLs let you call no operation of this MBean.")) }
                @for operation in callable { (self.operation(&mbean, operation)) }
            })) }
        };
        Ok(Page::new(name, format!("{} · {}", self.title(), mbean.description()), body)
            .under("MBeans", self.link("/mbeans")))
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
                    @if operation.description() != operation.name() { span.muted { (operation.description()) } }
                }
                (self.form("/mbeans/invoke", mbean).hidden("operation", &signature).inputs(inputs).submit("Invoke"))
            }
        }
    }
}
