//! Having git sign commits and tags, as the user's git settings ask.
//!
//! Signing the same thing twice gives two different objects, so each signature is kept in the store. A commit can
//! then be written again with the same id, whatever has become of the mirror.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use stemma_model::{Store, Transaction};

use super::details;
use super::objects::commit::Commit;
use super::objects::{Objects, Oid, Type};
use super::process::Git;
use crate::schema::git::SIGNATURES;
use crate::{GitError, Progress, Result};

/// What signing made of a commit or a tag.
#[derive(Clone)]
pub(super) struct Signature {
    key: Vec<u8>,
    /// A commit's headers, or a whole tag object.
    pub bytes: Vec<u8>,
}

impl Signature {
    /// `unsigned` is the id that the commit would have without its signature.
    pub fn for_commit(unsigned: Oid, headers: Vec<u8>) -> Self {
        Self { key: unsigned.as_bytes().to_vec(), bytes: headers }
    }

    pub fn of_commit(store: &Store, unsigned: Oid) -> Result<Option<Self>> {
        Self::load(store, unsigned.as_bytes().to_vec())
    }

    pub fn of_tag(store: &Store, name: &[u8], commit: Oid) -> Result<Option<Self>> {
        Self::load(store, tag_key(name, commit))
    }

    fn load(store: &Store, key: Vec<u8>) -> Result<Option<Self>> {
        Ok(SIGNATURES.get(store, &key)?.map(|bytes| Self { key, bytes: bytes.into_vec() }))
    }

    pub fn save(&self, txn: &Transaction) -> Result<()> {
        SIGNATURES.set(txn, &self.key, &self.bytes.clone().into())
    }

    pub fn forget(&self, txn: &Transaction) -> Result<()> {
        SIGNATURES.remove(txn, &self.key)
    }
}

fn tag_key(name: &[u8], commit: Oid) -> Vec<u8> {
    [commit.as_bytes(), b" ", name].concat()
}

pub(super) struct Signer<'a> {
    pub git: Git,
    progress: &'a dyn Progress,
}

impl<'a> Signer<'a> {
    /// A signer, if a `setting` such as `commit.gpgsign` is true.
    pub fn if_asked(git: &Git, setting: &str, progress: &'a dyn Progress) -> Result<Option<Self>> {
        // A value that git cannot read is an error, so that nothing goes out unsigned by mistake.
        let signer = Self { git: git.with("i18n.commitEncoding=UTF-8"), progress };
        let value = signer.run(git, "config", &["--type=bool", "--default=false", "--get", setting], b"")?;
        Ok((value.trim_ascii() == b"true").then_some(signer))
    }

    /// Signs a commit whose tree and parents git has.
    pub fn commit(&self, unsigned: &Commit, objects: &mut Objects) -> Result<Signature> {
        let mut arguments = vec!["-S".to_owned(), unsigned.tree.to_string()];
        for parent in &unsigned.parents {
            arguments.extend(["-p".to_owned(), parent.to_string()]);
        }
        let git = acting_as(&self.git, "AUTHOR", unsigned.author());
        let git = acting_as(&git, "COMMITTER", unsigned.committer());
        let id = object_in(&self.run(&git, "commit-tree", &arguments, &unsigned.message)?)?;
        let signed = objects.commit(id)?;
        // Only the headers are kept, so all else must be as it was given.
        if signed != (Commit { headers: signed.headers.clone(), ..unsigned.clone() }) {
            return Err(GitError::CannotSign("git changed the commit's message or parents".into()).into());
        }
        Ok(Signature::for_commit(id.format().id_of(Type::Commit, &unsigned.to_bytes()), signed.headers))
    }

    /// Makes a signed tag of a commit that git has. `tagger` is a line like a commit's author.
    pub fn tag(&self, name: &[u8], commit: Oid, tagger: &[u8]) -> Result<Signature> {
        let (git, target) = (acting_as(&self.git, "COMMITTER", tagger), commit.to_string());
        let options = ["--sign", "--force", "--cleanup=verbatim", "--file=-", "--"].map(OsStr::new);
        let arguments = [&options[..], &[OsStr::from_bytes(name), target.as_ref()]].concat();
        self.run(&git, "tag", &arguments, &[name, b"\n"].concat())?;
        // git cannot sign a tag without making a ref, for which the mirror has no use.
        let full = [b"refs/tags/", name].concat();
        let id = object_in(&git.ask("rev-parse", &[OsStr::from_bytes(&full)], b"")?)?;
        git.ask("update-ref", &["-d".as_ref(), OsStr::from_bytes(&full)], b"")?;
        Ok(Signature { key: tag_key(name, commit), bytes: Objects::new(&git)?.read(id, Type::Tag)? })
    }

    fn run(
        &self,
        git: &Git,
        command: &str,
        arguments: &[impl AsRef<OsStr>],
        input: &[u8],
    ) -> Result<Vec<u8>> {
        let ran = git.relay(command, arguments, input, None, self.progress)?;
        if ran.status.success() { Ok(ran.answer) } else { Err(GitError::CannotSign(ran.reason()).into()) }
    }
}

fn object_in(answer: &[u8]) -> Result<Oid, GitError> {
    Oid::parse(answer.trim_ascii()).ok_or_else(|| GitError::CannotSign("git named no object".into()))
}

/// Has git take the author or the committer from a `line` of the form `Name <email> SECONDS +HHMM`.
fn acting_as(git: &Git, role: &str, line: &[u8]) -> Git {
    let who = details::signature(line).0;
    let when = String::from_utf8_lossy(line.rsplit(|&byte| byte == b'>').next().unwrap_or_default());
    let who = String::from_utf8_lossy(who);
    let (name, email) = who.trim_end_matches('>').split_once('<').unwrap_or((&who, ""));
    // git refuses an empty name.
    let name = if name.trim().is_empty() { email } else { name.trim() };
    git.with_variable(format!("GIT_{role}_NAME"), name)
        .with_variable(format!("GIT_{role}_EMAIL"), email)
        .with_variable(format!("GIT_{role}_DATE"), format!("@{}", when.trim()))
}
