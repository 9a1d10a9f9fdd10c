//! The bars that show which columns the differences lie in.

use maud::{Markup, html};

use super::spelled;
use crate::listing::{ChangesByColumn, Spelling};
use crate::words::{count, percent, plural};

const MOST_BARS: usize = 30;
/// A smaller share would draw a bar that cannot be seen.
const SMALLEST_SHARE: f64 = 0.003;

pub fn section(changes: &ChangesByColumn, names: &[&str]) -> Markup {
    let changed = changes.changed_columns();
    let without_bar = changed.len().saturating_sub(MOST_BARS);
    let unchanged = names.len() - changed.len();
    html! {
        section #chart {
            h2 { "Differences by column" }
            p.remark { (changes.meaning()) }
            table {
                @for &column in changed.iter().take(MOST_BARS) {
                    @let share = changes.share(column);
                    @let bar_width = percent(share.max(SMALLEST_SHARE));
                    tr {
                        th scope="row" { (spelled(&Spelling::of_name(names[column]))) }
                        td.bar { svg aria-hidden="true" { rect width=(bar_width) height="100%" {} } }
                        td.number { (count(changes.counts[column])) }
                        td.number.remark { (percent(share)) }
                    }
                }
            }
            @if without_bar > 0 {
                p.remark { "And " (plural(without_bar as u64, "column")) " with no more than the last of these." }
            }
            @if unchanged > 0 && !changed.is_empty() {
                p.remark { "None found in " (plural(unchanged as u64, "other column")) "." }
            }
        }
    }
}
