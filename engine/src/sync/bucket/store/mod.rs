//! The objects under one prefix of a bucket, with calls that block.
//!
//! object_store speaks S3, finds the keys and retries. It is set up from the user's `settings`, and its requests
//! travel by our own `transport`.

mod settings;
mod transport;

use std::future::ready;
use std::ops::Range;
use std::{panic, thread};

use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::AmazonS3;
use object_store::path::Path;
use object_store::{Error as StoreError, GetOptions, ObjectMeta, ObjectStore, PutMode, UpdateVersion};
use stemma_model::{Error as ModelError, escape};

use crate::sync::remote::BucketAddress;
use crate::sync::{Remote, SyncError, Traffic};
use crate::{Error, Result};
use transport::Transport;

/// The object on which conditions are tried out, since it does not matter who overwrites it.
pub(super) const PROBE: &str = "probe";
const PROBE_TEXT: &[u8] = b"Stemma tries out conditional writes on this object.\n";

pub(super) struct Store {
    /// The address, for messages.
    pub name: String,
    s3: AmazonS3,
    prefix: Path,
    transport: Transport,
}

/// An object's ETag, which changes when its bytes do.
#[derive(Clone, PartialEq)]
pub(super) struct Version(Option<String>);

/// What must be true of an object for a write to replace it.
pub(super) enum Condition {
    Absent,
    Unchanged(Version),
}

pub(super) struct Entry {
    pub key: String,
    pub length: u64,
    /// In seconds, by the store's clock.
    pub written_at: i64,
}

impl Store {
    pub fn open(address: &BucketAddress, remote: &Remote) -> Result<Self> {
        let name = remote.to_string();
        let unusable = |reason| SyncError::BucketAccess { remote: name.clone(), reason };
        let transport = Transport::new(remote);
        let prefix = Path::parse(&address.prefix).map_err(|error| unusable(error.to_string()))?;
        let s3 = settings::connect(&address.bucket, remote.timeout, transport.clone()).map_err(unusable)?;
        if settings::signs_requests() && block_on(s3.credentials().get_credential())?.is_err() {
            return Err(unusable("no keys are set, and no role of this machine gives any".into()).into());
        }
        transport.start_afresh();
        Ok(Self { name, s3, prefix, transport })
    }

    pub fn traffic(&self) -> Traffic {
        self.transport.traffic()
    }

    /// An object or a `part` of it, if it is there.
    pub fn get(&self, key: &str, part: Option<Range<u64>>) -> Result<Option<(Vec<u8>, Version)>> {
        let fetch = async {
            let object = self.s3.get_opts(&self.path(key), GetOptions::new().with_range(part)).await?;
            let version = Version(object.meta.e_tag.clone());
            // Not `bytes`, which would reserve whatever length the store claims.
            let bytes = object.into_stream().map_ok(Vec::from).try_concat().await?;
            Ok((bytes, version))
        };
        match block_on(fetch)? {
            Err(StoreError::NotFound { .. }) => Ok(None),
            fetched => fetched.map(Some).map_err(|error| self.explain(error)),
        }
    }

    pub fn put(&self, key: &str, bytes: Vec<u8>) -> Result<()> {
        let path = self.path(key);
        block_on(self.s3.put_opts(&path, bytes.into(), PutMode::Overwrite.into()))?
            .map_err(|it| self.explain(it))?;
        Ok(())
    }

    /// Returns the new version, unless the store refused because of the condition or of a write under way (409).
    pub fn put_if(&self, key: &str, bytes: Vec<u8>, condition: Condition) -> Result<Option<Version>> {
        let mode = match condition {
            Condition::Absent => PutMode::Create,
            Condition::Unchanged(Version(e_tag)) => PutMode::Update(UpdateVersion { e_tag, version: None }),
        };
        match block_on(self.s3.put_opts(&self.path(key), bytes.into(), mode.into()))? {
            Ok(written) => Ok(Some(Version(written.e_tag))),
            Err(StoreError::Precondition { .. } | StoreError::AlreadyExists { .. }) => Ok(None),
            Err(error) => Err(self.explain(error)),
        }
    }

    pub fn probe_if_none_match(&self) -> Result<()> {
        self.put(PROBE, PROBE_TEXT.into())?;
        self.require_refusal(Condition::Absent, "If-None-Match")
    }

    pub fn probe_if_match(&self) -> Result<()> {
        let never = Version(Some(format!("\"{:032}\"", 0)));
        self.require_refusal(Condition::Unchanged(never), "If-Match")
    }

    fn require_refusal(&self, false_condition: Condition, header: &'static str) -> Result<()> {
        match self.put_if(PROBE, PROBE_TEXT.into(), false_condition)? {
            Some(_) => Err(SyncError::BucketUnsafe { remote: self.name.clone(), condition: header }.into()),
            None => Ok(()),
        }
    }

    pub fn list(&self, folder: &str) -> Result<Vec<Entry>> {
        let entries = self.s3.list(Some(&self.path(folder))).map_ok(|object| self.entry(&object));
        block_on(entries.try_collect())?.map_err(|error| self.explain(error))
    }

    /// The first key that is not `expected`, fit to be shown.
    pub fn any_key_but(&self, expected: impl Fn(&str) -> bool + Sync) -> Result<Option<String>> {
        let keys = self.s3.list(Some(&self.prefix)).map_ok(|object| self.entry(&object).key);
        // The empty key is the object by which a console shows the prefix as a folder.
        let mut others = keys.try_filter(|key| ready(!key.is_empty() && !expected(key)));
        let first = block_on(others.try_next())?.map_err(|error| self.explain(error))?;
        Ok(first.map(|key| escape(key.as_bytes())))
    }

    pub fn delete(&self, keys: impl IntoIterator<Item = String>) -> Result<()> {
        let paths: Vec<_> = keys.into_iter().map(|key| Ok(self.path(&key))).collect();
        let deletions = self.s3.delete_stream(stream::iter(paths).boxed());
        block_on(deletions.try_for_each(|_| ready(Ok(()))))?.map_err(|error| self.explain(error))
    }

    fn path(&self, key: &str) -> Path {
        self.prefix.parts().chain(key.split('/').map(Into::into)).collect()
    }

    fn entry(&self, object: &ObjectMeta) -> Entry {
        let key = object.location.prefix_match(&self.prefix).map(Path::from_iter).unwrap_or_default();
        Entry { key: key.into(), length: object.size, written_at: object.last_modified.timestamp() }
    }

    fn explain(&self, error: StoreError) -> Error {
        let otherwise =
            || SyncError::Remote { remote: self.name.clone(), message: escape(error.to_string().as_bytes()) };
        self.transport.take_failure().unwrap_or_else(otherwise).into()
    }
}

/// Runs `work` on a thread of its own, since the caller's may belong to a runtime, and runtimes do not nest.
fn block_on<T: Send>(work: impl Future<Output = T> + Send) -> Result<T> {
    let run = || Ok(tokio::runtime::Builder::new_current_thread().enable_time().build()?.block_on(work));
    let outcome = thread::scope(|scope| {
        thread::Builder::new().spawn_scoped(scope, run)?.join().unwrap_or_else(|it| panic::resume_unwind(it))
    });
    Ok(outcome.map_err(ModelError::io("start a thread"))?)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    #[test]
    fn a_call_can_block_inside_the_users_own_runtime() {
        let backing_off = async {
            tokio::time::sleep(Duration::from_millis(1)).await;
            "answer"
        };
        let users = tokio::runtime::Builder::new_current_thread().build().unwrap();
        assert_eq!(users.block_on(async { super::block_on(backing_off) }).unwrap(), "answer");
    }
}
