//! Values that are given to the builder, and are the same in every snapshot.

use std::{any::Any, sync::Arc};

/// At most one value of each type. Looking them up by type lets a module keep its own value in a
/// snapshot without the snapshot having to import that module.
#[derive(Clone, Default)]
pub(super) struct Constants(Vec<Arc<dyn Any + Send + Sync>>);

impl Constants {
    pub(super) fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|value| value.downcast_ref())
    }

    pub(super) fn set<T: Any + Send + Sync>(&mut self, value: T) {
        self.0.retain(|old| !old.is::<T>());
        self.0.push(Arc::new(value));
    }
}
