//! Editing the history itself: naming a revision, going back to one, and withdrawing the newest.

mod error;
mod label;
mod reset;
mod undo;

pub use error::HousekeepingError;
pub use label::LabelInfo;
#[cfg(feature = "git")]
pub(crate) use label::objection_to;
pub use undo::UndoReport;
pub(crate) use undo::hold;
