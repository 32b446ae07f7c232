use std::convert::Infallible;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Mutex;

use super::{Entry, EntryKind, Side, infer, similar};

/// An entry and its content.
type Item = (Entry, Vec<u8>);

/// Thirty lines of equal length that depend on `seed`, of which the first `edits` are replaced.
fn text(seed: &str, edits: usize) -> Vec<u8> {
    let line = |n| format!("{:>6} line {n:02} of {seed:<12}\n", if n < edits { "edited" } else { "first" });
    (0..30).map(line).collect::<String>().into_bytes()
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    (0..length).map(|at| hash(&(seed, at)) as u8).collect()
}

fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn item(path: &str, kind: EntryKind, content: Vec<u8>) -> Item {
    let mut digest = [0; 32];
    digest[..8].copy_from_slice(&hash(&content).to_le_bytes());
    (Entry { path: path.into(), kind, size: content.len() as u64, digest, inode: None }, content)
}

fn file(path: &str, content: Vec<u8>) -> Item {
    item(path, EntryKind::File, content)
}

/// Reads `d/` as a directory, `f=a` as the text of seed `a`, `f=a+3` as that with three lines edited,
/// `f=` as an empty file and `l>t` as a symlink. Any of them may end in `#inode`.
fn items(spec: &str) -> Vec<Item> {
    let parse = |word: &str| {
        let (word, inode) = word.split_once('#').map_or((word, None), |(word, n)| (word, n.parse().ok()));
        let mut item = match (word.split_once('='), word.split_once('>')) {
            (Some((path, "")), _) => file(path, Vec::new()),
            (Some((path, content)), _) => {
                let (seed, edits) = content.split_once('+').unwrap_or((content, "0"));
                file(path, text(seed, edits.parse().unwrap()))
            }
            (_, Some((path, target))) => item(path, EntryKind::Symlink, target.into()),
            _ => item(word.strip_suffix('/').unwrap(), EntryKind::Dir, Vec::new()),
        };
        item.0.inode = inode;
        item
    };
    spec.split_whitespace().map(parse).collect()
}

/// The moves as `from>to` and the ambiguities as `a,b?c,d`, and the paths that were read.
fn run_once(missing: &[Item], found: &[Item]) -> (Vec<String>, Vec<String>) {
    let entries = |items: &[Item]| items.iter().map(|item| item.0.clone()).collect::<Vec<_>>();
    let path = |item: &Item| String::from_utf8_lossy(&item.0.path).into_owned();
    let reads = Mutex::new(Vec::new());
    let read = |side, index: usize| {
        let item = if side == Side::Missing { &missing[index] } else { &found[index] };
        reads.lock().unwrap().push(path(item));
        Ok::<_, Infallible>(item.1.clone())
    };
    let Ok(inference) = infer(&entries(missing), &entries(found), &read);
    assert!(inference.moves.is_sorted());
    let mut seen = std::collections::HashSet::new();
    let mut words = Vec::new();
    let mut list = |side, items: &[Item], indices: &[usize]| {
        assert!(!indices.is_empty() && indices.iter().all(|&index| seen.insert((side, index))));
        indices.iter().map(|&index| path(&items[index])).collect::<Vec<_>>().join(",")
    };
    for &(m, f) in &inference.moves {
        assert_eq!(missing[m].0.kind, found[f].0.kind);
        words.push(format!("{}>{}", list(Side::Missing, missing, &[m]), list(Side::Found, found, &[f])));
    }
    for doubt in &inference.ambiguous {
        let from = list(Side::Missing, missing, &doubt.missing);
        words.push(format!("{from}?{}", list(Side::Found, found, &doubt.found)));
    }
    let mut reads = reads.into_inner().unwrap();
    words.sort();
    reads.sort();
    (words, reads)
}

/// [`run_once`], which must give the same with both lists reversed.
fn run(missing: &[Item], found: &[Item]) -> (Vec<String>, Vec<String>) {
    let reversed = |items: &[Item]| items.iter().rev().cloned().collect::<Vec<_>>();
    let outcome = run_once(missing, found);
    assert_eq!(outcome, run_once(&reversed(missing), &reversed(found)));
    outcome
}

#[track_caller]
fn check(missing: &str, found: &str, expected: &str) {
    let mut expected: Vec<_> = expected.split_whitespace().collect();
    expected.sort_unstable();
    assert_eq!(run(&items(missing), &items(found)).0, expected);
}

#[test]
fn unique_content_pairs_within_its_kind() {
    check("a=x b=y l>t", "c=y d/e=x m>t", "a>d/e b>c l>m");
    assert!(run(&items("l>t"), &[file("f", b"t".into())]).0.is_empty());
}

#[test]
fn half_of_the_content_pairs_files_with_no_other_clue() {
    check("a=x", "b=x+15", "a>b");
    check("a=x", "b=x+16", "");
}

#[test]
fn a_name_an_inode_or_a_neighbour_lowers_the_bar() {
    check("p/a=x", "q/a=x+19", "p/a>q/a");
    check("p/a=x", "q/a=x+20", "");
    check("a=x#1", "b=x+21#1", "a>b");
    check("p/a=x p/n=n", "q/b=x+18 q/n=n", "p/a>q/b p/n>q/n");
    check("p/a=x p/n=n", "p/b=x+18 p/o=n", "p/n>p/o");
}

#[test]
fn a_reused_inode_never_pairs_unrelated_content() {
    check("p/a=x#1", "q/a=y#1", "");
    check("d/#1 d/a=x#2 d/b=y#3", "e/#1 e/a=v#2 e/b=w#3", "");
    check("d/#1 d/init= d/a=x", "e/#1 e/init= e/b=y", "d/init?e/init");
    check("d/#1", "e/#1 e/a=x", "");
}

#[test]
fn close_rivals_are_ambiguous_until_a_clue_breaks_the_tie() {
    check("p/a=x", "q/b=x+9 r/c=x+10", "p/a?q/b,r/c");
    check("p/a=x", "q/b=x+9 r/a=x+10", "p/a>r/a");
    check("p/a=x#1", "q/b=x+9#2 r/c=x+10#1", "p/a>r/c");
    check("p/a=x", "q/b=x+9 p/c=x+10", "p/a>p/c");
    check("p/a=x+9 q/b=x+10", "r/c=x", "p/a,q/b?r/c");
}

#[test]
fn clearly_closer_content_beats_a_name() {
    check("p/a=x", "q/b=x+1 r/a=x+12", "p/a>q/b");
    check("p/a=x", "q/b=x+1 r/c=x+2", "p/a>q/b");
}

#[test]
fn identical_candidates_are_ambiguous_whatever_their_inodes() {
    check("a=x#1", "b=x#1 c=x#2 d=x+1", "a?b,c");
    check("p/a=x q/a=x", "r/a=x", "p/a,q/a?r/a");
    check("a=x", "b=x sub/a=x", "a?b,sub/a");
}

#[test]
fn identical_files_pair_through_their_directory() {
    check("p/a=x q/b=x", "p/c=x q/d=x", "p/a>p/c q/b>q/d");
    check("p/a=x p/b=x", "q/a=x q/b=x", "p/a>q/a p/b>q/b");
    check("p/i=x p/a=a q/i=x q/b=b", "r/i=x r/b=b s/i=x s/a=a+1", "p/i>s/i p/a>s/a q/i>r/i q/b>r/b");
}

#[test]
fn empty_files_pair_only_through_their_directory() {
    check("p/a=#1", "q/b=#1", "");
    check("p/a=", "p/b=", "p/a?p/b");
    check("p/a=", "q/a=", "p/a?q/a");
    check("p/a= p/n=n", "q/a= q/n=n", "p/a>q/a p/n>q/n");
    check("d/ d/a= d/n=n", "e/ e/a= e/n=n", "d>e d/a>e/a d/n>e/n");
}

#[test]
fn a_moved_directory_carries_even_rewritten_files_without_a_read() {
    let outcome = run(&items("d/ d/f=f d/g=g d/s/ d/l>t"), &items("e/ e/f=other e/g=g e/s/ e/l>u"));
    assert_eq!(outcome.0, ["d/f>e/f", "d/g>e/g", "d/l>e/l", "d/s>e/s", "d>e"]);
    assert!(outcome.1.is_empty());
}

#[test]
fn a_file_in_a_moved_directory_leaves_its_name_only_to_something_unlike_it() {
    check("d/ d/f=f d/g=g", "e/ e/f=shim e/g=g e/h=f", "d>e d/f>e/h d/g>e/g");
    check("d/ d/f=f d/g=g", "e/ e/f=shim e/g=g+1 e/h=f+1", "d>e d/f>e/h d/g>e/g");
    check("d/ d/f=f d/g=g", "e/ e/f=f+20 e/g=g+1 e/h=f+1", "d>e d/f>e/f d/g>e/g");
}

#[test]
fn content_that_left_an_occupied_path_takes_its_identity_along() {
    check("a=x", "a=shim b=x+3", "a>b");
    check("a=x", "a= b=x", "a>b");
    check("a=x b=y", "a=y+2 b=x+1", "a>b b>a");
    check("a=x b=y", "b=x c=y", "a>b b>c");
    let back = run(&[file("a", b"see b\n".into()), file("b", text("x", 0))], &items("a=x+1"));
    assert_eq!(back.0, ["b>a"]);
}

#[test]
fn a_file_that_was_merely_rewritten_stays() {
    check("a=x", "a=y b=z", "a>a");
    check("a=x#1", "a=y#2 q/a=x+16#1", "a>a");
    check("a=x", "a=x+22 b=x", "a>a");
    check("a=x", "a=y b=x c=x", "a>a");
    check("a=x", "a=y a.bak=x", "a>a");
    check("a=x b=y", "b=x", "b>b");
    check("a=x b=y", "a=z b=x", "a>a b>b");
    let flags = |a: &str, b: &str| [file("a", a.into()), file("b", b.into())];
    assert_eq!(run(&flags("on\n", "off\n"), &flags("off\n", "on\n")).0, ["a>a", "b>b"]);
}

#[test]
fn a_wrapped_directory_pairs_with_the_inner_one() {
    check("d/ d/f=f d/g=g", "s/ s/d/ s/d/f=f s/d/g=g", "d>s/d d/f>s/d/f d/g>s/d/g");
    check("s/ s/d/ s/d/f=f", "d/ d/f=f", "s/d>d s/d/f>d/f");
}

#[test]
fn nested_directories_move_independently() {
    check(
        "d/ d/f=f d/g=g d/s/ d/s/h=h d/t/ d/t/i=i",
        "e/ e/f=f e/g=g e/u/ e/u/i=i x/ x/h=h",
        "d>e d/f>e/f d/g>e/g d/s>x d/s/h>x/h d/t>e/u d/t/i>e/u/i",
    );
    check("a/ a/b/ a/b/f=f", "x/ x/y/ x/y/f=f", "a>x a/b>x/y a/b/f>x/y/f");
}

#[test]
fn a_split_directory_follows_most_of_its_content() {
    check("d/ d/a=a d/b=b d/c=c", "x/ x/a=a y/ y/b=b+1 y/c=c+1", "d>y d/a>x/a d/b>y/b d/c>y/c");
    check("d/ d/a=a d/b=b", "x/ x/a=a y/ y/b=b", "d?x,y d/a>x/a d/b>y/b");
    check("d/#1 d/a=a d/b=b", "x/#2 x/a=a y/#1 y/b=b", "d>y d/a>x/a d/b>y/b");
    check("d/ d/a=a d/b=b d/c=c", "kept/a=a kept/b=b x/ x/c=c", "d/a>kept/a d/b>kept/b d/c>x/c");
}

#[test]
fn merged_directories_leave_their_identity_to_the_larger() {
    check("p/ p/a=a q/ q/b=b q/c=c", "n/ n/a=a n/b=b n/c=c", "q>n p/a>n/a q/b>n/b q/c>n/c");
    check("p/ p/a=a q/ q/b=b", "n/ n/a=a n/b=b", "p,q?n p/a>n/a q/b>n/b");
}

#[test]
fn a_directory_pairs_when_all_its_files_were_renamed_and_edited() {
    check("d/ d/a=a d/b=b d/i=", "e/ e/x=a+3 e/y=b+3 e/i=", "d>e d/a>e/x d/b>e/y d/i>e/i");
}

#[test]
fn one_shared_file_or_empty_scaffolding_does_not_pair_unrelated_directories() {
    check("d/ d/COPYING=l d/a=a d/b=b", "e/ e/COPYING=l e/x=x e/y=y", "d/COPYING>e/COPYING");
    check("d/ d/main=a d/t/ d/t/i=", "e/ e/main=b e/t/ e/t/i=", "d/t>e/t d/t/i>e/t/i");
}

#[test]
fn directories_of_boilerplate_pair_by_name_or_inode() {
    check(
        "p/ p/a/ p/a/m=x p/b/ p/b/m=x",
        "q/ q/a/ q/a/m=x q/b/ q/b/m=x",
        "p>q p/a>q/a p/b>q/b p/a/m>q/a/m p/b/m>q/b/m",
    );
    check("a/#1 a/m=x b/#2 b/m=x", "y/#2 y/m=x z/#1 z/m=x", "a>z b>y a/m>z/m b/m>y/m");
    check("a/ a/m=x b/ b/m=x", "y/ y/m=x z/ z/m=x", "a/m,b/m?y/m,z/m");
}

#[test]
fn empty_directories_pair_by_inode_or_through_their_parent() {
    check("a/#1 b/#2", "y/#2 z/#3", "b>y");
    check("a/ a/s/#1", "b/ b/s/#1", "a>b a/s>b/s");
    check("a/", "b/", "");
}

#[test]
fn a_rewritten_directory_pairs_by_its_name_and_the_names_in_it() {
    check("d/ d/a=a d/b=b d/c=c", "s/d/ s/d/a=x s/d/b=y s/d/c=z", "d>s/d d/a>s/d/a d/b>s/d/b d/c>s/d/c");
    check("p/src/ p/src/lib=a", "q/src/ q/src/lib=b", "");
}

#[test]
fn a_file_can_move_into_a_directory_that_took_its_path() {
    check("util=u", "util/ util/mod=u+1", "util>util/mod");
}

#[test]
fn a_licence_header_pairs_files_only_with_a_related_name() {
    let header: String = (0..20).map(|n| format!("// Clause {n} of the licence applies.\n")).collect();
    let source = |path, body: &str| {
        let mut item = file(path, format!("{header}{body}\n").into_bytes());
        item.0.inode = Some(1);
        [item]
    };
    let old = source("editor.sh.in", "exec one");
    assert!(run(&old, &source("backup.sh", "exec two")).0.is_empty());
    assert_eq!(run(&old, &source("editor.sh", "exec two")).0, ["editor.sh.in>editor.sh"]);
}

#[test]
fn lines_that_a_crowd_shares_pair_nothing_and_hide_no_move() {
    let member = |path: String, seed: String, n| {
        let mut item = file(&path, [text("common", 0), text("shared", 0), text(&seed, 0)].concat());
        item.0.inode = Some(n);
        item
    };
    let missing: Vec<_> = (0..200).map(|n| member(format!("p/old{n}"), format!("a{n}"), n)).collect();
    let mut found: Vec<_> = (0..200).map(|n| member(format!("q/new{n}"), format!("b{n}"), n)).collect();
    found.push(file("r/moved", [&missing[7].1[..], b"one more line\n"].concat()));
    assert_eq!(run(&missing, &found).0, ["p/old7>r/moved"]);
}

#[test]
fn binary_content_is_similar_across_an_insertion() {
    for length in [2_000, 400_000] {
        let old: Vec<u8> = noise(1, length).into_iter().filter(|&byte| byte != b'\n').collect();
        let new = [&old[..100], b"\0inserted", &old[100..]].concat();
        assert_eq!(run(&[file("a", old)], &[file("b", new), file("c", noise(2, length))]).0, ["a>b"]);
    }
    let padded = |seed| [noise(seed, 1000), vec![0; 9000]].concat();
    assert!(run(&[file("a", padded(1))], &[file("b", padded(2))]).0.is_empty());
}

#[test]
fn only_unsettled_files_of_up_to_16_mib_are_read_and_only_once() {
    let (mut missing, mut found) = (items("a=a b=b big=c"), items("x=a y=b+1 large=c+1"));
    missing[2].0.size = (16 << 20) + 1;
    found[2].0.size = (16 << 20) + 1;
    let (moves, reads) = run(&missing, &found);
    assert_eq!(moves, ["a>x", "b>y"]);
    assert_eq!(reads, ["b", "y"]);
    assert!(run(&missing, &[]).1.is_empty() && run(&[], &found).1.is_empty());
    assert!(run(&items("a=a"), &items("x=a y=y")).1.is_empty());
}

#[test]
fn the_first_read_error_in_path_order_is_returned() {
    let entries = |spec| items(spec).into_iter().map(|item| item.0).collect::<Vec<_>>();
    let outcome = infer(&entries("b=b a=a"), &entries("c=c"), &|side, index| Err((side, index)));
    assert_eq!(outcome, Err((Side::Missing, 1)));
}

#[test]
fn a_very_deep_tree_moves_as_a_whole() {
    let chain = |top: &str| {
        let path = |depth| format!("{top}{}", "/d".repeat(depth));
        let mut chain: Vec<_> =
            (0..2000).map(|depth| item(&path(depth), EntryKind::Dir, Vec::new())).collect();
        chain.push(file(&path(2000), text("leaf", 0)));
        chain
    };
    assert_eq!(run_once(&chain("a"), &chain("b")).0.len(), 2001);
}

#[test]
fn random_trees_give_one_to_one_answers_in_any_order() {
    let tree = |seed: u64, top: &str| {
        let mut directories = vec![format!("{top}/")];
        let mut words = directories.clone();
        for step in 0..14 {
            let pick = |what: u8, count: usize| hash(&(seed, step, what)) as usize % count;
            let path = format!("{}n{}", directories[pick(0, directories.len())], pick(1, 4));
            if words.iter().any(|word| word.starts_with(&path)) {
                continue;
            }
            let rest = ["/", "/", "=", "=a", "=a+2", "=a+9", "=b", "=c", "=c+1", ">t"][pick(2, 10)];
            words.push(format!("{path}{rest}#{}", pick(3, 12)));
            if rest == "/" {
                directories.push(format!("{path}/"));
            }
        }
        items(&words[seed as usize % 2..].join(" "))
    };
    for seed in 0..400 {
        run(&tree(seed, "p"), &tree(1000 + seed / 2, "q"));
    }
}

#[test]
fn a_version_of_a_file_is_similar_and_another_file_is_not() {
    assert!(similar(b"", b"") && similar(b"x", b"x"));
    assert!(similar(&text("a", 0), &text("a", 19)));
    assert!(!similar(&text("a", 0), &text("a", 20)));
    assert!(!similar(&text("a", 0), &text("b", 0)) && !similar(&text("a", 0), b""));
    let reformatted = String::from_utf8(text("a", 0)).unwrap().replace('\n', "\r\n\t");
    assert!(similar(&text("a", 0), reformatted.as_bytes()));
}
