//! A side's new state, between preparing and committing it.

use ccf_engine::Result;

use crate::files::SpooledBytes;

/// What a kind of side keeps until the commit. Dropping it must change nothing.
pub trait Prepared: std::fmt::Debug + Send + Sync {
    /// See [`Rewrite::replaced_files`].
    fn replaced_files(&self) -> Vec<u64>;

    /// See [`Rewrite::check`].
    fn check(&self) -> Result<()>;

    /// See [`Rewrite::commit`].
    fn commit(self: Box<Self>) -> Result<()>;
}

/// The verified new contents of one side, not yet in place. Dropping it changes nothing.
#[derive(Debug)]
#[must_use = "nothing changes until it is committed"]
pub struct Rewrite<'a> {
    prepared: Option<Box<dyn Prepared + 'a>>,
    script: Option<SpooledBytes>,
}

impl<'a> Rewrite<'a> {
    #[doc(hidden)]
    pub fn new(prepared: impl Prepared + 'a) -> Self {
        Self { prepared: Some(Box::new(prepared)), script: None }
    }

    pub(super) fn of_nothing() -> Self {
        Self { prepared: None, script: None }
    }

    #[doc(hidden)]
    pub fn with_script(self, script: Option<SpooledBytes>) -> Self {
        Self { script, ..self }
    }

    /// The changes in SQL, if they were [asked for](super::WriteOptions::script) and there are any.
    #[doc(hidden)]
    pub fn take_script(&mut self) -> Option<SpooledBytes> {
        self.script.take()
    }

    /// A number for each file that a commit replaces, old backups too. It is the same in every process of a machine.
    #[doc(hidden)]
    pub fn replaced_files(&self) -> Vec<u64> {
        self.prepared.as_ref().map(|prepared| prepared.replaced_files()).unwrap_or_default()
    }

    /// Fails if the side has changed since it was read, or if a program is writing to it.
    pub fn check(&self) -> Result<()> {
        match &self.prepared {
            Some(prepared) => prepared.check(),
            None => Ok(()),
        }
    }

    /// Puts each file in place, unless it has changed by the last moment. If a program writes to an old file
    /// even so, that file is kept, and the error says where.
    pub fn commit(self) -> Result<()> {
        match self.prepared {
            Some(prepared) => prepared.commit(),
            None => Ok(()),
        }
    }
}
