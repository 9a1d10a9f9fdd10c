//! The options for comparing values.

use ccf_datasets::Rules;
use clap::Args;

use super::flag_list::FlagList;

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Comparing (values match exactly unless one of these is given)")]
pub struct RuleArgs {
    /// Compare only these columns
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    columns: Vec<String>,
    /// Leave these columns out
    #[arg(long, value_name = "COLS", value_delimiter = ',')]
    pub ignore_columns: Vec<String>,
    /// Ignore white space around values
    #[arg(long)]
    trim: bool,
    /// Ignore letter case
    #[arg(long)]
    ignore_case: bool,
    /// Ignore how Unicode composes accents (NFC)
    #[arg(long, alias = "normalise")]
    normalize: bool,
    /// This text means null; may be repeated
    #[arg(long, value_name = "TEXT")]
    null: Vec<String>,
    /// Compare numbers by value: 1, 1.0, 1e0 and 1,0 are equal. No digit is lost
    #[arg(long)]
    numbers: bool,
    /// Compare numbers rounded to this many decimals
    #[arg(long, value_name = "N")]
    round: Option<u32>,
    /// Compare dates and times by value, in their common spellings
    #[arg(long)]
    dates: bool,
    /// Ignore the spacing and the key order of text that is a JSON object or array
    #[arg(long)]
    json: bool,
}

impl RuleArgs {
    pub fn rules(&self) -> Rules {
        let mut rules = Rules::default();
        rules.columns = self.columns.clone();
        rules.ignore_columns = self.ignore_columns.clone();
        rules.nulls = self.null.clone();
        rules.round = self.round;
        rules.trim = self.trim;
        rules.ignore_case = self.ignore_case;
        rules.normalize = self.normalize;
        rules.numbers = self.numbers;
        rules.dates = self.dates;
        rules.json = self.json;
        rules
    }

    pub(super) fn list_flags(&self, flags: &mut FlagList) {
        flags.values("--columns", &self.columns);
        flags.values("--ignore-columns", &self.ignore_columns);
        flags.values("--null", &self.null);
        flags.values("--round", self.round);
        flags.switch("--trim", self.trim);
        flags.switch("--ignore-case", self.ignore_case);
        flags.switch("--normalize", self.normalize);
        flags.switch("--numbers", self.numbers);
        flags.switch("--dates", self.dates);
        flags.switch("--json", self.json);
    }
}
