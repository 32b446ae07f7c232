//! Sizes past which input is refused.

/// Bytes in one file or directory name.
pub const NAME_BYTES: usize = 255;
/// Names in one path.
pub const PATH_DEPTH: usize = 4096;
/// Branches inside one another, not counting the top-level branch.
pub const BRANCH_NESTING: usize = 32;
/// Bytes in a symlink's target.
pub const SYMLINK_BYTES: usize = 4095;
/// Bytes in a commit message.
pub const MESSAGE_BYTES: usize = 1 << 20;
/// Bytes in one stored object. Files are split into many objects, so this does not limit them.
pub const OBJECT_BYTES: usize = 64 << 20;

/// Refuses `size` if it is past `limit`.
#[doc(hidden)]
pub fn check(what: &'static str, size: usize, limit: usize) -> crate::Result<()> {
    if size > limit { Err(crate::Error::TooLarge { what, size, limit }) } else { Ok(()) }
}
