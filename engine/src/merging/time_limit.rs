//! Running a program of the user's, which may hang.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{io, thread};

use rustix::process::{Pid, Signal, kill_process_group};

/// Runs a command. If it takes longer than the `limit`, it is killed with its process group, and has no status.
pub(super) fn run_within(command: &mut Command, limit: Duration) -> io::Result<Option<ExitStatus>> {
    let child = command.process_group(0).spawn()?;
    let group = Pid::from_child(&child);
    let status = wait(child, limit)?;
    if status.is_none() {
        kill(group)?;
    }
    Ok(status)
}

/// The same, and nothing in its process group outlives the command, or this process.
pub(super) fn run_and_clear_up(command: &mut Command, limit: Duration) -> io::Result<Option<ExitStatus>> {
    // The guard's input ends when this process does, even by a signal.
    let mut guard = Command::new("sh");
    guard.args(["-c", "read _; kill -9 0"]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    let mut guard = guard.process_group(0).spawn()?;
    let group = Pid::from_child(&guard);
    let status = command.process_group(group.as_raw_pid()).spawn().and_then(|child| wait(child, limit));
    kill(group)?;
    guard.wait()?;
    status
}

fn wait(mut child: Child, limit: Duration) -> io::Result<Option<ExitStatus>> {
    let (done, ended) = mpsc::channel();
    thread::spawn(move || done.send(child.wait()));
    ended.recv_timeout(limit).ok().transpose()
}

fn kill(group: Pid) -> io::Result<()> {
    match kill_process_group(group, Signal::KILL) {
        // It may have ended just now.
        Ok(()) | Err(rustix::io::Errno::SRCH) => Ok(()),
        Err(error) => Err(error.into()),
    }
}
