//! Running a program of the user's, which may hang.

use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::sync::mpsc;
use std::time::Duration;
use std::{io, thread};

use rustix::process::{Pid, Signal, kill_process_group};

/// Runs a command. If it takes longer than the `limit`, it is killed with all that it has started, and has no status.
pub(super) fn run_within(command: &mut Command, limit: Option<Duration>) -> io::Result<Option<ExitStatus>> {
    // Without a group of its own, the command gets the user's Ctrl-C too.
    let Some(limit) = limit else { return command.status().map(Some) };
    let mut child = command.process_group(0).spawn()?;
    let group = Pid::from_child(&child);
    let (done, ended) = mpsc::channel();
    thread::spawn(move || done.send(child.wait()));
    match ended.recv_timeout(limit) {
        Ok(status) => status.map(Some),
        Err(_) => match kill_process_group(group, Signal::KILL) {
            // It may have ended just now.
            Ok(()) | Err(rustix::io::Errno::SRCH) => Ok(None),
            Err(error) => Err(error.into()),
        },
    }
}
