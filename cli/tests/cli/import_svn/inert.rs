//! Properties that Subversion acts on and Stemma only stores.

use super::dumps::converted;

#[test]
fn each_kind_that_has_no_effect_gets_one_note_with_an_example() {
    let (_, notes) = converted(&[
        "mkdir trunk; add trunk/a one; add trunk/b two; add trunk/c three",
        "prop trunk svn:externals ^/shared; prop trunk/a svn:keywords Id; prop trunk/b svn:keywords Id",
        "prop trunk/a svn:eol-style native; prop trunk/b svn:needs-lock *; prop trunk/c svn:keywords Rev",
    ]);
    let expected = [
        "note: svn:externals, as on '^/trunk', is kept but has no effect: a checkout does not fetch what it names",
        "note: svn:keywords, as on '^/trunk/a', is kept but has no effect: keywords such as $Id$ are not expanded",
        "note: svn:eol-style, as on '^/trunk/a', is kept but has no effect: line ends are not converted",
        "note: svn:needs-lock, as on '^/trunk/b', is kept but has no effect: files are writable, and there are no locks",
    ];
    assert_eq!(Vec::from_iter(notes.lines()), expected);
}

#[test]
fn properties_that_work_here_or_are_the_users_own_get_none() {
    let (_, notes) = converted(&[
        "mkdir trunk; add trunk/a one; add trunk/b two",
        "prop trunk svn:ignore *.o; prop trunk/a svn:executable *; prop trunk/b owner kim",
    ]);
    assert_eq!(notes, "");
}
