//! Refusals whose meaning is in their body or their headers, and not in their status.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::server::Fate;
use super::*;

#[test]
fn a_request_for_the_wrong_region_is_told_the_right_one_and_not_repeated() {
    let (s3, ann) = hosted();
    for (status, code) in [(301, "PermanentRedirect"), (400, "AuthorizationHeaderMalformed")] {
        s3.meddle(move |_| Fate::Explained(status, code));
        s3.take_requests();
        s3.refuses(&ann, "sync", "the bucket's region is eu-west-3");
        assert_eq!(s3.take_requests().len(), 1);
    }
}

#[test]
fn a_request_that_timed_out_at_the_store_is_repeated_and_the_keys_are_not_blamed() {
    let (s3, ann) = hosted();
    let (timed_out, count) = (Fate::Explained(400, "RequestTimeout"), AtomicUsize::new(0));
    s3.meddle(
        move |_| {
            if count.fetch_add(1, Ordering::Relaxed).is_multiple_of(2) { timed_out } else { Fate::Served }
        },
    );
    add(&ann, "more");
    assert_eq!(s3.json(&ann, "sync")["sent"], 1);
    s3.assert_holds(&ann);

    s3.meddle(move |_| timed_out);
    let said = server::exits(2, &mut s3.command(&ann, "sync --timeout 1"));
    assert!(said.contains("RequestTimeout") && !said.contains("AWS_ACCESS_KEY_ID"), "{said}");
}
