//! `list`: the tree of domains, MBeans and what each offers.

use serde_json::{Value as Json, json};
use tantalus_policy::ObjectName;

use super::{Options, path};
use crate::{JmxError, MBean, MBeanServer, Operation, Parameter, Value};

pub(super) async fn list(
    server: &MBeanServer,
    path: &[String],
    options: &Options,
) -> Result<Value, JmxError> {
    let mut tree = match path {
        [domain, keys, rest @ ..] => {
            let mbean = server.describe(&format!("{domain}:{keys}").parse()?).await?;
            let missing =
                || JmxError::Invalid(format!("The MBean has nothing at {}", path::join(rest)));
            let is_section = matches!(rest, [part] if part == "op" || part == "attr");
            let found = path::follow(describe(&mbean).into(), rest);
            found.or_else(|| is_section.then(|| json!({}).into())).ok_or_else(missing)?
        }
        [domain] => {
            let mut domains = domains(server, &format!("{domain}:*").parse()?, 1, options).await?;
            domains.get_mut(domain).map_or_else(|| json!({}), Json::take).into()
        }
        [] => domains(server, &"*:*".parse()?, 2, options).await?.into(),
    };
    if options.max_depth != 0 {
        prune(&mut tree, options.max_depth);
    }
    Ok(tree)
}

/// `levels` is how far the MBeans' descriptions lie below the top of the answer.
async fn domains(
    server: &MBeanServer,
    pattern: &ObjectName,
    levels: usize,
    options: &Options,
) -> Result<Json, JmxError> {
    let mut tree = json!({});
    let mut add = |name: &ObjectName, description| {
        tree[name.domain()][&options.spell(name)[name.domain().len() + 1..]] = description;
    };
    if (1..=levels).contains(&options.max_depth) {
        server.query(pattern).await?.iter().for_each(|name| add(name, json!({})));
    } else {
        server
            .describe_all(pattern)
            .await?
            .iter()
            .for_each(|mbean| add(mbean.name(), describe(mbean)));
    }
    Ok(tree)
}

fn describe(mbean: &MBean) -> Json {
    let mut described = json!({ "desc": mbean.description(), "class": mbean.class_name() });
    for attribute in mbean.attributes() {
        described["attr"][attribute.name()] = json!({
            "type": attribute.java_type().as_str(),
            "desc": attribute.description(),
            "rw": attribute.setter().is_some(),
            // The latest clients look only at these two.
            "r": true,
            "w": attribute.setter().is_some(),
        });
    }
    for operation in mbean.operations() {
        let place = &mut described["op"][operation.name()];
        match place {
            Json::Null => *place = signature(operation),
            Json::Array(overloads) => overloads.push(signature(operation)),
            first => *first = json!([first.take(), signature(operation)]),
        }
    }
    described
}

fn signature(operation: &Operation) -> Json {
    let parameter = |it: &Parameter| json!({ "name": it.name(), "type": it.java_type().as_str(), "desc": it.description() });
    let args: Json = operation.parameters().iter().map(parameter).collect();
    json!({ "args": args, "ret": operation.returns().as_str(), "desc": operation.description() })
}

/// Jolokia puts a 1 where it cuts the tree.
fn prune(tree: &mut Value, depth: usize) {
    match tree {
        Value::Map(_) if depth == 0 => *tree = 1.into(),
        Value::Map(branches) => branches.values_mut().for_each(|branch| prune(branch, depth - 1)),
        _ => {}
    }
}
