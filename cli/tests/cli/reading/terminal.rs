//! The pager and the shell, in a pseudo-terminal.

use std::process::Command;

use rexpect::process::WaitStatus;
use rexpect::session::{PtySession, spawn_command};

use super::{commit, forked};
use crate::common::Dir;

/// Only a test that hangs waits this long.
const PATIENCE_MS: u64 = 120_000;

fn start(dir: &Dir, line: &str, variables: &[(&str, &str)]) -> PtySession {
    let template = dir.command(line);
    let mut command = Command::new(template.get_program());
    command.args(template.get_args()).current_dir(&dir.path).env_clear();
    command.envs(template.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command
        .env("PATH", std::env::var_os("PATH").unwrap())
        .env("TERM", "xterm")
        .envs(variables.iter().copied());
    spawn_command(command, Some(PATIENCE_MS)).unwrap()
}

/// The rest of the output, and the exit status.
fn finish(mut session: PtySession) -> (String, i32) {
    let output = session.exp_eof().unwrap();
    match session.process().wait().unwrap() {
        WaitStatus::Exited(_, code) => (output, code),
        other => panic!("{other:?}\n{output}"),
    }
}

#[test]
fn long_output_goes_through_the_pager_in_colour_on_a_terminal_alone() {
    let dir = forked();
    let marking = [("PAGER", "sed s/^/$LESS:/")];
    for line in ["log", "show", "diff -c 2", "blame g"] {
        let (output, code) = finish(start(&dir, line, &marking));
        assert!(code == 0 && output.lines().all(|line| line.starts_with("FRX:")), "{output}");
        assert!(output.contains("\x1b[33m"), "{output}");
    }
    for (line, variables) in [
        ("--no-pager log", &marking[..]),
        ("--json log", &marking),
        ("log", &[marking[0], ("STEMMA_PAGER", "")]),
        ("log", &[("PAGER", "no-such-pager")]),
        ("log", &[("PATH", "")]),
    ] {
        let (output, code) = finish(start(&dir, line, variables));
        assert!(code == 0 && output.contains("Merge") && !output.contains("FRX:"), "{output}");
    }
    assert!(dir.command("log").envs(marking).output().unwrap().stdout.starts_with(b"r7"));
    assert_eq!(finish(start(&dir, "diff", &[("PAGER", "echo started")])), (String::new(), 0));
    let (output, code) = finish(start(&dir, "log", &[("PAGER", "'no such pager'")]));
    assert!(code == 2 && output.contains("cannot run the pager"), "{output}");
}

#[test]
fn the_command_waits_for_its_reader_who_may_leave_early() {
    let dir = Dir::with(&["f"]);
    commit(&dir, "More than a pipe holds", "f", &"a line\n".repeat(50_000));
    let pager =
        "trap '' INT; head -n 1; echo waiting; until read key < /dev/tty; do :; done; echo \"got $key\"";
    for interrupts in [false, true] {
        let mut session = start(&dir, "show", &[("STEMMA_PAGER", pager)]);
        session.exp_string("waiting").unwrap();
        if interrupts {
            session.send_control('c').unwrap();
        }
        session.send_line("q").unwrap();
        let (output, code) = finish(session);
        assert!(code == 0 && output.trim_end().ends_with("got q"), "{output}");
    }
}

#[test]
fn the_shell_edits_lines_and_remembers_them_for_the_next_session() {
    const UP: &str = "\x1b[A";
    const START_OF_LINE: &str = "\x01";
    let dir = Dir::bare();
    let type_in = |session: &mut PtySession, keys: &str, answer: &str| {
        session.exp_string("stemma> ").unwrap();
        session.send(keys).unwrap();
        session.flush().unwrap();
        session.exp_string(answer).unwrap();
    };
    let mut session = start(&dir, "--repo . shell", &[]);
    type_in(&mut session, "mkdir dropped\x03", "\n");
    type_in(&mut session, &format!("dir one{START_OF_LINE}mk\r"), "Committed r1");
    type_in(&mut session, &format!("{UP}s\r"), "Committed r2");
    type_in(&mut session, "exit\r", "\n");
    assert_eq!(finish(session).1, 0);

    let mut session = start(&dir, "--repo . shell", &[]);
    type_in(&mut session, &format!("{UP}{UP}elf\r"), "Committed r3");
    type_in(&mut session, "\x04", "\n");
    assert_eq!(finish(session).1, 0);
    assert_eq!(dir.ok("ls ^/"), "one/\nones/\noneself/\n");
}

#[test]
fn the_help_lists_the_daily_commands_first() {
    let help = Dir::new().ok("--help");
    let at = |text| help.find(text).unwrap_or_else(|| panic!("{text}\n{help}"));
    assert!(at("Daily work:\n  status ") < at("\n  merge ") && at("\n  merge ") < at("\n  super-log "));
    assert!(at("\n  gc ") < at("--no-pager") && !help.contains('\x1b'));
}
