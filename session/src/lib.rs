//! One run of two sides: open, agree, compare, apply. The `ccf` command, its dashboard and the Python package all
//! go through it.
//!
//! A [`Session`] names the sides. Opening it gives [`Opened`], whose sides have agreed on how rows are compared.
//! Comparing that gives [`Compared`], which has the differences and can [`sync`](Compared::sync) them away.
//!
//! ```
//! use ccf_engine::{Mode, Options, Side};
//! use ccf_session::{Location, Session, SessionOptions, SyncOptions};
//! # let directory = tempfile::tempdir()?;
//! # let a = directory.path().join("a.csv");
//! # let b = directory.path().join("b.jsonl");
//! std::fs::write(&a, "id,name\n1,Ada\n2,Bo\n")?;
//! std::fs::write(&b, "{\"id\":1,\"name\":\"Ada\"}\n")?;
//!
//! // `Location::parse` also takes `host:path`.
//! let session = Session::new(Location::local(&a), Location::local(&b))?;
//! let mut compared = session.open(&SessionOptions::default())?.compare(Options::default())?;
//! assert_eq!(compared.differences().summary().only_a, 1);
//!
//! let synced = compared.sync(&SyncOptions::new(Mode::Mirror))?;
//! assert_eq!(synced.added(Side::B), 1);
//! assert!(std::fs::read_to_string(&b)?.ends_with("{\"id\":2,\"name\":\"Bo\"}\n"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! With the features `postgres`, `mysql` and `sqlite`, a side can be a table of a database. [`Databases`] has all
//! tables of two.
//!
//! A side on another host is reached through a [`RemoteShell`], at whose far end a [`Server`] answers. A text that
//! grows is compared as it was when it was opened, and with an [index](SessionOptions::index) the next run reads only
//! what is new. Every failure is a [`ccf_engine::Error`]. Nothing here prints, or handles a signal.

mod coverage;
mod databases;
mod index;
mod location;
mod open;
mod operand;
mod option_style;
mod options;
mod remote;
mod reuse;
mod run;
mod session;
mod shell;
mod sides;
mod sync;
#[doc(hidden)]
pub mod usage;
#[doc(hidden)]
pub mod watch;
#[doc(hidden)]
pub mod words;

pub use databases::{Databases, TablePair};
pub use location::Location;
pub use operand::Operand;
pub use option_style::OptionStyle;
pub use options::SessionOptions;
pub use remote::{Server, end_all_shells};
pub use run::{Compared, Opened};
pub use session::Session;
pub use shell::RemoteShell;
pub use sync::{DeleteLimit, SyncOptions, Synced};
