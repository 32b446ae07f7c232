//! A server to talk to, and a relay that meddles with what passes through it.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use crate::common::Dir;

/// `stemma serve` on a free port, with its log in `../serve.log`. Dropping it kills it.
pub struct Server {
    child: Child,
    pub url: String,
}

impl Server {
    pub fn start(dir: &Dir, options: &str) -> Self {
        let mut command = dir.command(&format!("serve --listen 127.0.0.1:0 {options}"));
        let log = File::create(dir.path.join("../serve.log")).unwrap();
        let mut child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let first = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { url: first.strip_prefix("Listening on ").unwrap().to_owned(), child }
    }

    pub fn connect(&self) -> TcpStream {
        connect(&self.url)
    }

    /// Sends the start of a request to push, and returns the whole answer.
    pub fn post(&self, headers: &str, body: &[u8]) -> String {
        let mut stream = self.connect();
        let head =
            format!("POST /stemma/write HTTP/1.1\r\nContent-Type: application/x-stemma\r\n{headers}\r\n\r\n");
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        String::from_utf8_lossy(&answer).into_owned()
    }

    /// Asks it to stop, and returns its exit status.
    pub fn stop(mut self) -> Option<i32> {
        Command::new("sh").args(["-c", &format!("kill -TERM {}", self.child.id())]).status().unwrap();
        self.child.wait().unwrap().code()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn connect(url: &str) -> TcpStream {
    TcpStream::connect(url.strip_prefix("http://").unwrap()).unwrap()
}

/// The URL of a server that has one status, with any headers after it, for every request, and their heads.
pub fn answering(status: &str) -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let answer = format!("HTTP/1.1 {status}\r\nContent-Length: 0\r\n\r\n");
    let (tell, heads) = channel();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let lines = BufReader::new(&client).lines().map_while(Result::ok);
            let _ = tell.send(lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n"));
            // Closing with the body unread would reset the connection before the client has the answer.
            let _ = client.write_all(answer.as_bytes()).and_then(|()| client.read_to_end(&mut Vec::new()));
        }
    });
    (url, heads)
}

/// A message as docs/protocol.md frames it.
pub fn frame(plain: &[u8]) -> Vec<u8> {
    let body = zstd::bulk::compress(plain, 1).unwrap();
    [b"stemma\0\x01", &(body.len() as u32).to_be_bytes()[..], &body].concat()
}

pub fn unframe(frame: &[u8]) -> Vec<u8> {
    zstd::decode_all(&frame[12..]).unwrap()
}

/// The URL of a relay to `server`. `meddle` gets the body of each request and each answer, and returns what is
/// to go on in its place. Where it returns none, half of the body goes on and the connection breaks.
pub fn relay(server: &Server, mut meddle: impl FnMut(&[u8]) -> Option<Vec<u8>> + Send + 'static) -> String {
    let (listener, target) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.url.clone());
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let Ok(server) = TcpStream::connect(&target["http://".len()..]) else { continue };
            pass(&client, &server, &mut meddle).and_then(|()| pass(&server, &client, &mut meddle));
        }
    });
    url
}

fn pass(from: &TcpStream, mut to: &TcpStream, meddle: impl FnOnce(&[u8]) -> Option<Vec<u8>>) -> Option<()> {
    let (mut reader, mut head, mut length) = (BufReader::new(from), String::new(), 0);
    for line in reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()) {
        match line.split_once(": ") {
            Some(("content-length", value)) => length = value.parse().ok()?,
            Some(("expect", _)) => { from }.write_all(b"HTTP/1.1 100 Continue\r\n\r\n").ok()?,
            _ => head += &format!("{line}\r\n"),
        }
    }
    let mut body = vec![0; length];
    reader.read_exact(&mut body).ok().filter(|()| length > 0)?;
    let changed = meddle(&body);
    write!(to, "{head}content-length: {}\r\n\r\n", changed.as_ref().map_or(length, Vec::len)).ok()?;
    to.write_all(changed.as_deref().unwrap_or(&body[..length / 2])).ok()?;
    changed.map(drop)
}
