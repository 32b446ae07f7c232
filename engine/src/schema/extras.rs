//! What a revision's `extras` may hold. They are signed and synced with it, and a release that does not know one passes
//! over it.

use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;
use stemma_model::{Revision, Time, codec};

/// Who made the revision and when, if its author and time are those of an earlier one that it repeats.
pub(crate) const COMMITTER: Extra<(String, Time)> = Extra::new("committer");

/// One value among the extras.
pub(crate) struct Extra<T>(&'static str, PhantomData<T>);

impl<T: Serialize + DeserializeOwned> Extra<T> {
    const fn new(key: &'static str) -> Self {
        Self(key, PhantomData)
    }

    /// A peer can send anything here, so a value that does not decode counts as absent.
    pub fn get(&self, revision: &Revision) -> Option<T> {
        codec::decode(revision.extras.get(self.0)?).ok()
    }

    pub fn set(&self, revision: &mut Revision, value: &T) {
        revision.extras.insert(self.0.into(), codec::encode(value).into());
    }
}
