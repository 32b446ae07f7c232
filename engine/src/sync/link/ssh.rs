//! The ssh client: `stemma serve --stdio` runs at the far end, and frames pass through its pipes.

use std::io::{self, ErrorKind, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use super::Wire;
use crate::Result;
use crate::sync::SyncError;
use crate::sync::protocol::read_frame;
use crate::sync::remote::SshAddress;

/// How many times the time-out the first answer gets, since the user may be typing a password.
const LOGIN_PATIENCE: u32 = 4;

/// A write to a pipe returns only once all of it is taken, so a slow link shows signs of life by these pieces.
const PIECE_BYTES: usize = 4096;

/// What the thread at the pipes has to tell.
enum News {
    /// Some bytes went or came.
    Flow,
    Answer(io::Result<Option<Vec<u8>>>),
}

/// A pipe that tells of each piece that passes.
struct Watched<T>(T, Sender<News>);

impl<T: Read> Read for Watched<T> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes).inspect(|_| _ = self.1.send(News::Flow))
    }
}

impl<T: Write> Write for Watched<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(&bytes[..bytes.len().min(PIECE_BYTES)]).inspect(|_| _ = self.1.send(News::Flow))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Waits for an answer for as long as bytes flow, and gives up after `silence`.
fn await_answer(news: &Receiver<News>, silence: Duration) -> Option<io::Result<Option<Vec<u8>>>> {
    loop {
        if let News::Answer(answer) = news.recv_timeout(silence).ok()? {
            return Some(answer);
        }
    }
}

pub(super) struct Ssh {
    child: Child,
    name: String,
    requests: Sender<Vec<u8>>,
    news: Receiver<News>,
    is_logged_in: bool,
}

impl Ssh {
    /// Runs `STEMMA_SSH`, which is a shell command, or else `ssh`. What it prints to stderr reaches the user.
    pub fn start(address: &SshAddress, name: String) -> Result<Self> {
        let program = std::env::var("STEMMA_SSH").ok().filter(|program| !program.trim().is_empty());
        let mut command = Command::new(if program.is_some() { "sh" } else { "ssh" });
        if let Some(program) = program {
            command.args(["-c", &format!("exec {program} \"$@\""), "sh"]);
        }
        if let Some(port) = address.port {
            command.args(["-p", &port.to_string()]);
        }
        let quoted = address.path.replace('\'', r"'\''");
        command.args([&address.destination, &format!("stemma serve --stdio --repo='{quoted}'")]);
        let failed = |error| SyncError::Connection {
            remote: name.clone(),
            reason: format!("cannot run ssh ({error})"),
        };
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(failed)?;

        // Pipes have no time-outs, so a thread waits on them in our stead.
        let (requests, to_send) = channel::<Vec<u8>>();
        let (tell, news) = channel();
        if let Some((input, output)) = child.stdin.take().zip(child.stdout.take()) {
            let (mut input, mut output) = (Watched(input, tell.clone()), Watched(output, tell.clone()));
            std::thread::spawn(move || {
                to_send.iter().try_for_each(|frame| {
                    tell.send(News::Answer(input.write_all(&frame).and_then(|()| read_frame(&mut output))))
                })
            });
        }
        Ok(Self { child, name, requests, news, is_logged_in: false })
    }
}

impl Wire for Ssh {
    fn exchange(&mut self, frame: Vec<u8>, _is_push: bool, wait: Duration) -> Result<Vec<u8>> {
        let wait = if std::mem::replace(&mut self.is_logged_in, true) { wait } else { wait * LOGIN_PATIENCE };
        let answer = self.requests.send(frame).ok().and_then(|()| await_answer(&self.news, wait));
        let reason = match answer {
            Some(Ok(Some(frame))) => return Ok(frame),
            Some(Err(error)) if !matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::UnexpectedEof) => {
                error.to_string()
            }
            Some(_) => "ssh, or `stemma serve --stdio` at its far end, has stopped".into(),
            None => "it timed out".into(),
        };
        Err(SyncError::Connection { remote: self.name.clone(), reason }.into())
    }
}

impl Drop for Ssh {
    /// Closing its input ends the far side. One that does not end by itself is killed.
    fn drop(&mut self) {
        self.requests = channel().0;
        for _ in 0..200 {
            if !matches!(self.child.try_wait(), Ok(None)) {
                return;
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_piece_either_way_starts_the_wait_anew() -> io::Result<()> {
        let (tell, news) = channel();
        Watched(io::sink(), tell.clone()).write_all(&[0; 3 * PIECE_BYTES])?;
        Watched(&b"answer"[..], tell.clone()).read_exact(&mut [0; 6])?;
        assert_eq!(news.try_iter().count(), 4);

        for it in [News::Flow, News::Flow, News::Answer(Ok(Some(vec![7]))), News::Flow] {
            tell.send(it).unwrap();
        }
        assert_eq!(await_answer(&news, Duration::ZERO).transpose()?, Some(Some(vec![7])));
        assert!(await_answer(&news, Duration::ZERO).is_none());
        Ok(())
    }
}
