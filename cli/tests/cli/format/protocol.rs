//! Exchanges between a released client and a released server, replayed with today's code in the place of either.
//! Each release has its own recordings, which hold every request and every answer. Messages must match once they
//! are decompressed, and the deltas in them expanded: a sender is free to choose which objects go as deltas.

use std::fs::{self, File};

use super::Release;
use crate::common::Dir;
use crate::parcels::expand_all;

/// A recording, `NAME.requests` and `NAME.answers`, and the replicas that it was made with.
struct Exchange {
    name: &'static str,
    /// An empty directory, for a clone.
    client: &'static str,
    server: &'static str,
    /// The replica whose history the client, and the server, have afterwards.
    outcome: [&'static str; 2],
}

const EXCHANGES: [Exchange; 6] = [
    Exchange { name: "clone", client: "empty", server: "ahead", outcome: ["ahead", "ahead"] },
    Exchange { name: "idle", client: "ahead", server: "ahead", outcome: ["ahead", "ahead"] },
    Exchange { name: "pull", client: "behind", server: "ahead", outcome: ["ahead", "ahead"] },
    Exchange { name: "push", client: "ahead", server: "behind", outcome: ["ahead", "ahead"] },
    Exchange { name: "batches", client: "large", server: "ahead", outcome: ["large", "large"] },
    Exchange { name: "refusal", client: "stranger", server: "ahead", outcome: ["stranger", "ahead"] },
];

/// Every exchange, once for each release.
fn recordings() -> impl Iterator<Item = (Release, Exchange)> {
    Release::ALL.into_iter().flat_map(|release| EXCHANGES.map(|exchange| (release, exchange)))
}

/// Each frame's magic and version, followed by its decompressed body. Some `variants` have parcels.
fn messages(mut stream: &[u8], sender: &Dir, variants: &[u8]) -> Vec<String> {
    let mut messages = Vec::new();
    while !stream.is_empty() {
        let (header, rest) = stream.split_at(12);
        let (body, rest) = rest.split_at(u32::from_be_bytes(header[8..].try_into().unwrap()) as usize);
        let mut content = zstd::decode_all(body).unwrap();
        if variants.contains(&content[0]) {
            content = expand_all(sender, &content);
        }
        messages.push(format!("{} {}", header[..8].escape_ascii(), content.escape_ascii()));
        stream = rest;
    }
    messages
}

#[track_caller]
fn assert_as_recorded(sender: &Dir, stream: &[u8], recording: &str) {
    // The answer `Parcels`, and the requests `Put` and `Accept`.
    let variants: &[u8] = if recording.ends_with(".answers") { &[3] } else { &[4, 5] };
    let recorded = fs::read(sender.path.join("..").join(recording)).unwrap();
    let [found, recorded] = [stream, &recorded].map(|stream| messages(stream, sender, variants));
    for (at, (found, recorded)) in found.iter().zip(&recorded).enumerate() {
        assert!(
            found == recorded,
            "message {at} of {recording} was\n{recorded:.2000}\nand is now\n{found:.2000}"
        );
    }
    assert_eq!(found.len(), recorded.len(), "the number of messages in {recording}");
}

fn history(replica: &Dir) -> [String; 2] {
    // That replica holds work by someone who is no writer, which `verify` rightly reports.
    if !replica.path.ends_with("stranger") {
        replica.ok("verify");
    }
    [replica.ok("--json heads"), replica.ok("--json super-log")]
}

#[test]
fn a_released_client_gets_the_answers_that_it_got_then() {
    for (release, Exchange { name, server, outcome, .. }) in recordings() {
        println!("replaying {name} of {release:?}");
        let dir = release.unpack("sync");
        let expected = history(&dir.at(outcome[1]));
        let requests = File::open(dir.path.join(format!("{name}.requests"))).unwrap();
        let output = dir.at(server).command("serve --stdio").stdin(requests).output().unwrap();
        assert!(output.status.success(), "{name}: {output:?}");
        assert_as_recorded(&dir.at(server), &output.stdout, &format!("{name}.answers"));
        assert_eq!(history(&dir.at(server)), expected, "{name}");
    }
}

#[test]
fn a_released_server_gets_the_requests_that_it_got_then() {
    for (release, Exchange { name, client, outcome, .. }) in recordings() {
        println!("replaying {name} of {release:?}");
        let dir = release.unpack("sync");
        let expected = history(&dir.at(outcome[0]));
        let line = if name == "clone" { "clone --bare host:project ." } else { "sync --once host:project" };
        // In place of ssh: all the answers, which fit into a pipe, and then an ear for the requests.
        let server = format!("sh -c 'cat ../{name}.answers; cat > ../sent; :'");
        let output = dir.at(client).command(line).env("STEMMA_SSH", server).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        if name == "refusal" {
            assert!(stderr.contains("writer add 8139770ea87d175f"), "{stderr}");
        } else {
            assert!(output.status.success(), "{name}: {stderr}");
        }
        assert_as_recorded(
            &dir.at(client),
            &fs::read(dir.path.join("sent")).unwrap(),
            &format!("{name}.requests"),
        );
        assert_eq!(history(&dir.at(client)), expected, "{name}");
    }
}
