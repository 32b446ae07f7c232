//! Signed commits and tags.

use std::process::Command;

use super::{Site, git_in, script};

/// Has the user sign with a new ssh key, which the host trusts. ECDSA never gives the same signature twice.
pub fn with_ssh_key() -> Site {
    let site = Site::new();
    let key = site.home.path.join("key").display().to_string();
    let made = Command::new("ssh-keygen").args(["-q", "-t", "ecdsa", "-N", "", "-f", &key]).status();
    assert!(made.expect("these tests need ssh-keygen").success());
    site.host.write("signers", format!("* {}", site.home.read("key.pub")));
    git_in(&site.host, "config gpg.ssh.allowedSignersFile signers");
    site.configure("gpg.format", "ssh");
    site.configure("user.signingkey", &key);
    site.configure("commit.gpgsign", "true");
    site.configure("tag.gpgsign", "yes");
    site
}

#[test]
fn new_commits_and_tags_are_signed_once_and_imported_ones_never() {
    let site = with_ssh_key();
    let (ann, first) = (&site.ann, site.at_host("main"));
    site.commit("one");
    ann.ok("mv a moved");
    ann.write("moved", "rewritten\n");
    site.commit("two");
    ann.ok("label v2");
    ann.ok("git push");
    ann.ok("git push v2");
    git_in(&site.host, "verify-commit main main^; verify-tag v2; fsck --strict");
    assert_eq!([site.at_host("main~2"), site.at_host("v2^{}")], [first, site.at_host("main")]);
    assert_eq!(ann.json("git fetch")["commits"], 0);

    // With neither the key, the mirror nor the host's objects, the very same ones are written again.
    let before = site.refs();
    site.configure("user.signingkey", "/absent");
    git_in(&site.host, "update-ref refs/heads/main rel; tag -d v1 v2; gc -q --prune=now");
    site.delete_mirror();
    ann.ok("gc");
    for name in ["trunk", "v1", "v2"] {
        ann.ok(&format!("git push {name}"));
    }
    assert_eq!(site.refs(), before);
    ann.ok("export git --into ../copy");
    assert_eq!(git_in(&ann.at("../copy"), "for-each-ref"), before);
}

#[test]
fn commits_that_went_out_unsigned_stay_so() {
    let site = with_ssh_key();
    site.configure("commit.gpgsign", "false");
    site.commit("one");
    site.ann.ok("git push --as refs/for/main");
    site.delete_mirror();
    site.configure("commit.gpgsign", "true");
    site.commit("two");
    site.ann.ok("git push");
    assert_eq!(git_in(&site.host, "log -2 --format=%G? main"), "G\nN");
    assert_eq!(site.at_host("main^"), site.at_host("refs/for/main"));
}

#[test]
fn if_signing_fails_nothing_is_pushed() {
    let site = with_ssh_key();
    let before = site.refs();
    site.ann.ok("label v2");
    site.commit("one");
    site.configure("user.signingkey", "/absent");
    assert!(site.ann.refuses("git push", "could not sign").contains("/absent"));
    site.ann.refuses("git push v2", "could not sign");
    site.configure("commit.gpgsign", "perhaps");
    site.ann.refuses("git push", "perhaps");
    assert_eq!(site.refs(), before);
    site.ann.ok("undo");
}

#[test]
fn a_replica_knows_the_signed_commits_and_builds_on_them() {
    let site = with_ssh_key();
    site.commit("one");
    site.ann.ok("clone . ../replica");
    site.ann.ok("git push");
    let (replica, signed) = (site.ann.at("../replica"), site.at_host("main"));
    assert_eq!(replica.json("git fetch --remote ../host.git")["commits"], 0);
    std::fs::remove_dir_all(replica.path.join(".stemma/git")).unwrap();
    git_in(&site.host, "update-ref refs/heads/main rel; gc -q --prune=now");
    replica.put("^/trunk/two", "two");
    replica.ok("git push trunk");
    assert_eq!(site.at_host("main^"), signed);
}

#[test]
fn a_push_that_is_killed_once_the_host_has_it_is_not_signed_again() {
    let site = with_ssh_key();
    site.commit("one");
    script(
        &site.host,
        "hooks/post-receive",
        "rm \"$0\"; until [ -s pid ]; do sleep 0.05; done; kill -9 $(cat pid)",
    );
    let mut push = site.ann.command("git push").spawn().unwrap();
    site.host.write("pid", push.id().to_string());
    assert_eq!(push.wait().unwrap().code(), None);
    assert!(site.ann.ok("git push").starts_with("Nothing to push"));
}

#[test]
fn gnupg_signs_with_the_committers_key() {
    if Command::new("gpg").arg("--version").output().is_err() {
        return;
    }
    let site = Site::new();
    let keys = site.home.at("keys").path.display().to_string();
    let gpg = script(&site.home, "gpg", &format!("exec gpg --homedir '{keys}' \"$@\""));
    let options =
        ["--batch", "--passphrase", "", "--quick-generate-key", "Test <test@example.org>", "ed25519"];
    let made = Command::new("sh").arg(&gpg).args(options).output().unwrap();
    assert!(made.status.success(), "{made:?}");
    for (name, value) in [("gpg.program", &*gpg), ("commit.gpgsign", "true"), ("tag.gpgsign", "true")] {
        site.configure(name, value);
    }
    site.commit("one");
    site.ann.ok("label v2");
    let pushes = ["git push", "git push v2"].map(|line| site.ann.run(line));
    Command::new("gpgconf").args(["--homedir", &keys, "--kill", "gpg-agent"]).status().unwrap();
    assert!(pushes.iter().all(|ran| ran.code == 0), "{pushes:?}");
    git_in(
        &site.host,
        &format!("config gpg.program {gpg}; verify-commit main; verify-tag v2; fsck --strict"),
    );
    assert_eq!(site.ann.json("git fetch")["commits"], 0);
}

#[test]
fn a_forced_rebase_gets_pushed_commits_signed() {
    let site = with_ssh_key();
    site.configure("commit.gpgsign", "false");
    site.commit("one");
    site.commit("two");
    site.ann.ok("git push");
    site.configure("commit.gpgsign", "true");
    site.ann.ok("rebase --force-rebase v1");
    site.ann.ok("git push --force-with-lease");
    assert_eq!(git_in(&site.host, "log --format=%s,%G? v1..main"), "two,G\none,G");
}
