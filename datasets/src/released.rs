//! Paths of the first release that the layout no longer has. New code does not use them.

/// What the first release had for its Python package.
pub mod arrow {
    pub use crate::report::difference_batches;
    pub use crate::sides::memory::hash_rows;
}
