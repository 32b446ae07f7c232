//! Text that moved, finer merges and merge drivers, through the binary.
