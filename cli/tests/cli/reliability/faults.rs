//! Kills, full disks and damaged stores.

use std::fs;
use std::process::{Command, Output, Stdio};
use std::time::Instant;

use super::{noise, revisions};
use crate::common::{Dir, text};

const STORE: &str = ".stemma/store.redb";

/// Runs the command that `prepare` returns for each round, and kills it at a random moment of the time that the
/// first round took. `check` must hold wherever that falls, and is told whether the command reported a revision.
pub fn kill_repeatedly(dir: &Dir, prepare: impl Fn(u64) -> String, check: impl Fn(u64, bool)) {
    let (mut random, mut whole_run) = (fastrand::Rng::with_seed(1), None::<std::time::Duration>);
    for round in 0..8 {
        let (line, before) = (prepare(round), revisions(dir));
        let (mut child, started) =
            (dir.command(&line).stdout(Stdio::piped()).spawn().unwrap(), Instant::now());
        if let Some(whole_run) = whole_run {
            std::thread::sleep(whole_run.mul_f64(random.f64()));
            child.kill().unwrap();
        }
        let output = child.wait_with_output().unwrap();
        whole_run.get_or_insert(started.elapsed());
        assert!(output.status.code().is_none_or(|code| code == 0), "{output:?}");
        let is_reported = String::from_utf8_lossy(&output.stdout).contains("Committed");
        dir.ok("verify");
        assert!(revisions(dir) >= before + usize::from(is_reported));
        check(round, is_reported);
    }
}

fn write_files(dir: &Dir, below: &str, round: u64) {
    (0..20).for_each(|nth| dir.write(format!("{below}/{nth}"), format!("{round} {nth}\n")));
}

#[test]
fn a_killed_commit_loses_nothing() {
    let dir = Dir::with(&["a"]);
    let prepare = |round: u64| {
        write_files(&dir, "files", round);
        "commit -A -m files".into()
    };
    kill_repeatedly(&dir, prepare, |round, is_reported| {
        assert!(dir.ok("commit -A -m again").starts_with("Nothing") || !is_reported);
        assert_eq!(dir.ok("cat ^/trunk/files/19"), format!("{round} 19\n"));
    });
}

#[test]
fn a_killed_merge_is_in_the_working_copy_whole_or_not_at_all() {
    let dir = Dir::with(&["0/a", "local"]);
    dir.ok("branch side");
    dir.ok("checkout ^/branches/side ../side");
    let side = dir.at("../side");
    let prepare = |round: u64| {
        side.ok(&format!("mv {round} {}", round + 1));
        write_files(&side, &(round + 1).to_string(), round);
        side.ok("commit -A -m side");
        dir.write("local", text("local", &[round as usize + 1]));
        side.write("../before", dir.tree().join("\n"));
        "merge side".into()
    };
    kill_repeatedly(&dir, prepare, |round, _| {
        dir.ok("status");
        if dir.tree().join("\n") == side.read("../before") {
            dir.ok("merge side");
        }
        let merged = |dir: &Dir| Vec::from_iter(dir.tree().into_iter().filter(|it| !it.starts_with("local")));
        assert_eq!(merged(&dir), merged(&side));
        assert_eq!(dir.read("local"), text("local", &[round as usize + 1]));
        dir.ok("commit -m merged");
    });
}

#[test]
fn a_killed_import_is_there_whole_or_not_at_all() {
    let dir = Dir::bare();
    let prepare = |round: u64| {
        write_files(&dir, "../source", round);
        format!("import dir ../source ^/{round}")
    };
    kill_repeatedly(&dir, prepare, |round, is_reported| {
        let files = dir.run(&format!("ls ^/{round}")).stdout.lines().count();
        assert!(files == 20 || (files == 0 && !is_reported), "{files} files");
    });
}

#[test]
fn a_killed_gc_loses_nothing() {
    let dir = Dir::with(&["a"]);
    let prepare = |round: u64| {
        dir.put("^/trunk/a", &round.to_string());
        "gc".into()
    };
    kill_repeatedly(&dir, prepare, |round, _| assert_eq!(dir.ok("cat ^/trunk/a"), round.to_string()));
}

/// Runs a command that can write no byte past `bytes` in any file.
fn with_file_limit(dir: &Dir, bytes: u64, line: &str) -> Output {
    let (stemma, mut shell) = (dir.command(line), Command::new("sh"));
    shell.args(["-c", &format!("ulimit -f {} && exec \"$@\"", bytes / 512), "sh"]);
    shell.arg(stemma.get_program()).args(stemma.get_args()).current_dir(&dir.path);
    shell.envs(stemma.get_envs().filter_map(|(name, value)| Some((name, value?)))).output().unwrap()
}

#[test]
fn a_write_that_does_not_fit_is_a_clear_error_and_loses_nothing() {
    let dir = Dir::with(&["a"]);
    let refuses = |limit, line| {
        let (tree, count) = (dir.tree(), revisions(&dir));
        let output = with_file_limit(&dir, limit, line);
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && stderr.contains("ulimit -f"), "{line}: {output:?}");
        assert!(with_file_limit(&dir, limit, "log").status.success(), "it can be read after {line}");
        dir.ok("verify");
        assert!(dir.tree() == tree && revisions(&dir) == count, "{line} changed something");
    };
    let size = || fs::metadata(dir.path.join(STORE)).unwrap().len();
    let large = noise(1, 2 * size() as usize);
    dir.write("large", &large);
    refuses(size(), "commit -A -m large");
    refuses(size(), "import dir . ^/imported");
    dir.ok("commit -A -m large");
    refuses(large.len() as u64, "gc");
    dir.ok("update -r 1");
    let output = with_file_limit(&dir, 4096, "update");
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    dir.ok("update");
    assert!(fs::read(dir.path.join("large")).unwrap() == large && dir.changes().is_empty());
}

#[test]
fn output_to_a_full_disk_is_an_error() {
    let dir = Dir::with(&["a"]);
    let Ok(full) = fs::File::options().write(true).open("/dev/full") else { return };
    let output = dir.command("cat ^/trunk/a").stdout(full).output().unwrap();
    assert!(output.status.code() == Some(2) && output.stderr.starts_with(b"error: "), "{output:?}");
}

#[test]
fn commands_name_the_damage_in_any_page_or_do_the_right_thing() {
    let dir = Dir::with(&["a"]);
    dir.ok("gc");
    let (sound, log) = (fs::read(dir.path.join(STORE)).unwrap(), dir.ok("log"));
    let pages = sound.chunks(4096).enumerate().filter(|(_, page)| page[..8] != [0; 8]);
    let flipped = pages.map(|(nth, _)| {
        let mut bytes = sound.clone();
        bytes[nth * 4096 + [2, 3, 5][nth % 3]] ^= 0x55;
        bytes
    });
    for bytes in flipped.chain([Vec::new(), sound[..sound.len() / 2].to_vec()]) {
        dir.write(STORE, bytes);
        let verdict = dir.run("verify");
        assert!(
            verdict.code == 0 || (verdict.code == 1 && verdict.stdout.contains("damaged")),
            "{verdict:?}"
        );
        for (line, right) in [("log", &*log), ("cat a", &text("a", &[])), ("mkdir ^/new", "Committed r2")] {
            let ran = dir.run(line);
            let is_named = ran.code == 2 && ran.stderr.starts_with("error: the repository is damaged");
            let is_right = ran.code == 0 && ran.stdout.starts_with(right) && ran.stderr.is_empty();
            assert!(is_right || (is_named && verdict.code == 1), "{line}: {ran:?} after {verdict:?}");
        }
    }
}
