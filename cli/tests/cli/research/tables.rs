//! `export table`.

use super::*;
use crate::git::{commit_in, git_in};

fn table(dir: &Dir, name: &str, columns: &[&str]) -> Vec<String> {
    let rows = json_lines(&dir.ok(&format!("export table {name} --format jsonl")));
    let cells = Vec::from_iter(columns.iter().map(|key| column(&rows, key)));
    (0..rows.len()).map(|row| Vec::from_iter(cells.iter().map(|column| &*column[row])).join(" ")).collect()
}

const HISTORY: &str = "begin\nmkbranch A\nwrite A/d/f 1\ncommit\nbranch A B\nmv A/d A/e\nwrite B/d/f 2\nmark fix\nmerge A B\n\
                       merge -c $fix B A\nrm A/e/f\nresurrect A/e/f\ncopy A/e/f A/g\n";

#[test]
fn events_say_what_each_revision_did_to_each_element() {
    assert_eq!(
        table(
            &after(HISTORY),
            "events",
            &["revision", "branch", "action", "path", "old_path", "move", "via"]
        ),
        [
            "1  added A null null null",
            "1 A added d null null null",
            "1 A added d/f null null null",
            "2  branched B null null null",
            "3 A moved e d recorded null",
            "4 B edited d/f null null null",
            "5 B moved e d recorded merge",
            "6 A edited e/f null null pick",
            "7 A deleted e/f null null null",
            "8 A resurrected e/f null null null",
            "9 A copied g null null null",
        ]
    );
}

#[test]
fn merges_and_elements_have_their_rows() {
    let dir = after(HISTORY);
    let merges = table(&dir, "merges", &["revision", "branch", "kind", "ours", "theirs", "theirs_branch"]);
    assert_eq!(merges, ["5 B merge 4 3 A", "6 A pick 3 4 B"]);
    let elements = table(&dir, "elements", &["branch", "kind", "path", "created", "last_changed"]);
    assert!(
        elements.contains(&"B file e/f 1 4".into()) && elements.contains(&"A file g 9 9".into()),
        "{elements:?}"
    );
    assert_eq!(elements.iter().filter(|row| row.starts_with("A ")).count(), 4);
}

#[test]
fn a_move_from_git_is_inferred_unless_its_commit_states_it() {
    let dir = Dir::bare();
    let git = dir.at("../git");
    git_in(&git, "init -q -b main");
    commit_in(&git, "Start", &[("a", "some text\n")]);
    git_in(&git, "mv a b; commit -qm Move; mv b c; commit -q -m Again -m 'Stemma-Move: b -> c'");
    dir.ok("import git ../git");
    let mut moves = table(&dir, "events", &["action", "path", "move", "git_commit"]);
    moves.retain(|row| row.starts_with("moved"));
    let [first, second] = ["HEAD^", "HEAD"].map(|name| git_in(&git, &format!("rev-parse {name}")));
    assert_eq!(moves, [format!("moved b inferred {first}"), format!("moved c recorded {second}")]);
}

#[test]
fn no_cell_of_the_csv_is_a_formula_and_json_keeps_names_exact() {
    let dir = after(
        "mkbranch A\nwrite 'A/=1+1' x\nwrite A/@a x\nwrite 'A/ -a,\"b' x\nwrite \"A/\\t+a\" x\nwrite \"A/b;=\\xe9\" x\n",
    );
    let csv = dir.ok("export table elements");
    assert!(csv.starts_with("branch,node_id,kind,path,"));
    for cell in [",b;'=\\xe9,", ",'=1+1,", ",'@a,", ",\"' -a,\"\"b\","] {
        assert!(csv.contains(cell), "{cell} in {csv}");
    }
    assert!(!csv.contains('\t'));
    assert_eq!(table(&dir, "events", &["path"]), ["A", "=1+1", "@a", " -a,\"b", "\t+a", "[98,59,61,233]"]);
}
