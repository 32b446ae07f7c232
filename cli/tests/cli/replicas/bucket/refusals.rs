//! What is refused before any history is written.

use std::fs;

use super::server::{Fate, exits};
use super::*;

#[test]
fn a_store_that_ignores_either_condition_is_refused() {
    let ann = origin();
    for condition in ["If-Match", "If-None-Match"] {
        let s3 = S3::start();
        s3.meddle(move |_| Fate::Without(condition));
        s3.refuses(&ann, &format!("sync {REMOTE}"), &format!("does not honour {condition} "));
        assert!(s3.batches().is_empty() && !s3.file("project/head").exists());
    }
}

#[test]
fn a_bucket_that_was_copied_onto_such_a_store_can_be_read_and_not_written() {
    let (original, ann) = hosted();
    let bob = original.replica(&ann, "bob");
    add(&bob, "bob");
    for fate in [Fate::Without("If-Match"), Fate::Refused(501)] {
        let s3 = original.copy();
        s3.meddle(move |request| if request.starts_with("PUT") { fate } else { Fate::Served });
        s3.refuses(&bob, "sync", "does not honour If-Match");
        s3.assert_holds(&ann);
    }
}

#[test]
fn a_store_that_refuses_true_conditions_too_is_given_up_on() {
    let (s3, ann) = hosted();
    s3.meddle(|request| if request == "PUT project/head" { Fate::Refused(412) } else { Fate::Served });
    add(&ann, "more");
    s3.refuses(&ann, "sync", "although nobody else has changed it");
}

#[test]
fn only_a_writer_adds_to_the_bucket() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann.as_user("bob"), "bob");
    let key = bob.ok("key").trim().to_owned();
    let is_refused = |line: &str| {
        s3.take_requests();
        s3.refuses(&bob, line, &format!("stemma writer add {key}"));
        assert!(s3.take_requests().iter().all(|request| !request.starts_with("PUT")));
    };
    add(&bob, "early");
    is_refused("sync");
    is_refused("sync s3://bucket/elsewhere");
    bob.ok("undo");
    bob.ok("super-commit -m early");
    is_refused("sync");

    // Bob learns of neither change to the list, since he only pushes.
    ann.ok(&format!("writer add {key}"));
    s3.ok(&ann, "sync");
    add(&bob, "admitted");
    s3.ok(&bob, "sync --push");
    s3.ok(&ann, "sync");
    ann.ok(&format!("writer remove {key}"));
    s3.ok(&ann, "sync");
    add(&bob, "removed");
    is_refused("sync --push");
    is_refused("sync");
    assert_eq!(files(&ann), ["a", "admitted"]);
    s3.assert_holds(&ann);

    // What he did while he was a writer can go to a new bucket.
    let other = S3::start();
    assert_eq!(other.json(&ann, "sync")["super_commits_sent"], 1);
    other.assert_holds(&ann);
}

#[test]
fn a_prefix_that_is_empty_or_holds_something_else_is_named() {
    let (s3, ann) = hosted();
    s3.refuses(&origin(), &format!("sync {REMOTE}"), "unrelated");
    s3.refuses(&ann, "clone s3://bucket/proj ../copy", "s3://bucket/proj holds no repository\n");
    s3.refuses(&ann, "sync --pull s3://bucket/proj", "holds no repository\n");
    s3.refuses(&ann, "clone s3://missing/project ../copy", "NoSuchBucket");
    s3.refuses(&ann, "sync s3://missing/project", "NoSuchBucket");
    assert!(!ann.path.join("../copy").exists());
    for name in ["head", "cat.jpg"] {
        let file = s3.file(&format!("photos/{name}"));
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(&file, "a picture").unwrap();
        s3.take_requests();
        s3.refuses(&ann, "sync s3://bucket/photos", &format!("other files, such as '{name}'"));
        assert!(s3.take_requests().iter().all(|request| !request.starts_with("PUT")));
        fs::remove_file(file).unwrap();
    }
    for address in
        ["s3://", "s3:///project", "s3://me@bucket/project", "s3://bucket//a", "s3://bucket/a/../b"]
    {
        s3.refuses(&ann, &format!("sync {address}"), "is not a valid remote");
    }
}

#[test]
fn wrong_variables_are_named() {
    let (s3, ann) = hosted();
    for (name, value, cause) in [
        ("AWS_SECRET_ACCESS_KEY", "wrong", "SignatureDoesNotMatch"),
        ("AWS_ACCESS_KEY_ID", "wrong", "403"),
        ("AWS_ALLOW_HTTP", "false", "AWS_ALLOW_HTTP is not true"),
        ("AWS_ENDPOINT_URL", "127.0.0.1:9000", "AWS_ENDPOINT_URL is not an http"),
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:99999", "AWS_ENDPOINT_URL is not an http"),
        ("AWS_REGION", "the moon", "AWS_REGION is not the name of a region"),
        ("AWS_SESSION_TOKEN", "two\nlines", "AWS_SESSION_TOKEN is not one line"),
    ] {
        let errors = exits(2, s3.command(&ann, "sync").env(name, value));
        assert!(errors.contains(cause) && errors.contains("hint: "), "{errors}");
    }
}

#[test]
fn an_https_endpoint_gets_the_certificates_of_any_https_remote() {
    let (s3, ann) = hosted();
    ann.write("../empty.pem", "");
    let mut sync = s3.command(&ann, "sync");
    sync.env("AWS_ENDPOINT_URL", s3.endpoint.replace("http:", "https:"));
    sync.env("SSL_CERT_FILE", "../empty.pem").env_remove("SSL_CERT_DIR");
    assert!(exits(2, &mut sync).contains("no certificate can be read from SSL_CERT_FILE"));
}
