//! `run --report`, `graph` and `log --graph`.

use crate::common::Dir;

const HISTORY: &str = r#"mkbranch A
write A/f "1\n" -m One
branch A B -m Fork
write A/g "2\n" -m Two
write B/h "3\n" -m Three
merge A B -m Merge
write B/i "4\n" -m Four
merge -c 7 B A -m Pick
"#;

fn with_history(script: &str) -> Dir {
    let dir = Dir::bare();
    dir.write("it.scn", script);
    dir.ok("--repo . run it.scn");
    dir
}

#[track_caller]
fn report(code: i32, script: &str) -> String {
    let dir = Dir::new();
    dir.write("it.scn", script);
    dir.exits(code, "run it.scn --report it.html");
    dir.read("it.html")
}

/// The four trees of the last merge in a page, each as the texts in its rows.
fn trees(page: &str) -> Vec<String> {
    let figure = page.rsplit("<figure>").next().unwrap();
    let text = |row: &str| {
        let parts = row.split('<').filter_map(|tag| tag.split_once('>')).map(|(_, text)| text);
        parts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join(" ")
    };
    let rows =
        |list: &str| list.split("</ul>").next().unwrap().lines().map(text).collect::<Vec<_>>().join(", ");
    figure.split("<ul>\n").skip(1).map(rows).collect()
}

#[test]
fn a_report_shows_each_element_under_one_number_in_all_four_trees() {
    let script = "mkbranch A\nwrite A/d/f 1\nwrite A/x 1\nbranch A B\nmv A/d A/e\nrm A/x\nwrite B/d/f 2\n\
                  write A/n 1\nwrite B/n 1\nmerge A B";
    assert_eq!(
        trees(&report(0, script)),
        [
            "1 ./, 2 d/, 3 f, 4 x",
            "1 ./, 2 e/ ← d/, 3 f, 5 n added, 4 x deleted",
            "1 ./, 2 d/, 3 f edited, 5 n added, 4 x",
            "1 ./, 2 e/ ← d/, 3 f edited, 5 n added, 4 x deleted",
        ]
    );
}

#[test]
fn a_report_of_a_failed_script_marks_the_conflict_and_gives_the_cause() {
    let page = report(1, "mkbranch A\nwrite A/f 1\nbranch A B\nmv A/f A/g\nmv B/f B/h\nmerge A B");
    assert_eq!(trees(&page)[3], "1 ./, 2 h ← f move-move");
    assert!(page.contains("it.scn:6: unexpected conflict") && page.contains("failed\">merge A B<"));
}

#[test]
fn a_report_of_a_large_tree_shows_what_changed() {
    let files: String = (0..50).map(|n| format!("write A/d/{n} x\n")).collect();
    let page = report(0, &format!("mkbranch A\nbegin\n{files}commit\nbranch A B\nwrite A/d/7 y\nmerge A B"));
    assert_eq!(trees(&page)[3], "1 ./, 2 d/, 3 7 edited, and 49 more");
}

#[test]
fn names_and_messages_stay_text_in_a_report_and_in_dot() {
    let script = "# <u> `<u>`\nmkbranch '\"<u>&lt;\\'\nbranch '\"<u>&lt;\\' B -m '<u>\x1b\"'\n\
                  write 'B/\"><u>' '<u>'\ncat 'B/\"><u>'\nmerge B '\"<u>&lt;\\'\n";
    let page = report(1, &format!("{script}expect absent 'B/\"><u>'"));
    assert!(!page.contains("<u>") && !page.contains('\x1b') && !page.contains("&lt;"));
    let dir = with_history(script);
    assert!(dir.ok("graph").contains(r#"[label="^/B@2\n<u>\\x1b\"", "#));
    assert!(dir.ok("graph --families").contains(r#"\n^/\"<u>&amp;lt;\\\n^/B"];"#));
}

#[test]
fn a_report_that_cannot_be_written_stops_the_run_before_it_starts() {
    let dir = Dir::bare();
    dir.write("it.scn", "mkdir d");
    dir.refuses("--repo . run it.scn --report missing/it.html", "missing/it.html");
    dir.refuses("--repo . run --report it.scn it.scn", "would overwrite");
    assert_eq!((dir.ok("ls ^/"), dir.read("it.scn")), (String::new(), "mkdir d".into()));
}

#[test]
fn the_graph_has_branchings_merges_and_picks_and_keeps_deleted_branches() {
    let dir = with_history(&format!("{HISTORY}rm B\nmkbranch other"));
    let nodes = dir.json("graph A");
    let name = |node: &serde_json::Value| format!("{}{}", node["path"].as_str().unwrap(), node["revision"]);
    let mut edges = Vec::new();
    for node in nodes.as_array().unwrap() {
        for source in node["sources"].as_array().unwrap() {
            let from = &nodes[source["from"].as_u64().unwrap() as usize];
            edges.push(format!("{} {} {}", name(node), source["kind"].as_str().unwrap(), name(from)));
        }
    }
    let expected = "A2 follows A1, B3 branch A2, A4 follows A2, B5 follows B3, B6 follows B5, B6 merge A4, \
                    B7 follows B6, A8 follows A4, A8 pick B7";
    assert_eq!(edges.join(", "), expected);
    assert!(dir.ok("graph").contains("^/other@10") && !dir.ok("graph A").contains("other"));
    assert_eq!(dir.ok("graph A -n 2").matches("->").count(), 1);
}

#[test]
fn the_family_graph_follows_the_nesting() {
    let dir = with_history("mkbranch A\nmkbranch A/in\nbranch A B");
    let family = |path: &str| dir.json(&format!("info ^/{path}"))["family"].to_string();
    let dot = dir.ok("graph --families");
    assert!(dot.contains(&format!("{} -> {};", family("A"), family("B/in"))), "{dot}");
    assert!(dot.contains(r"\n^/A/in\n^/B/in"), "{dot}");
}

#[test]
fn the_log_draws_where_a_branch_forked_and_merged() {
    let dir = with_history(HISTORY);
    let drawn = dir.ok("log --graph --oneline ^/B");
    let expected = [
        "o  r7 Four",
        "o    r6 Merge [merge]",
        "├─╮",
        "o │  r5 Three",
        "│ o  r4 Two",
        "o │  r3 Fork [branched ^/B from ^/A@2]",
        "├─╯",
        "o  r2 One",
    ];
    assert_eq!(drawn.lines().take(8).collect::<Vec<_>>(), expected, "\n{drawn}");
    assert!(dir.ok("log --graph ^/B/f").lines().take(4).all(|line| line.starts_with(['o', '│'])));
}
