//! "Impact of parameters in CCF": Table 1 and Figure 5.

use anyhow::Result;
use ccf_engine::paper::{collisions, predicted_collisions};

use super::{DISTINCT, both_methods, buckets_for, empty_filter, filter_of, mean, root_sets};
use crate::page::{Plot, Table, count};

/// Table 1, for 1,000 to 2,048,000 elements.
const PUBLISHED_OCCUPANCY: [f64; 12] =
    [0.96387, 0.96631, 0.96875, 0.96683, 0.97004, 0.96992, 0.96905, 0.96946, 0.96913, 0.96938, 0.96916, 0.96926];

pub fn run() -> Result<()> {
    occupancy()?;
    let sizes = |last: u32| (0..=last).map(|doublings| 1000usize << doublings);
    let log_buckets = |distinct| buckets_for(distinct).ilog2();
    collision_counts(
        "collisions-by-buckets",
        "log2 b, with f = 10",
        sizes(13).map(|distinct| (log_buckets(distinct), distinct, 10)),
    )?;
    collision_counts("collisions-by-bits", "f, with b = 16,384", (7..=17).map(|bits| (bits, DISTINCT, bits)))?;
    accuracy("accuracy-by-size", "f = log2 b", sizes(10).map(|distinct| (distinct, log_buckets(distinct))))?;
    accuracy("accuracy-by-bits", "f, with 64,000 elements", (7..=17).map(|bits| (DISTINCT, bits)))
}

fn occupancy() -> Result<()> {
    let (mut table, mut rows) = (
        Table::new(&["Elements", "b", "Published", "f = log2 b", "f = 9", "Refused at f = log2 b", "Refused at f = 9"]),
        Vec::new(),
    );
    for (doublings, published) in PUBLISHED_OCCUPANCY.into_iter().enumerate() {
        let (distinct, bits) = (1000 << doublings, buckets_for(1000 << doublings).ilog2());
        let [stated, nine, refused_stated, refused_nine] = mean(|seed| {
            let [roots, _] = root_sets(distinct, seed);
            let (stated, nine) = (filter_of(&roots, bits)?.stats(), filter_of(&roots, 9)?.stats());
            Ok([stated.occupancy(), nine.occupancy(), stated.refused() as f64, nine.refused() as f64])
        })?;
        let figures = [published, stated, nine]
            .map(|share| format!("{share:.5}"))
            .into_iter()
            .chain([refused_stated, refused_nine].map(|refused| format!("{refused:.1}")));
        table.row([count(distinct as f64), format!("2^{bits}")].into_iter().chain(figures));
        rows.push(vec![bits.into(), published, stated, nine]);
    }
    Plot { name: "occupancy", title: "Occupancy", x: "log2 b", y: "share of slots in use", logarithmic: false }
        .draw(&["published", "f = log2 b", "f = 9"], &rows)?;
    table.publish("paper", "occupancy")
}

/// `settings` gives the x of a point, its elements and its fingerprint bits.
fn collision_counts(name: &str, x: &str, settings: impl Iterator<Item = (u32, usize, u32)>) -> Result<()> {
    let (mut table, mut rows) =
        (Table::new(&[x, "Measured", "Expected at this load", "The paper's bound"]), Vec::new());
    for (position, distinct, bits) in settings {
        let geometry = empty_filter(distinct, bits)?.geometry();
        let [measured] = mean(|seed| Ok([collisions(&root_sets(distinct, seed)[0], geometry) as f64]))?;
        let bound = distinct as f64 * 4.0 / f64::from(bits - 1).exp2();
        table.row([position.to_string()].into_iter().chain(
            [measured, predicted_collisions(distinct as f64, geometry), bound].map(|figure| format!("{figure:.1}")),
        ));
        rows.push(vec![position.into(), measured, bound]);
    }
    Plot { name, title: "Elements that collide", x, y: "elements", logarithmic: true }
        .draw(&["measured", "N w / 2^(f-1)"], &rows)?;
    table.publish("paper", name)
}

fn accuracy(name: &str, x: &str, settings: impl Iterator<Item = (usize, u32)>) -> Result<()> {
    let (mut table, mut rows) = (
        Table::new(&["Elements", "f", "α before", "α, query", "α, decode", "Wrong, query", "Wrong, decode"]),
        Vec::new(),
    );
    for (distinct, bits) in settings {
        let [before, query, decode, wrong_query, wrong_decode] = mean(|seed| {
            let [query, decode] = both_methods(&root_sets(distinct, seed), bits)?;
            Ok([query.before, query.after, decode.after, query.wrong as f64, decode.wrong as f64])
        })?;
        table.row([
            count(distinct as f64),
            bits.to_string(),
            format!("{before:.3}"),
            format!("{query:.6}"),
            format!("{decode:.6}"),
            count(wrong_query),
            count(wrong_decode),
        ]);
        rows.push(vec![bits.into(), 1.0 - query, 1.0 - decode]);
    }
    Plot { name, title: "Error after one round", x, y: "1 - α", logarithmic: true }
        .draw(&["query", "decode"], &rows)?;
    table.publish("paper", name)
}
