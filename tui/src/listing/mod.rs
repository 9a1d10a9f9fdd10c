//! The differences as people read them. The terminal, the dashboard and the page all show these.

mod by_column;
mod entry;
mod excerpt;
mod grid;
mod spelling;
mod store;
mod styled_line;
mod widths;

pub use by_column::{ChangesByColumn, Ranking, column_names};
pub use entry::{DifferenceKind, Entry, SpelledCell, holds_numbers};
pub use excerpt::Excerpt;
pub use grid::{Grid, Gutter};
pub use spelling::{Look, Spelling};
pub use store::{Capacity, Listing};
pub use styled_line::{StyledLine, Tone};
