//! Room for recursions that are as deep as a history or a tree may be.

/// Runs one level of such a recursion, on a new stack if this one is nearly full.
pub(crate) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, level)
}
