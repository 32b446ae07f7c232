//! Picks, reversals and their explanation, through the binary.
