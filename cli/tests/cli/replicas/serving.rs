use std::io::Read;
use std::net::TcpListener;

use super::network::Server;
use super::*;

#[test]
fn a_token_guards_reading_and_is_remembered_by_its_file() {
    let origin = origin();
    origin.write("../token", "secret\n");
    origin.write("../wrong", "guess\n");
    origin.write("../empty", "\n");
    origin.refuses("serve --token-file ../empty", "a token must be");
    let server = Server::start(&origin, "--token-file ../token");
    for option in ["", "--token-file ../wrong"] {
        origin.refuses(&format!("clone {option} {} ../clone", server.url), "without the right token");
    }
    let client = clone(&origin, &format!("--token-file ../token {}", server.url), "clone");
    client.put("^/trunk/new", "text");
    client.ok("sync");
    assert_eq!(head(&origin), head(&client));
}

#[test]
fn a_public_server_is_open_to_reading_and_takes_pushes_only_with_a_token() {
    let origin = origin();
    let server = Server::start(&origin, "--public");
    let client = clone(&origin, &server.url, "clone");
    client.ok("sync");
    client.put("^/trunk/new", "text");
    client.refuses("sync", "without the right token");

    origin.write("../token", "secret");
    let server = Server::start(&origin, "--public --token-file ../token");
    client.ok(&format!("sync --pull {}", server.url));
    client.refuses("sync", "without the right token");
    assert!(client.command("sync").env("STEMMA_TOKEN", "secret").output().unwrap().status.success());
    assert_eq!(head(&origin), head(&client));
}

#[test]
fn a_request_from_a_web_page_is_refused() {
    let origin = origin();
    let answer = Server::start(&origin, "").post("Origin: http://localhost\r\nContent-Length: 0", b"");
    assert!(answer.starts_with("HTTP/1.1 403"), "{answer}");
}

#[test]
fn a_client_that_stalls_loses_its_connection_and_the_next_one_is_served() {
    let origin = origin();
    let server = Server::start(&origin, "--timeout 1 --max-connections 1");
    let mut idle = server.connect();
    assert!(server.post("Content-Length: 100", b"stem").starts_with("HTTP/1.1 408"));
    // With one slot, that answer came only after the idle connection was closed.
    idle.set_nonblocking(true).unwrap();
    idle.read_to_end(&mut Vec::new()).unwrap();
}

#[test]
fn a_client_gives_up_on_a_silent_server() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    origin().refuses(&format!("sync --timeout 1 http://{}", silent.local_addr().unwrap()), "timed out");
}

#[test]
fn the_server_logs_requests_works_beside_local_commands_and_stops_cleanly() {
    let origin = origin();
    let server = Server::start(&origin, "");
    let client = clone(&origin, &server.url, "clone");
    origin.put("^/trunk/local", "text");
    client.ok("sync");
    assert_eq!(head(&origin), head(&client));
    assert_eq!(server.stop(), Some(0));
    let log = origin.read("../serve.log");
    assert!(log.lines().all(|line| line.contains("POST /stemma/read 200")), "{log}");
    assert!(log.ends_with("get\n"), "{log}");
}
