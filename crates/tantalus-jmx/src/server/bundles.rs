//! A call on a real Karaf's bundles. It is judged by the ids that its name, range or regex stands for,
//! and made once for each of those ids.

use tantalus_policy::bundles::Bundle;

use super::{MBeanServer, dispatch::Outcome};
use crate::{
    JmxError, MBean, Operation, Value,
    call::Call,
    karaf::{BUNDLES, select_bundles},
    target::Form,
};

impl MBeanServer {
    /// Nothing is sent unless the call is allowed for every bundle. It stops at the first that fails.
    pub(super) async fn call_on_bundles(
        &self,
        mbean: &MBean,
        operation: &Operation,
        typed: &[Value],
    ) -> Outcome {
        let caller = self.caller().await?;
        let target = self.jvm.as_ref().map(|jvm| jvm.target());
        let call = || Call::new(caller.snapshot(), mbean, operation, typed, target);
        let is_allowed = |call: &Call<'_>| {
            call.present(caller.snapshot(), self.place(), |call| caller.allows_mbean(call))
        };
        let mut calls: Vec<_> = match self.bundles(mbean, &typed[0].to_string()).await {
            Ok(bundles) => bundles.into_iter().map(|bundle| call().on_bundle(bundle)).collect(),
            Err(_) if !is_allowed(&call()) => vec![call()],
            Err(error) => return Err(error),
        };
        if let Some(refused) = calls.iter().position(|call| !is_allowed(call)) {
            calls = vec![calls.swap_remove(refused)];
        }
        let mut outcome = Value::Null;
        for call in calls {
            let approved = self.approve_call(&caller, mbean, operation, call).await?;
            let answer = self.forward(&[&approved]).await.next();
            outcome = self.finish(approved, answer).await?;
        }
        Ok(outcome)
    }

    /// The user reads the list themselves, so they learn nothing from it that they may not know.
    async fn bundles(&self, mbean: &MBean, selector: &str) -> Result<Vec<Bundle>, JmxError> {
        let table = self.clone().in_form(Form::Plain).get(mbean.name(), BUNDLES).await?;
        // Given no bundle, Karaf's `refresh` refreshes them all.
        Some(select_bundles(selector, &table))
            .filter(|bundles| !bundles.is_empty())
            .ok_or_else(|| JmxError::Invalid("No matching bundles".into()))
    }
}
