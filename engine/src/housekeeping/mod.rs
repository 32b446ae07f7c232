//! Looking after a store: listing, collecting and checking what is in it.

mod gc;
mod manifest;
mod reach;
mod verify;

pub use gc::GcReport;
pub use manifest::{Manifest, ManifestEntry};
pub(crate) use reach::Reach;
pub use verify::VerifyReport;
