//! A commit's author, time and message as a revision's, and the details that keep the rest.

use std::collections::BTreeMap;

use encoding_rs::Encoding;
use stemma_model::{Revision, limits};

use crate::git::details::{AUTHOR, COMMITTER, ENCODING, HEADERS, MESSAGE, decode, signature};
use crate::git::objects::commit::Commit;

/// Gives `revision` the commit's author, time and message, and returns the details that keep the rest.
pub(super) fn describe(commit: &Commit, revision: &mut Revision) -> BTreeMap<&'static str, Vec<u8>> {
    let declared = commit.header("encoding");
    let encoding = declared.and_then(Encoding::for_label);
    let (who, time) =
        signature(if commit.author().is_empty() { commit.committer() } else { commit.author() });
    (revision.author, revision.time) = (decode(who, encoding), time);
    revision.message = decode(&commit.message, encoding);
    revision.message.truncate(revision.message.floor_char_boundary(limits::MESSAGE_BYTES));
    let details = [
        (AUTHOR, Some(commit.author())),
        (COMMITTER, Some(commit.committer())),
        (ENCODING, declared),
        (HEADERS, commit.unusual_headers()),
        (MESSAGE, (commit.message != revision.message.as_bytes()).then_some(&commit.message[..])),
    ];
    details.into_iter().filter_map(|(key, value)| Some((key, value?.to_vec()))).collect()
}
