//! Running a git command that starts programs of the user's, and passing on what they say while they run.
//!
//! ssh or a credential helper may wait for the user to log in, so their words cannot wait until git has ended.

use std::ffi::OsStr;
use std::io::{self, Read, Seek};
use std::process::{Child, ExitStatus};
use std::time::{Duration, Instant};

use bstr::ByteSlice;
use rustix::fs::{OFlags, fcntl_setfl};
use stemma_model::escape;

use super::process::{Git, input_from};
use crate::{GitError, Progress};

/// Text without a line end may be a prompt, so it is passed on once nothing has followed it for this long.
const PROMPT_AFTER: Duration = Duration::from_millis(200);

/// How such a command ended.
pub(super) struct Relayed {
    pub status: ExitStatus,
    /// Its standard output, unless that was passed on too.
    pub answer: Vec<u8>,
    /// The lines that were passed on.
    pub said: Vec<String>,
}

/// Gets each batch of lines, and takes out those that are not meant for the user.
pub(super) type Sieve<'a> = &'a mut dyn FnMut(&mut Vec<String>);

impl Relayed {
    /// The line that best says why the command failed.
    pub fn reason(&self) -> String {
        let own = |prefix| self.said.iter().find_map(|line| line.strip_prefix(prefix));
        // If ssh does not end its last line, git's words follow on that one.
        let run_on = || self.said.iter().find(|line| line.contains("fatal: ")).map(String::as_str);
        let last = || self.said.iter().map(String::as_str).rfind(|line| !line.is_empty());
        match own("fatal: ").or_else(|| own("error: ")).or_else(run_on).or_else(last) {
            Some(line) => escape(line.as_bytes()),
            None => format!("git ended with {}", self.status),
        }
    }
}

impl Git {
    /// Runs a command, and passes its standard error on to `progress`. With a `sieve`, its standard output is passed
    /// on too, since a hook writes there.
    pub fn relay(
        &self,
        command: &str,
        arguments: &[impl AsRef<OsStr>],
        input: &[u8],
        mut sieve: Option<Sieve>,
        progress: &dyn Progress,
    ) -> Result<Relayed, GitError> {
        let mut run = || {
            let ((reader, writer), mut output) = (io::pipe()?, tempfile::tempfile()?);
            // ssh may leave a process behind that keeps the pipe open, so the end of the pipe cannot be waited for.
            fcntl_setfl(&reader, OFlags::NONBLOCK)?;
            let mut git = self.command(command, arguments);
            if sieve.is_some() {
                git.stdout(writer.try_clone()?);
            } else {
                git.stdout(output.try_clone()?);
            }
            let mut child = git.stdin(input_from(input)?).stderr(writer).spawn()?;
            let mut said = Vec::new();
            let status = listen(&mut child, reader, |text| {
                let lines = text.lines().flat_map(|line| line.split_str("\r"));
                let mut lines = lines.map(|line| line.trim_ascii_end().to_str_lossy().into_owned()).collect();
                if let Some(sieve) = &mut sieve {
                    sieve(&mut lines);
                }
                for line in lines {
                    progress.relay(&line);
                    said.push(line);
                }
            });
            // It has ended already, unless listening failed.
            let _ = child.kill().and_then(|()| child.wait());
            let mut answer = Vec::new();
            output.rewind()?;
            output.read_to_end(&mut answer)?;
            Ok(Relayed { status: status?, answer, said })
        };
        run().map_err(GitError::CannotRun)
    }
}

/// Hands what arrives in `pipe` to `hear`, in whole lines if possible, until `child` has ended.
fn listen(child: &mut Child, mut pipe: impl Read, mut hear: impl FnMut(&[u8])) -> io::Result<ExitStatus> {
    let (mut pending, mut last_heard) = (Vec::new(), Instant::now());
    loop {
        // This is asked first, so that the last read gets all that the child wrote.
        let status = child.try_wait()?;
        let before = pending.len();
        if let Err(error) = pipe.read_to_end(&mut pending)
            && error.kind() != io::ErrorKind::WouldBlock
        {
            return Err(error);
        }
        if pending.len() > before {
            last_heard = Instant::now();
        }
        let end = if status.is_some() || last_heard.elapsed() > PROMPT_AFTER {
            pending.len()
        } else {
            pending.rfind_byte(b'\n').map_or(0, |at| at + 1)
        };
        hear(pending.drain(..end).as_slice());
        if let Some(status) = status {
            return Ok(status);
        }
        let pause = last_heard.elapsed() / 16;
        std::thread::sleep(pause.clamp(Duration::from_micros(500), Duration::from_millis(20)));
    }
}
