//! Leases, deletions, tags and other refs.

use stemma_engine::{GitPushRequest, Repository, Silent};

use super::{Site, git_in};

/// The host's `topic` has a commit of Ann's, and her trunk has another in its place.
fn rewritten() -> Site {
    let site = Site::new();
    site.ann.ok("branch topic");
    site.ann.put("^/branches/topic/old", "old");
    site.ann.ok("git push topic");
    site.commit("new");
    site
}

#[test]
fn a_lease_replaces_a_branch_that_is_where_it_was_last_seen() {
    let site = rewritten();
    site.ann.refuses("git push --as topic", "--force-with-lease");
    let report = site.ann.json("git push --as topic --force-with-lease");
    assert_eq!((&report["forced"], &report["commit"]), (&true.into(), &site.at_host("topic").into()));
    assert_eq!(git_in(&site.host, "log --format=%s topic"), "new\nFirst");
    // That push has renewed the lease.
    assert!(site.ann.ok("git push topic --force-with-lease").contains("forced"));
}

#[test]
fn a_lease_is_refused_after_someone_elses_push_even_if_the_mirror_is_made_anew() {
    let site = rewritten();
    let theirs = site.bob_pushes_to("topic");
    for _ in 0..2 {
        let plain = site.ann.refuses("git push --as topic", "stemma git fetch");
        assert!(!plain.contains("--force") && !plain.contains("git pull"), "{plain}");
        site.ann.refuses("git push --as topic --force-with-lease", "someone else has pushed");
        site.ann.refuses("git push --delete topic --force-with-lease", "someone else has pushed");
        site.delete_mirror();
        site.ann.ok("git push rel");
    }
    assert_eq!(site.at_host("topic"), theirs);
    site.ann.ok("git fetch");
    site.ann.ok("git push --as topic --force-with-lease");
    assert_ne!(site.at_host("topic"), theirs);
}

#[test]
fn a_lease_on_a_branch_that_was_never_seen_holds_only_if_there_is_none() {
    let site = Site::new();
    site.commit("new");
    git_in(&site.bob, "push -q origin main:refs/heads/taken");
    site.ann.refuses("git push --as taken --force-with-lease", "someone else has pushed");
    site.ann.ok("git push --as free --force-with-lease");
    assert_eq!(site.at_host("free^"), site.at_host("taken"));
}

#[test]
fn branches_and_tags_are_deleted_at_the_remote_and_stay_here() {
    let site = rewritten();
    let ann = &site.ann;
    ann.refuses("git push --delete", "main branch");
    ann.refuses("git push --delete trunk", "refused");
    ann.refuses("git push --delete absent", "no branch or tag");
    git_in(&site.bob, "push -q origin main:refs/heads/theirs main:refs/heads/v1");
    ann.refuses("git push --delete v1", "both a branch and a tag");
    for name in ["refs/heads/v1", "v1", "theirs", "rel --force-with-lease"] {
        assert!(ann.ok(&format!("git push --delete {name}")).starts_with("Deleted"));
    }
    ann.ok("switch topic");
    let old = site.at_host("topic");
    assert_eq!(ann.json("git push --delete")["commit"], old);
    assert_eq!(git_in(&site.host, "for-each-ref --format=%(refname)"), "refs/heads/main");

    assert_eq!(ann.json("git fetch")["deleted"], serde_json::json!([]));
    ann.ok("git push --force-with-lease");
    assert_eq!(site.at_host("topic"), old);
}

#[test]
fn a_label_is_pushed_as_a_tag_and_moves_no_branch() {
    let site = Site::new();
    let (ann, branches) = (&site.ann, git_in(&site.host, "for-each-ref refs/heads"));
    site.commit("release");
    ann.ok("label v2");
    site.commit("later");
    ann.refuses("git push v2 --as refs/heads/main", "cannot be pushed to a branch");
    assert!(ann.ok("git push v2").starts_with("Pushed the tag 'v2'"));
    assert!(ann.ok("git push refs/tags/v2").starts_with("Nothing to push"));
    assert_eq!(git_in(&site.host, "log --format=%s v2"), "release\nFirst");
    assert_eq!(ann.json("git fetch")["commits"], 0);

    ann.ok("label -f v2");
    ann.refuses("git push v2", "another tag");
    ann.ok("git push v2 --force-with-lease");
    assert_eq!(git_in(&site.host, "log -1 --format=%s v2"), "later");
    assert_eq!(git_in(&site.host, "for-each-ref refs/heads"), branches);
}

#[test]
fn an_imported_tag_keeps_its_object() {
    let site = Site::new();
    let object = site.at_host("v1");
    git_in(&site.host, "tag -d v1; gc -q --prune=now");
    site.delete_mirror();
    site.ann.ok("git push v1");
    assert_eq!(site.at_host("v1"), object);
}

#[test]
fn a_full_name_means_that_very_ref_and_is_no_branch() {
    let site = Site::new();
    site.commit("change");
    assert_eq!(site.ann.json("git push --as refs/for/main")["remote_ref"], "refs/for/main");
    assert_eq!(site.at_host("refs/for/main^"), site.at_host("main"));
    assert_eq!(git_in(&site.host, "for-each-ref --format=%(refname:short) refs/heads"), "main\nrel");
    site.ann.ok("git fetch");
    assert!(!site.ann.ok("branches").contains("for"));
    site.ann.refuses("git push rel --as refs/for/main", "another commit");
    site.ann.refuses("git push --as refs/main", "cannot be the name");
    site.ann.ok("git push --as refs/for/main%topic=x,r=bob@example.org");
}

#[test]
fn a_check_learns_what_will_be_sent_and_can_stop_it() {
    let site = Site::new();
    site.commit("change");
    let (repo, before, mut seen) = (Repository::open(&site.ann.path).unwrap(), site.refs(), None);
    let request =
        GitPushRequest::branch(repo.snapshot().unwrap().locate_branch("trunk").unwrap()).named("rel");
    let check = |plan: &stemma_engine::GitPushPlan| {
        seen = Some(plan.clone());
        Err("not today".to_owned())
    };
    assert!(repo.git_push_with(&request, check, &Silent).unwrap_err().to_string().contains("not today"));
    assert_eq!(site.refs(), before);

    let plan = seen.unwrap();
    assert_eq!((&*plan.remote, plan.url.as_os_str()), ("origin", site.host.path.as_os_str()));
    assert_eq!((plan.local_ref.as_deref(), &*plan.remote_ref), (Some("refs/heads/main"), "refs/heads/rel"));
    assert_eq!(plan.last_seen, Some(site.at_host("rel")));
    repo.git_push_with(&request, |_| Ok(()), &Silent).unwrap();
    assert_eq!(plan.commit, Some(site.at_host("rel")));
}

#[test]
fn a_file_inside_a_submodule_is_refused_and_not_left_out() {
    let site = Site::new();
    let link = format!("update-index --add --cacheinfo 160000,{},lib", site.at_host("main"));
    git_in(&site.bob, &format!("{link}; commit -qm Submodule; push -q origin main:rel"));
    site.ann.ok("git fetch");
    site.commit("lib/ours.c");
    site.ann.ok("merge rel");
    site.ann.ok("commit -m Merge");
    site.ann.put("^/branches/rel/lib/deep.c", "inside");
    let before = site.refs();
    site.ann.refuses("git push", "cannot hold 'lib/ours.c'");
    site.ann.refuses("git push rel", "cannot hold 'lib/deep.c'");
    assert_eq!(site.refs(), before);
}
