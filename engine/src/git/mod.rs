//! All that concerns git: `import` brings a history in, and `export` takes one out. `remote` does both to work
//! with a git remote, and `strategy` to make a merge for git itself. In a `scratch` repository, git makes merges for us to compare.
//! A `checkout` is read as it is, through an import that serves as its cache.
//!
//! They run git as a `process`, and read and write its `objects` whole, so that nothing is lost. What git has and
//! Stemma lacks is kept in `details` and `tags`. What Stemma has and git lacks is left out of `files`, but for the
//! moves in `trailers`. `sent` knows which commits were made here. Reading `details`, and what a message has `stated`, needs no git, so a store with
//! imported history works without the `git` feature.

#[cfg(feature = "git")]
mod checkout;
#[cfg_attr(not(feature = "git"), allow(dead_code, reason = "only the import and the export use all of it"))]
mod details;
#[cfg(feature = "git")]
mod error;
#[cfg(feature = "git")]
mod export;
#[cfg(feature = "git")]
mod files;
#[cfg(feature = "git")]
mod import;
#[cfg(feature = "git")]
mod objects;
#[cfg(feature = "git")]
mod process;
#[cfg(feature = "git")]
mod relay;
#[cfg(feature = "git")]
mod remote;
#[cfg(feature = "git")]
pub(crate) mod scratch;
#[cfg(feature = "git")]
mod seen;
#[cfg(feature = "git")]
mod sent;
#[cfg(feature = "git")]
mod signing;
pub(crate) mod stated;
#[cfg(feature = "git")]
mod strategy;
#[cfg(feature = "git")]
mod tags;
#[cfg(feature = "git")]
mod trailers;

pub(crate) use details::{Imported, PREFIX};
#[cfg(feature = "git")]
pub(crate) use sent::Sent;
#[cfg(feature = "git")]
pub use {
    checkout::GitCheckout,
    error::GitError,
    import::GitImport,
    remote::{
        GitFetch, GitFetchMode, GitFetchOptions, GitPush, GitPushPlan, GitPushRequest, GitRebase, GitRemote,
    },
    strategy::{GitMerge, GitMergeReport, merge_for_git},
};
