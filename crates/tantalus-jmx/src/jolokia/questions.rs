//! hawtio's one `canInvoke` about every operation of every MBean. On a broker that is megabytes, and its
//! answer is many more, so it is asked and answered in parts.

use std::collections::BTreeMap;

use tantalus_policy::ObjectName;

use super::{
    Options,
    output::{Echo, Gone, Output},
    request::Request,
};
use crate::{JmxError, MBeanServer, Value, value::json::Written};

pub(super) struct Questions<'a> {
    mbean: ObjectName,
    /// The methods that are asked about, by their MBean's name.
    methods: &'a BTreeMap<String, Value>,
}

const OPERATION: &str = "canInvoke(java.util.Map)";
/// How many methods a part asks about, unless one MBean has more.
const PART: usize = 2048;

impl<'a> Questions<'a> {
    /// `request`, if it asks Karaf's security MBean about several MBeans and many methods.
    pub(super) fn of(request: &Request<'a>) -> Option<Self> {
        let Request::Exec { mbean, operation: OPERATION, arguments: [Value::Map(methods)], path } =
            request
        else {
            return None;
        };
        let is_ours = mbean.domain() == "org.apache.karaf" && mbean.get("area") == Some("jmx");
        let is_long = methods.len() > 1 && methods.values().map(count).sum::<usize>() > PART;
        (is_ours && is_long && path.is_empty()).then(|| Self { mbean: mbean.clone(), methods })
    }

    /// Each part is a call of its own, to the guard and in the log.
    pub(super) async fn answer(
        self,
        server: &MBeanServer,
        options: &Options,
        output: &mut Output,
        echo: &Echo,
    ) -> Result<(), Gone> {
        let (mut rest, mut ended) = (self.methods.iter().peekable(), Ok::<_, JmxError>(()));
        let (mut is_first, mut objects) = (true, 1);
        let start = output.start_value();
        output.push("{");
        while ended.is_ok() && rest.peek().is_some() {
            let (mut part, mut size) = (BTreeMap::new(), 0);
            while let Some((name, methods)) = rest.next_if(|_| size < PART) {
                size += count(methods);
                part.insert(name.clone(), methods.clone());
            }
            let table = server.invoke(&self.mbean, OPERATION, vec![Value::Map(part)]).await;
            ended = table.map(|table| {
                let Value::Map(by_name) = table.plain() else { return };
                for (name, mut answers) in by_name {
                    options.cut(&mut answers, 1, &mut objects);
                    output.key(&name, std::mem::take(&mut is_first));
                    output.json(&Written(&answers));
                }
            });
            output.pause().await?;
        }
        output.push("}");
        output.end_value(start, ended.map_err(Into::into), echo);
        Ok(())
    }
}

fn count(methods: &Value) -> usize {
    if let Value::List(methods) = methods { methods.len().max(1) } else { 1 }
}
