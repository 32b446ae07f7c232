use std::sync::mpsc::channel;

use super::network::{Server, relay};
use super::*;

#[test]
fn three_replicas_converge_lose_no_commit_and_then_rest() {
    let first = origin();
    ["p", "q", "r"].iter().for_each(|file| first.put(&format!("^/trunk/dir/{file}"), file));
    first.ok("branch ^/trunk ^/side");
    let server = Server::start(&first, "");
    let replicas = [first.clone(), clone(&first, "--bare .", "b"), clone(&first, "--bare .", "c")];
    let remotes = [&server.url, "../b", "../c"];

    let mut commits = Vec::new();
    for (step, dice) in noise(6, 60 * 4).chunks(4).enumerate() {
        let [who, what, x, y] = [0, 1, 2, 3].map(|at| dice[at] as usize);
        let (dir, branch) = (&replicas[who % 3], ["^/trunk", "^/side"][y % 2]);
        let files = dir.ok(&format!("ls -r {branch}"));
        let files: Vec<_> = files.lines().filter(|line| !line.ends_with('/')).collect();
        let file = format!("{branch}/{}", files[x % files.len()]);
        dir.write("text", format!("{step}\n"));
        let ran = dir.run(&match what % 8 {
            0..=2 => format!("sync {} {}", ["", "--pull", "--push"][x % 3], remotes[(who + 1 + y % 2) % 3]),
            3 | 4 => format!("--json put text {branch}/new/{step}"),
            5 => format!("--json put text {file}"),
            _ => format!("--json mv {file} {branch}/moved/{step}"),
        });
        assert!(ran.code < 2 || ran.stderr.contains("has diverged"), "{ran:?}");
        if let Ok(revision) = serde_json::from_str::<serde_json::Value>(&ran.stdout) {
            commits.push(revision["id"].as_str().unwrap().to_owned());
        }
    }

    let round = || [0, 1, 2].map(|at| replicas[at].run(&format!("sync {}", remotes[(at + 1) % 3])));
    assert!(round().iter().all(|ran| ran.code < 2));
    let settled = head(&first);
    assert!(round().iter().all(|ran| ran.stdout.starts_with("Already in sync")));
    assert!(commits.len() > 20);
    for dir in &replicas {
        assert_eq!((head(dir), dir.ok("ls -r ^/")), (settled.clone(), first.ok("ls -r ^/")));
        let log = dir.ok("--json log ^/");
        assert!(commits.iter().all(|id| log.contains(id)));
        assert_sound(dir);
    }
}

#[test]
fn eight_clients_pushing_at_once_all_land() {
    // A server whose user is no writer leaves the combining to its clients.
    for (user, command) in [(None, "sync"), (None, "sync --push"), (Some("daemon"), "sync")] {
        let origin = origin();
        let server = Server::start(&user.map_or(origin.clone(), |name| origin.as_user(name)), "");
        let clients: Vec<_> = (0..8).map(|n| clone(&origin, &server.url, &format!("client-{n}"))).collect();
        clients.iter().enumerate().for_each(|(n, client)| client.put(&format!("^/trunk/{n}"), "text"));
        std::thread::scope(|scope| clients.iter().for_each(|client| _ = scope.spawn(|| client.ok(command))));
        if user.is_some() {
            clients[0].ok("sync");
        }
        assert_eq!(origin.ok("ls ^/trunk"), "0\n1\n2\n3\n4\n5\n6\n7\na\n");
        assert_sound(&origin);
    }
}

/// Enough for three batches.
const LARGE: usize = 17 << 20;

fn add_large_file(dir: &Dir) {
    dir.write("../large", noise(0, LARGE));
    dir.ok("put ../large ^/trunk/large");
}

/// Runs `line` against a relay, and kills the server or the client during the third batch. Returns the
/// client's exit status.
fn interrupted(client: &Dir, server: Server, line: &str, kill_server: bool) -> Option<i32> {
    let ((reached, has_reached), (struck, has_struck)) = (channel(), channel());
    let mut batches = 0;
    let url = relay(&server, move |body| {
        batches += usize::from(body.len() > 512 << 10);
        if batches < 3 {
            return Some(body.to_vec());
        }
        reached.send(()).ok().and_then(|()| has_struck.recv().ok()).and(None)
    });
    let mut child =
        client.command(&line.replace("URL", &url)).stderr(std::process::Stdio::null()).spawn().unwrap();
    has_reached.recv().unwrap();
    if kill_server {
        drop(server)
    } else {
        child.kill().unwrap()
    }
    struck.send(()).unwrap();
    child.wait().unwrap().code()
}

#[test]
fn killing_either_side_mid_transfer_leaves_both_sound_and_the_next_sync_resumes() {
    for (is_push, kill_server) in [(true, true), (true, false), (false, true), (false, false)] {
        let origin = origin();
        let client = clone(&origin, "--bare .", "client");
        let (sender, receiver) = if is_push { (&client, &origin) } else { (&origin, &client) };
        let before = head(receiver);
        add_large_file(sender);
        let code = interrupted(&client, Server::start(&origin, ""), "sync URL", kill_server);
        assert_eq!((code, head(receiver)), (kill_server.then_some(2), before));
        [sender, receiver].into_iter().for_each(assert_sound);

        let server = Server::start(&origin, "");
        let traffic = &client.json(&format!("sync {}", server.url))["traffic"];
        let moved = traffic[if is_push { "bytes_sent" } else { "bytes_received" }].as_u64().unwrap();
        assert!(moved < LARGE as u64 * 2 / 3, "{traffic}");
        assert_eq!(head(receiver), head(sender));
    }
}

#[test]
fn an_interrupted_clone_is_completed_by_the_same_command() {
    let origin = origin();
    add_large_file(&origin);
    assert_eq!(interrupted(&origin, Server::start(&origin, ""), "clone URL ../clone", true), Some(2));
    assert_sound(&origin.at("../clone"));
    let server = Server::start(&origin, "");
    assert_eq!(head(&clone(&origin, &server.url, "clone")), head(&origin));
    origin.refuses(&format!("clone {} ../clone", server.url), "not an empty directory");
}

#[track_caller]
fn assert_sound(dir: &Dir) {
    dir.ok("verify");
}
