//! Daily work in a working copy: nothing is lost, and the right files are committed.
