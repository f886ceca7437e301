//! What a session could call, with some arguments or other. Nothing is run or recorded.

use std::sync::Arc;

use tantalus_policy::ObjectName;
use tantalus_runtime::MBeanCall;

use super::MBeanServer;
use crate::{JmxError, MBean, Operation, call::Call, mbean::Selector};

impl MBeanServer {
    /// Whether the session could call `method` with some arguments. It is an operation, getter or
    /// setter, by its name or its [signature](Operation::signature), or empty for any at all.
    pub async fn can_invoke(&self, name: &ObjectName, method: &str) -> Result<bool, JmxError> {
        self.can_call(name, &Selector::parse(method)).await
    }

    pub(crate) async fn can_call(
        &self,
        name: &ObjectName,
        method: &Selector<'_>,
    ) -> Result<bool, JmxError> {
        self.can_call_described(name, &self.describe(name).await, method).await
    }

    /// The same, for many questions about one MBean.
    pub(crate) async fn can_call_described(
        &self,
        name: &ObjectName,
        mbean: &Result<Arc<MBean>, JmxError>,
        method: &Selector<'_>,
    ) -> Result<bool, JmxError> {
        let caller = self.caller().await?;
        let snapshot = caller.snapshot();
        let methods = mbean.iter().flat_map(|mbean| mbean.methods());
        let meant: Vec<_> =
            methods.filter(|it| method.name.is_empty() || method.selects(it)).collect();
        let registered = match (mbean, &method.types) {
            (Ok(mbean), _) => mbean.name(),
            (Err(JmxError::NoSuchMBean(_)), Some(_)) => name,
            (Err(error), _) => return Err(error.clone()),
        };
        let allows = |call: MBeanCall<'_>| caller.allows_mbean(call);
        let may = |operation: &&Operation| {
            mbean
                .iter()
                .any(|mbean| Call::any(mbean, operation).present(snapshot, self.place(), allows))
        };
        Ok(match &method.types {
            // Given a signature, Karaf answers from the ACLs without looking for the method.
            Some(types) if meant.is_empty() => {
                allows(MBeanCall::new(registered, method.name, types).described(
                    Default::default(),
                    self.place(),
                    &[],
                ))
            }
            _ => meant.iter().any(may),
        })
    }
}
