//! What ssh, hooks and the host say.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::{Site, git_in, script};

/// Has a script stand in for ssh. It runs `first`, and then the remote's command on this machine.
fn over_ssh(site: &Site, first: &str) -> String {
    let ssh = script(&site.home, "ssh", &format!("{first}\nfor last do :; done\nexec sh -c \"$last\""));
    site.configure("core.sshCommand", &ssh);
    site.configure("ssh.variant", "simple");
    let url = format!("host:{}", site.host.path.display());
    site.ann.ok(&format!("git remote origin {url}"));
    url
}

#[test]
fn what_ssh_asks_for_is_shown_while_it_waits() {
    let site = Site::new();
    let answer = site.home.path.join("answer");
    let wait = format!(
        "for _ in $(seq 200); do [ -e {0} ] || sleep 0.1; done; [ -e {0} ] || exit 1",
        answer.display()
    );
    let url = over_ssh(&site, &format!("printf 'log in with 4711:' >/dev/stderr; {wait}"));
    for line in [&format!("git clone {url} ../second"), "git fetch", "git push"] {
        let mut child = site.ann.command(line).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut said = BufReader::new(child.stderr.take().unwrap()).lines();
        assert_eq!(said.next().unwrap().unwrap(), "log in with 4711:");
        site.home.write("answer", "");
        assert!(child.wait().unwrap().success(), "{line}");
        std::fs::remove_file(&answer).unwrap();
    }
}

#[test]
fn only_a_host_that_does_not_answer_is_called_unreachable() {
    let site = Site::new();
    for (said, is_unreachable) in [
        ("Permission denied (publickey).", false),
        ("ssh: connect to host host port 22: No route to host", true),
        ("ssh: connect to host host port 22: No route to host\nPermission denied (publickey).", false),
    ] {
        let url = over_ssh(&site, &format!("echo '{said}' >&2; exit 255"));
        for line in [&format!("git clone {url} ../second"), "git fetch", "git push"] {
            assert_eq!(site.ann.refuses(line, said).contains("cannot reach"), is_unreachable, "{line}");
        }
    }
}

#[test]
fn a_hooks_words_are_shown_and_only_its_status_counts() {
    let site = Site::new();
    site.commit("change");
    site.hook("pre-push", "echo 'Failed to connect to the linter'; exit 1");
    let said = site.ann.refuses("git push", "Failed to connect to the linter");
    assert!(said.contains("pre-push hook") && !said.contains("cannot reach"), "{said}");
    site.hook("pre-push", "printf '!\\tremember\\tthe changelog\\nDone\\n'");
    assert_eq!(site.ann.exits(0, "git push").stderr, "!\tremember\tthe changelog\nDone\n");
    assert_eq!(git_in(&site.host, "log -1 --format=%s main"), "change");
}

#[test]
fn all_that_the_host_says_is_shown_without_its_control_characters() {
    let site = Site::new();
    site.commit("change");
    script(
        &site.host,
        "hooks/pre-receive",
        "seq -f 'rule %g has passed' 9000; printf 'no ticket\\033[2J\\n'; exit 1",
    );
    let said = site.ann.refuses("git push", "origin refused the push");
    assert_eq!(said.matches("has passed").count(), 9000);
    assert!(said.contains("remote: no ticket") && !said.contains('\x1b'));
}

#[test]
fn settings_that_are_included_for_a_url_or_a_directory_apply() {
    for condition in ["hasconfig:remote.*.url:work:*", "gitdir:**/second/"] {
        let site = Site::new();
        over_ssh(&site, "exit 1");
        git_in(&site.home, &format!("config -f work url.{}/../.insteadOf work:", site.home.path.display()));
        site.configure(&format!("includeIf.{condition}.path"), "work");
        site.ann.ok("git clone work:host.git ../second");
        site.ann.at("../second").ok("git push --as copy");
        assert_eq!(site.at_host("copy"), site.at_host("main"));
    }
}
