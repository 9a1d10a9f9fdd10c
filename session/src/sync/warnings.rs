//! What a sync does as it was asked to, though that may not be what was meant.

use ccf_datasets::sides::Plans;
use ccf_engine::{Mode, Report, Side};

use super::options::SyncOptions;
use crate::option_style::OptionStyle;
use crate::words::plural;

pub fn warnings(options: &SyncOptions, report: &Report, plans: &Plans, style: OptionStyle) -> Vec<String> {
    let mut warnings = Vec::new();
    let rows_of_a = report.host(Side::A).records;
    let rows_of_b = report.host(Side::B).records;
    if options.mode == Mode::Mirror && rows_of_a == 0 && rows_of_b > 0 {
        warnings.push(format!(
            "A is empty, so the mirror leaves B empty, without its {}; {} and {} guard against that",
            plural(rows_of_b, "row"),
            style.name("max_delete"),
            style.name("backup")
        ));
    }
    if plans.leaves_out_a {
        warnings
            .push("the union changes A too, but a script is for one database; for that of A, swap the sides".into());
    }
    let repeated_keys = plans.repeated_keys;
    if repeated_keys > 0 {
        let advice = match options.prefer {
            Some(_) => "as on the side that those rows come from".into(),
            None => format!(
                "to keep only one side's rows for a key that both have, pass {} or {}",
                style.with_value("prefer", "a"),
                style.with_value("prefer", "b")
            ),
        };
        warnings.push(format!("the union leaves {} on more than one row; {advice}", plural(repeated_keys, "key")));
    }
    warnings
}
