//! A side that has described itself.

use std::sync::Arc;

use ccf_engine::{Resources, Result};

use super::files::FileSide;
use super::{DataSide, Description, Input, Records, SharedIndex};
use crate::formats::Format;
use crate::schema::{Layout, Rules};

/// A dataset, ready to be read once both sides have agreed on a [`Layout`].
#[derive(Clone, Debug)]
pub struct Dataset {
    side: Arc<dyn DataSide>,
    pub(super) index: Option<SharedIndex>,
}

impl Dataset {
    /// Reads what stands above the records. An input of unknown format follows `other`, the format
    /// of the other side, or else is lines. JSON Lines is read whole, to find its keys.
    pub fn open(input: Input, other: Option<Format>, resources: &Resources) -> Result<Self> {
        let index = input.index.clone();
        Ok(Self::new(FileSide::open(input, other, resources)?).with_index(index))
    }

    #[doc(hidden)]
    pub fn new(side: impl DataSide + 'static) -> Self {
        Self { side: Arc::new(side), index: None }
    }

    /// Has it compared through `index`, but read whole. Files get theirs [before they are opened](Input::with_index).
    #[doc(hidden)]
    #[must_use]
    pub fn with_index(self, index: Option<SharedIndex>) -> Self {
        Self { index, ..self }
    }

    #[doc(hidden)]
    pub fn data_side(&self) -> &dyn DataSide {
        &*self.side
    }

    /// What the other side needs to know.
    pub fn description(&self) -> &Description {
        self.side.description()
    }
}

/// Opens two local inputs as A and B, with the layout that they agree on.
pub fn open_pair([a, b]: [Input; 2], rules: &Rules, resources: &Resources) -> Result<[Records; 2]> {
    let format_of_a = a.format();
    let a = Dataset::open(a, b.format(), resources)?;
    let b = Dataset::open(b, format_of_a, resources)?;
    let layout = Layout::agree([a.description(), b.description()], rules)?;
    Ok(Records::pair([a, b], &layout))
}
