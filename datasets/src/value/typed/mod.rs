//! Values in Arrow arrays: what they mean, their text, and back. Every typed side holds its cells so.

pub(crate) mod build;
pub(crate) mod categories;
pub(crate) mod datum;
pub(crate) mod extension;
pub(crate) mod node;
pub(crate) mod renderer;
pub(crate) mod scalars;
pub(crate) mod table_metadata;
pub(crate) mod times;
