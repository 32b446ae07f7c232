use super::{Dir, Pair, exported, run_git};

#[test]
fn branches_merges_moves_and_nested_branches_made_here_reach_git() {
    let ours = Dir::bare();
    ours.ok("mkbranch ^/trunk");
    ours.ok("mkbranch ^/trunk/lib/vendor");
    ours.put("^/trunk/lib/vendor/v", "v");
    ours.put("^/trunk/lib/a", "a");
    ours.put("^/trunk/x", "x");
    ours.ok("branch ^/trunk '^/branches/my topic'");
    ours.ok("mv ^/trunk/lib ^/trunk/core");
    ours.ok("mv ^/trunk/x ^/trunk/lib");
    ours.ok("mkdir ^/trunk/empty");
    ours.put("^/branches/my topic/lib/vendor/v", "v2");
    ours.ok("merge '^/branches/my topic' ^/trunk -m Merge");

    let copy = exported(&ours);
    let git = |line| run_git(&copy, line, b"");
    assert_eq!(git("for-each-ref --format=%(refname)"), "refs/heads/main\nrefs/heads/my_topic");
    assert_eq!(git("ls-tree -r --name-only main"), "core/a\ncore/vendor/v\nlib");
    assert_eq!(git("show main:core/vendor/v"), "v2");
    assert_eq!(git("log -1 --format=%s,%an,%ae main"), "Merge,Test,test@example.org");
    assert_eq!(git("rev-parse main^2"), git("rev-parse my_topic"));
    git("fsck --strict");
}

#[test]
fn labels_become_tags_and_names_that_clash_in_git_are_told_apart() {
    let ours = Dir::bare();
    ours.ok("mkbranch ^/trunk");
    ours.put("^/trunk/a", "1");
    ours.ok("label v1");
    ours.ok("branch ^/trunk ^/branches/main");
    ours.ok("branch ^/trunk ^/main");
    ours.put("^/trunk/a", "2");
    let copy = exported(&ours);
    assert_eq!(run_git(&copy, "for-each-ref --format=%(refname:short)", b""), "main\nmain-2\ntrunk\nv1");
    assert_eq!(run_git(&copy, "show v1:a trunk:a", b""), "12");
}

#[test]
fn a_repository_without_branches_is_exported_whole() {
    let ours = Dir::bare();
    ours.put("^/dir/a", "1");
    assert_eq!(run_git(&exported(&ours), "show main:dir/a", b""), "1");
}

#[test]
fn trees_that_git_no_longer_writes_come_back_when_exporting_into_a_repository() {
    let pair = Pair::new();
    let object = |kind: &str, bytes: &[u8]| {
        run_git(&pair.git, &format!("hash-object -w --literally -t {kind} --stdin"), bytes)
    };
    let tree = |entries: &[(&str, &String)]| {
        let entry = |(head, id): &(&str, &String)| {
            let id = (0..id.len()).step_by(2).map(|at| u8::from_str_radix(&id[at..at + 2], 16).unwrap());
            Vec::from_iter(head.bytes().chain([0]).chain(id))
        };
        object("tree", &Vec::from_iter(entries.iter().flat_map(entry)))
    };
    let (one, two) = (object("blob", b"one"), object("blob", b"two"));
    let (regular, old_mode) = (tree(&[("100644 r", &two)]), tree(&[("100664 f", &one), ("100644 g", &one)]));
    let roots = [
        tree(&[("40000 d", &old_mode), ("40000 e", &regular)]),
        tree(&[("40000 d", &tree(&[("100644 f", &one), ("100644 g", &two)]))]),
        tree(&[("040000 e", &regular)]),
        tree(&[("100644 b", &one), ("100644 a", &two)]),
        tree(&[("100644 a", &two), ("40000 empty", &tree(&[]))]),
        tree(&[]),
    ];
    let tip = roots.iter().fold(String::new(), |parent, root| {
        format!("-p {}", pair.git(&format!("commit-tree {parent} -m Commit {root}")))
    });
    pair.git(&format!("update-ref refs/heads/master {}", &tip[3..]));
    pair.import();

    assert_eq!(pair.ours.ok("export git --into ../whole"), "Exported 6 commits\n");
    let whole = pair.ours.at("../whole");
    assert_eq!(run_git(&whole, "rev-parse HEAD", b""), tip[3..]);
    run_git(&whole, "rev-list --objects --quiet HEAD", b"");
    assert!(pair.ours.exits(0, "export git").stderr.contains("trees of 4 of the commits"));
    assert_eq!(run_git(&exported(&pair.ours), "show master~5:d/f", b""), "one");
}

/// A repository with a Subversion history in which each of `projects` has a trunk, a branch and a tag. The last
/// project's trunk has the most revisions.
fn from_subversion(projects: &[&str]) -> Dir {
    let mut revisions = Vec::new();
    for (at, project) in projects.iter().enumerate() {
        let dir = |path: &str| format!("Node-path: {project}{path}\nNode-kind: dir\nNode-action: add\n");
        let own = if project.is_empty() { String::new() } else { dir("").replace("/\n", "\n") };
        revisions.push([own, dir("trunk"), dir("branches"), dir("tags")].join("\n"));
        for file in 0..=at {
            revisions.push(format!(
                "Node-path: {project}trunk/{file}\nNode-kind: file\nNode-action: add\n\
                 Text-content-length: 1\nContent-length: 1\n\nx\n"
            ));
        }
        let from = format!("Node-copyfrom-rev: {}\nNode-copyfrom-path: {project}trunk\n\n", revisions.len());
        revisions.push([dir("tags/1.0"), from.clone(), dir("branches/next"), from].concat());
    }
    let mut dump = String::from("SVN-fs-dump-format-version: 2\n\nUUID: 0\n\n");
    for (at, nodes) in revisions.iter().enumerate() {
        dump += &format!("Revision-number: {}\nProp-content-length: 10\nContent-length: 10\n\n", at + 1);
        dump += &format!("PROPS-END\n\n{nodes}\n");
    }
    let ours = Dir::bare();
    ours.write("../dump", dump);
    ours.ok("import svn ../dump");
    ours
}

#[test]
fn subversions_tags_become_tags_and_head_is_the_projects_trunk() {
    let of_one = "heads/main heads/next tags/1.0";
    let of_two = "heads/a/branches/next heads/a/trunk heads/b/branches/next heads/main tags/a/1.0 tags/b/1.0";
    for (projects, refs, files) in
        [(&[""][..], of_one, "0"), (&["app/"], of_one, "0"), (&["a/", "b/"], of_two, "0\n1")]
    {
        let ours = from_subversion(projects);
        ours.ok("export git --into ../copy");
        let git = |line| run_git(&ours.at("../copy"), line, b"");
        assert_eq!(git("for-each-ref --format=%(refname:lstrip=1)").replace('\n', " "), refs);
        assert_eq!(git("ls-tree --name-only HEAD"), files);
    }
}
