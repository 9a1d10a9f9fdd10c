//! The most that any side may hold. Past these, a reader refuses quickly.

/// The longest line or row.
pub(crate) const MAX_RECORD_BYTES: usize = 64 << 20;
/// The most columns of a table.
pub(crate) const MAX_COLUMNS: usize = 16_384;
/// The deepest nesting of a value.
pub(crate) const MAX_DEPTH: usize = 128;

/// What a reader of text says past [`MAX_RECORD_BYTES`].
pub(crate) const TOO_LONG: &str =
    "a record is longer than the limit of 64 MiB; check --format, and look for a quote left open";
