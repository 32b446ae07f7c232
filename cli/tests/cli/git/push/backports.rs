//! What git users see of a cherry-pick.

use super::{Site, git_in};

fn message(site: &Site) -> String {
    git_in(&site.host, "log -1 --format=%B rel")
}

#[test]
fn a_backport_keeps_its_author_and_is_committed_by_its_maker() {
    let site = Site::new();
    let fix = site.bob_pushes_to("main");
    site.ann.ok("git fetch");
    site.ann.ok(&format!("merge -c git:{fix} trunk rel"));
    site.ann.ok("clone . ../replica");
    site.ann.ok("git push rel");
    assert_eq!(git_in(&site.host, "log -1 --format=%an,%at,%cn rel"), "author,1600000000,Test");
    assert_eq!(message(&site), format!("Review\n\n(cherry picked from commit {fix})"));

    assert_eq!(site.ann.at("../replica").json("git fetch --remote ../host.git")["commits"], 0);
    assert_eq!(git_in(&super::super::exported(&site.ann), "rev-parse rel"), site.at_host("rel"));
}

#[test]
fn a_backport_names_its_source_whichever_is_pushed_first() {
    for order in [["trunk", "rel"], ["rel", "trunk"]] {
        let site = Site::new();
        let fix = site.commit("fix");
        site.ann.ok(&format!("merge -c {fix} trunk rel"));
        for branch in order {
            assert_eq!(site.ann.json(&format!("git push {branch}"))["commits"], 1);
        }
        assert_eq!(message(&site), format!("fix\n\n(cherry picked from commit {})", site.at_host("main")));
    }
}

#[test]
fn a_backport_with_a_message_of_its_own_names_its_source_too() {
    let site = Site::new();
    let fix = site.commit("fix");
    site.ann.ok("git push");
    site.ann.ok("switch rel");
    site.ann.ok(&format!("merge -c {fix} trunk"));
    site.ann.ok("commit -m 'For the release'");
    site.ann.ok("git push");
    let source = site.at_host("main");
    assert_eq!(message(&site), format!("For the release\n\n(cherry picked from commit {source})"));
}

#[test]
fn a_backport_stays_one_when_it_is_amended_fixed_and_rebased() {
    let site = Site::new();
    let (ann, fix) = (&site.ann, site.bob_pushes_to("main"));
    ann.ok("git fetch");
    ann.ok("switch rel");
    ann.ok(&format!("merge -c git:{fix}"));
    ann.ok("commit -m 'For the release'");
    assert!(!ann.json("log")[0]["time"].to_string().contains("2020"), "a pick has the time of its making");
    ann.write("a", "amended\n");
    ann.ok("commit --amend -m 'For the release'");
    ann.write("b", "fixed\n");
    ann.ok("commit --fixup HEAD");
    ann.ok("rebase --autosquash origin/rel");
    ann.ok("git push");
    assert_eq!(git_in(&site.host, "log --format=%an,%at,%cn v1..rel"), "author,1600000000,Test");
    assert_eq!(message(&site), format!("For the release\n\n(cherry picked from commit {fix})"));
}
