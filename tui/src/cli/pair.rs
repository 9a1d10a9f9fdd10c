//! The arguments of the commands that take A and B: `diff`, `sync` and `dashboard`.

use std::ffi::OsString;

use ccf_datasets::Output;
use ccf_engine::{Mode, Side};
use ccf_session::{DeleteLimit, SyncOptions};
use clap::Args;

use super::choices::one_of;
use super::compare::CompareArgs;
use super::live::{IndexArgs, TimingArgs};

/// What `--output` can ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputForm {
    Rows(Output),
    Aligned,
    Page,
    Script,
}

const OUTPUTS: [(&str, OutputForm); 7] = [
    ("table", OutputForm::Aligned),
    ("plain", OutputForm::Rows(Output::Plain)),
    ("csv", OutputForm::Rows(Output::Plain)),
    ("jsonl", OutputForm::Rows(Output::Jsonl)),
    ("excel", OutputForm::Rows(Output::Excel)),
    ("html", OutputForm::Page),
    ("sql", OutputForm::Script),
];
const SIDES: [(&str, Side); 2] = [("a", Side::A), ("b", Side::B)];

#[derive(Debug, Args)]
pub struct Pair {
    /// A file, a directory of part files, - for standard input, or a table: postgresql://user@host/db#table,
    /// mysql://user@host/db#table or app.db#table. On another host, with [user@]host: before it
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub a: OsString,
    /// The same. If both are on other hosts, this one relays between them
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub b: OsString,
    /// The form of the rows: aligned columns, plain (tabs for lines, CSV for tables), JSON Lines, CSV that is safe in
    /// a spreadsheet, or one web page; or sql, a script that repairs B in place of a sync [default: table for
    /// tables on a terminal, and otherwise plain]
    #[arg(long, value_name = "FORM", value_parser = one_of(OUTPUTS))]
    pub output: Option<OutputForm>,
    /// Print no summary and no progress
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Debug, Args)]
pub struct DiffArgs {
    #[command(flatten)]
    pub pair: Pair,
    #[command(flatten)]
    pub compare: CompareArgs,
    #[command(flatten)]
    pub index: IndexArgs,
}

#[derive(Debug, Args)]
pub struct SyncArgs {
    #[command(flatten)]
    pub pair: Pair,
    /// Make B equal to A
    #[arg(long)]
    pub mirror: bool,
    /// Add the missing rows to the end of each text file, in place, beside a program that appends to it too
    #[arg(long, conflicts_with_all = ["mirror", "prefer", "backup"])]
    pub append: bool,
    /// In a union, give a key that both sides have only the rows of this side
    #[arg(long, value_name = "SIDE", requires = "key", conflicts_with = "mirror", ignore_case = true, value_parser = one_of(SIDES))]
    pub prefer: Option<Side>,
    /// Write nothing if a side would lose more than N rows, or more than P% of its rows
    #[arg(long, value_name = "N|P%")]
    pub max_delete: Option<DeleteLimit>,
    /// Keep each file that is replaced as NAME~, or as .NAME~ in a directory of parts
    #[arg(long)]
    pub backup: bool,
    /// Print the differences and the plan, refuse what a real run would, and change nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub compare: CompareArgs,
    #[command(flatten)]
    pub index: IndexArgs,
}

impl SyncArgs {
    pub fn sync_options(&self) -> SyncOptions {
        let mut options = SyncOptions::new(if self.mirror { Mode::Mirror } else { Mode::Union });
        options.key = self.compare.key.clone();
        options.prefer = self.prefer;
        options.max_delete = self.max_delete;
        options.backup = self.backup;
        options.append = self.append;
        options.dry_run = self.dry_run;
        options.script = self.pair.output == Some(OutputForm::Script);
        options
    }
}

#[derive(Debug, Args)]
pub struct DashboardArgs {
    /// As for diff. Without A and B, the dashboard offers a file picker and a demo pair
    #[arg(requires = "b", value_hint = clap::ValueHint::AnyPath)]
    pub a: Option<OsString>,
    /// The other dataset
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    pub b: Option<OsString>,
    #[command(flatten)]
    pub compare: CompareArgs,
    #[command(flatten)]
    pub timing: TimingArgs,
}
