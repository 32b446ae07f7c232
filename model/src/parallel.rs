//! Spreading reads over threads, where there are enough of them to pay for that.

use rayon::prelude::*;

use crate::Result;

const PARALLEL_ITEMS: usize = 64;

/// What `read` gives for each item, in order.
pub fn map_many<I: Sync, T: Send>(
    items: &[I],
    read: impl Fn(&I) -> Result<T> + Send + Sync,
) -> Result<Vec<T>> {
    if items.len() >= PARALLEL_ITEMS {
        items.par_iter().map(read).collect()
    } else {
        items.iter().map(read).collect()
    }
}
