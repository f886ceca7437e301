//! The security MBean, which tells a client what its user may call. The server that it is called through
//! gives the answers.

use std::collections::BTreeMap;

use tantalus_policy::ObjectName;

use super::{offering, text};
use crate::{MBean, Operation, Param, Params, Tabular, Typed, Value, mbean::Body};

pub(super) fn mbean(name: ObjectName) -> MBean {
    let mbean = || text("objectName", "An MBean's name");
    let method = || text("methodName", "An operation, getter or setter");
    let types = Param::<Vec<String>>::new("argumentTypes", "The types of its parameters");
    let query = Param::<BTreeMap<String, Value>>::new(
        "bulkQuery",
        "For each MBean's name, a list of methods",
    );
    let operations = [
        can_invoke::<bool>("Whether you may use this MBean at all.", mbean()),
        can_invoke::<bool>("Whether you may call some method of this name.", (mbean(), method())),
        can_invoke::<bool>(
            "Whether you may call the method of this name and signature.",
            (mbean(), method(), types),
        ),
        can_invoke::<Tabular>("Which of many methods you may call.", query),
    ];
    let mbean = MBean::new(name, "What the ACLs let you call.")
        .class("org.apache.karaf.management.JMXSecurityMBean")
        .class("org.apache.karaf.management.internal.JMXSecurityMBeanImpl");
    offering(mbean, operations)
}

fn can_invoke<T: Typed>(description: &str, params: impl Params) -> Operation {
    Operation::of("canInvoke", description, params.parameters(), T::java_type(), Body::CanInvoke)
        .read_only()
}
