//! What a run takes over from earlier ones: its indexes, and in a watch its links.

use ccf_datasets::sides::{Growth, SharedIndex};
use ccf_engine::{Error, Result, Side};

use crate::index::{check_is_outside, open_index};
use crate::operand::{Operand, OperandKind};
use crate::options::SessionOptions;
use crate::remote::SharedConnection;

#[derive(Debug)]
pub struct Reuse {
    pub growth: Growth,
    /// If so, each side has an index: here, or on its host.
    pub is_indexed: bool,
    /// For the sides on this host.
    pub indexes: [Option<SharedIndex>; 2],
    /// To servers that wait for one run after another.
    pub connections: [Option<SharedConnection>; 2],
}

impl Reuse {
    /// Without indexes.
    pub fn new(growth: Growth) -> Self {
        Self { growth, is_indexed: false, indexes: [None, None], connections: [None, None] }
    }

    /// Opens those that the options name, or else temporary ones.
    pub fn open_indexes(&mut self, operands: &[Operand; 2], options: &SessionOptions) -> Result<()> {
        if operands.iter().any(|operand| matches!(operand.0, OperandKind::SavedFilter(_))) {
            return Err(Error::Setting("a saved filter holds no records, so it cannot be indexed".into()));
        }
        let directory = options.index.as_deref();
        if let Some(directory) = directory {
            for data in operands.iter().filter_map(Operand::local_path) {
                check_is_outside(directory, data.location.path())?;
            }
        }
        let mut indexes = [None, None];
        for side in Side::BOTH.into_iter().filter(|side| !operands[side.index()].is_remote()) {
            indexes[side.index()] = Some(open_index(directory, side, options.reread, self.growth)?);
        }
        self.indexes = indexes;
        self.is_indexed = true;
        Ok(())
    }
}
