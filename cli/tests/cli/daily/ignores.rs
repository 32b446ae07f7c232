//! What is ignored: the same as in git, what Subversion ignored, and what was before a switch.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};

use bstr::ByteSlice;
use stemma_engine::{Kind, WorkingCopy};

use crate::common::Dir;

const DIRS: [&str; 5] = ["", "a/", "a/b/", "b/", "b/a.o/"];
const NAMES: [&[u8]; 10] =
    [b"x", b"x.o", b"ab", b"Icon", b"Icon\r", b"{x,ab}", b"caf\xe9", b"x ", b"#x", b"!x"];
const PARTS: [&[u8]; 22] = [
    b"a",
    b"b",
    b"x",
    b"*",
    b"**",
    b"*.o",
    b"?",
    b"a?",
    b"[ab]",
    b"[!a]*",
    b"[[:upper:]]*",
    b"[a",
    b"Icon\r",
    b"Icon",
    b"{x,ab}",
    b"caf\xe9",
    b"caf?",
    b"x\\ ",
    b"\\#x",
    b"#x",
    b"\\!x",
    b"x\\",
];

fn patterns(random: &mut fastrand::Rng) -> Vec<u8> {
    let mut file = Vec::new();
    for _ in 0..random.usize(..5) {
        let parts: Vec<_> =
            (0..random.choice([1, 1, 1, 2, 2, 3]).unwrap()).map(|_| random.choice(PARTS).unwrap()).collect();
        file.extend(random.choice(["", "", "", "!", "/", "!/"]).unwrap().bytes());
        file.extend(parts.join(&b'/'));
        file.extend(random.choice(["\n", "\n", "/\n", "  \n", "\r\n"]).unwrap().bytes());
    }
    file.truncate(file.len().saturating_sub(random.usize(..2)));
    file
}

fn git(dir: &Dir, arguments: &[&str], input: &[u8]) -> Vec<u8> {
    let mut git = Command::new("git");
    git.args(arguments)
        .current_dir(&dir.path)
        .env("GIT_CONFIG_NOSYSTEM", "1")
        .env("GIT_CONFIG_GLOBAL", "/dev/null");
    let mut child = git.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    child.wait_with_output().unwrap().stdout
}

#[test]
fn generated_patterns_ignore_what_git_check_ignore_says() {
    let dir = Dir::with(&[]);
    git(&dir, &["init", "-q"], b"");
    git(&dir, &["config", "core.excludesFile", "../global"], b"");
    let files: BTreeSet<_> =
        DIRS.iter().flat_map(|dir| NAMES.map(|name| [dir.as_bytes(), name].concat())).collect();
    for file in &files {
        dir.write(OsStr::from_bytes(file), "");
    }
    let (copy, mut ignored_in_all) = (WorkingCopy::open(&dir.path).unwrap(), 0);
    for seed in 0..150 {
        let mut random = fastrand::Rng::with_seed(seed);
        let rules = ["../global", ".git/info/exclude", ".gitignore", "a/.gitignore"]
            .map(|file| (file, patterns(&mut random)));
        for (file, patterns) in &rules {
            dir.write(file, patterns);
        }
        let answer = git(&dir, &["check-ignore", "-z", "--stdin"], &bstr::join("\0", &files));
        let theirs: BTreeSet<_> =
            answer.split_str("\0").filter(|path| !path.is_empty()).map(Vec::from).collect();
        let mut ours = files.clone();
        for change in copy.diff(&[]).unwrap().1.iter().filter(|change| change.kind == Kind::File) {
            ours.remove(change.path.as_bytes());
        }
        let differing: Vec<_> = ours.symmetric_difference(&theirs).map(|path| path.as_bstr()).collect();
        assert!(
            differing.is_empty(),
            "{differing:?} under {:?}",
            rules.each_ref().map(|(_, it)| it.as_bstr())
        );
        ignored_in_all += theirs.len();
    }
    assert!((500..7000).contains(&ignored_in_all), "{ignored_in_all}");
}

#[test]
fn gits_global_file_holds_without_a_git_repository() {
    let dir = Dir::with(&[]);
    for path in ["a.swp", "b.log"] {
        dir.write(path, "");
    }
    dir.write("../home/config/git/ignore", "*.swp\n");
    assert_eq!(dir.changes(), ["untracked b.log"]);
    dir.write("../home/.gitconfig", "[core]\n\texcludesfile = ~/mine\n");
    dir.write("../home/mine", "*.log\n");
    assert_eq!(dir.changes(), ["untracked a.swp"]);
}

#[test]
fn subversions_properties_ignore_names_in_their_directory_or_below_it() {
    let dir = Dir::with(&["d/sub/f"]);
    dir.ok("prop set svn:ignore '*.o\nmy build' d");
    dir.ok("prop set svn:global-ignores '*.tmp *.bak' d");
    dir.ok("commit -m properties");
    for path in ["x.tmp", "d/x.o", "d/my build/x", "d/sub/x.o", "d/sub/x.bak"] {
        dir.write(path, "");
    }
    assert_eq!(dir.commit_all(), ["added     d/sub/x.o", "added     x.tmp"]);
}

#[test]
fn what_was_ignored_before_a_switch_is_not_committed_until_it_is_added() {
    let dir = Dir::with(&["app"]);
    dir.ok("branch api");
    dir.ok("switch api");
    dir.write(".gitignore", "build/\n");
    dir.write("api/.gitignore", ".env\n");
    dir.commit_all();
    for path in ["api/.env", "build/out"] {
        dir.write(path, "private");
    }
    dir.ok("switch trunk");
    assert!(dir.changes()[0].starts_with("ignored   api/.env"), "{:?}", dir.changes());
    dir.write("api/new", "new");
    dir.ok("commit -A -m work");
    assert_eq!(dir.ok("ls -r ^/trunk"), "api/\napi/new\napp\n");

    dir.ok("switch api");
    assert_eq!(dir.changes(), [""; 0]);
    dir.ok("switch trunk");
    dir.ok("add build");
    dir.ok("commit -m wanted");
    assert_eq!(dir.ok("cat ^/trunk/build/out"), "private");
}
