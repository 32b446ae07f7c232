//! Small Subversion histories, written as the changes of each revision.

use std::process::Command;

use crate::common::{Dir, Ran};

/// The dump of these revisions. The message of the third is `r3`, and so on. Each is a list of changes that `;` divides:
/// `mkdir DIR`, `add FILE LINE...`, `edit FILE LINE...`, `cp FROM[@REV] TO`, `mv FROM TO`, `rm PATH`, `by USER`,
/// `prop PATH NAME LINE...` and `merged DIR SOURCE:REVISIONS...`, which sets all of a directory's mergeinfo.
pub fn dump(revisions: &[&str]) -> String {
    let mut dump = "SVN-fs-dump-format-version: 2\n\nUUID: example\n\n".to_owned();
    for (number, changes) in (1..).zip(revisions) {
        let (mut user, mut nodes) = ("kim", String::new());
        let copy = |from: &str, to: &str| {
            let (from, revision) =
                from.split_once('@').map_or((from, number - 1), |(it, n)| (it, n.parse().unwrap()));
            let source = format!("Node-copyfrom-rev: {revision}\nNode-copyfrom-path: {from}");
            format!("Node-path: {to}\nNode-action: add\n{source}\n\n")
        };
        let remove = |path: &str| format!("Node-path: {path}\nNode-action: delete\n\n");
        let set = |path: &str, name: &str, lines: &[&str]| {
            let value = lines.join("\n");
            let block = format!("K {}\n{name}\nV {}\n{value}\nPROPS-END\n", name.len(), value.len());
            format!(
                "Node-path: {path}\nNode-action: change\nProp-content-length: {}\n\n{block}\n",
                block.len()
            )
        };
        for change in changes.split(';') {
            match change.split_whitespace().collect::<Vec<_>>()[..] {
                ["by", name] => user = name,
                ["mkdir", path] => {
                    nodes += &format!("Node-path: {path}\nNode-kind: dir\nNode-action: add\n\n")
                }
                [verb @ ("add" | "edit"), path, ref lines @ ..] => {
                    let (action, text) = (verb.replace("edit", "change"), lines.join("\n") + "\n");
                    nodes += &format!("Node-path: {path}\nNode-kind: file\nNode-action: {action}\n");
                    nodes += &format!("Text-content-length: {}\n\n{text}\n", text.len());
                }
                ["cp", from, to] => nodes += &copy(from, to),
                ["mv", from, to] => nodes += &(copy(from, to) + &remove(from)),
                ["rm", path] => nodes += &remove(path),
                ["prop", path, name, ref lines @ ..] => nodes += &set(path, name, lines),
                ["merged", path, ref lines @ ..] => nodes += &set(path, "svn:mergeinfo", lines),
                _ => panic!("unknown change: {change}"),
            }
        }
        let (log, date) = (format!("r{number}"), format!("2020-01-01T00:{number:02}:00.000000Z"));
        let properties = [("svn:author", user), ("svn:date", &date), ("svn:log", &log)]
            .map(|(key, value)| format!("K {}\n{key}\nV {}\n{value}\n", key.len(), value.len()));
        let properties = properties.concat() + "PROPS-END\n";
        dump += &format!("Revision-number: {number}\nProp-content-length: {}\n\n", properties.len());
        dump += &format!("{properties}\n{nodes}");
    }
    dump
}

/// Imports the revisions that are new, and checks the repository.
#[track_caller]
pub fn import(dir: &Dir, revisions: &[&str], options: &str) -> Ran {
    dir.write("../dump", dump(revisions));
    let ran = dir.exits(0, &format!("import svn ../dump {options}"));
    dir.ok("verify");
    ran
}

/// A repository from `init` with this history, and the notes of the import.
#[track_caller]
pub fn converted(revisions: &[&str]) -> (Dir, String) {
    let dir = Dir::new();
    dir.ok("init");
    let notes = import(&dir, revisions, "").stderr;
    (dir, notes)
}

/// A bare repository with this history. Importing it one revision at a time must give the same ids.
#[track_caller]
pub fn imported(revisions: &[&str], options: &str) -> Dir {
    let (dir, stepwise) = (Dir::bare(), Dir::bare());
    import(&dir, revisions, options);
    for count in 1..=revisions.len() {
        stepwise.write("../dump", dump(&revisions[..count]));
        stepwise.ok(&format!("import svn ../dump {}", if count == 1 { options } else { "" }));
    }
    for path in dir.ok("ls -r ^/").lines() {
        let [one, other] = [&dir, &stepwise].map(|it| it.json(&format!("info ^/{path}")));
        for id in ["node_id", "copy_id", "txn_id"] {
            assert!(one[id].is_string() && one[id] == other[id], "{id} of {path}: {one} {other}");
        }
    }
    dir
}

/// The paths of all branches.
#[track_caller]
pub fn branches(dir: &Dir) -> Vec<String> {
    let listing = dir.ok("branches");
    let mut paths =
        Vec::from_iter(listing.split_whitespace().filter_map(|it| it.strip_prefix("^/")).map(String::from));
    paths.sort();
    paths
}

/// Merges without a conflict, and gives the lines of a file in the target.
#[track_caller]
pub fn merged(dir: &Dir, source: &str, target: &str, file: &str) -> String {
    dir.ok(&format!("merge ^/{source} ^/{target}"));
    dir.ok("verify");
    dir.ok(&format!("cat ^/{target}/{file}")).trim().replace('\n', " ")
}

/// The revision of each entry that `log` or `blame` prints.
#[track_caller]
pub fn revisions(dir: &Dir, line: &str) -> Vec<u64> {
    dir.json(line).as_array().unwrap().iter().map(|entry| entry["revision"].as_u64().unwrap()).collect()
}

/// Exports to git, and gives the words that a git command prints there.
#[track_caller]
pub fn in_git(dir: &Dir, line: &str) -> Vec<String> {
    dir.ok("export git --into ../exported.git");
    let mut git = Command::new("git");
    git.args(["--git-dir", "../exported.git"]).args(line.split(' ')).current_dir(&dir.path);
    let output = git.env("GIT_CONFIG_GLOBAL", "/dev/null").output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap().split_whitespace().map(String::from).collect()
}
