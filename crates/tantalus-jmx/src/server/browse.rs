//! Reading for a page that shows values which nobody asked for by name.

use tantalus_runtime::Effect;

use super::MBeanServer;
use crate::{Attribute, JmxError, MBean, Value, call::Call};

/// What looking at an attribute found.
#[derive(Debug)]
pub enum Seen {
    /// Its value, or why reading it failed.
    Read(Result<Value, JmxError>),
    /// The session may not read it. It was not tried, so the log has no refusal.
    Refused,
    /// Reading it would change something, so it was not read.
    ChangesWhenRead,
    /// It can only be written.
    WriteOnly,
}

impl MBeanServer {
    /// Reads those of `attributes` that the session may read, and that reading leaves as they are.
    #[doc(hidden)]
    pub async fn look_at(
        &self,
        mbean: &MBean,
        attributes: &[&Attribute],
    ) -> Result<Vec<Seen>, JmxError> {
        let (mut passed_over, mut wanted) = (Vec::new(), Vec::new());
        for attribute in attributes {
            passed_over.push(if attribute.is_write_only {
                Some(Seen::WriteOnly)
            } else if !self.may_read(mbean, attribute).await? {
                Some(Seen::Refused)
            } else if attribute.getter().effect == Effect::Changes {
                Some(Seen::ChangesWhenRead)
            } else {
                wanted.push((mbean, attribute.name()));
                None
            });
        }
        let mut values = self.get_each(&wanted).await.into_iter().map(Seen::Read);
        Ok(passed_over.into_iter().filter_map(|seen| seen.or_else(|| values.next())).collect())
    }

    /// What the judge would say to this very read. Nothing is run or recorded.
    pub(crate) async fn may_read(
        &self,
        mbean: &MBean,
        attribute: &Attribute,
    ) -> Result<bool, JmxError> {
        let caller = self.caller().await?;
        let snapshot = caller.snapshot();
        let read = Call::new(snapshot, mbean, attribute.getter(), &[], None);
        Ok(read.present(snapshot, self.place(), |call| caller.allows_mbean(call)))
    }
}
