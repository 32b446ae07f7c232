//! All that concerns git: `import` brings a history in, and `export` takes one out.
//!
//! Both keep what git has and Stemma lacks in `details`, and run git as a `process`. Reading `details` needs no
//! git, so a store with imported history works without the `git` feature.

#[cfg_attr(not(feature = "git"), allow(dead_code, reason = "only the import and the export use all of it"))]
mod details;
#[cfg(feature = "git")]
mod error;
#[cfg(feature = "git")]
mod export;
#[cfg(feature = "git")]
mod import;
#[cfg(feature = "git")]
mod process;

pub(crate) use details::Imported;
#[cfg(feature = "git")]
pub use {error::GitError, import::GitImport};

/// `text`, if it is a whole SHA-1 or SHA-256 object id.
#[cfg(feature = "git")]
fn object_id(text: &[u8]) -> Option<String> {
    let is_id = matches!(text.len(), 40 | 64) && text.iter().all(u8::is_ascii_hexdigit);
    is_id.then(|| String::from_utf8_lossy(text).into_owned())
}
