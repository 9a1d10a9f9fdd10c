//! "Comparing CCF with CBF": Figure 4.

use anyhow::Result;
use ccf_engine::paper::{alpha, decode_method, query_method};
use ccf_engine::{Filter, Resources};

use super::{DISTINCT, Roots, both_methods, buckets_for, empty_filter, filter_of, mean, root_sets};
use crate::bloom::CountingBloom;
use crate::page::{Plot, Table, count};
use crate::timed;

const TARGETS: [f64; 6] = [0.7, 0.8, 0.9, 0.99, 0.999, 0.9999];
const SERIES: [&str; 4] = ["CCF, query", "CCF, decode", "CBF, subtraction", "CBF, counts"];

pub fn run() -> Result<()> {
    accuracy_by_space()?;
    space_by_accuracy()?;
    times()
}

fn bloom_of(roots: &Roots, bits: usize) -> CountingBloom {
    let mut filter = CountingBloom::new(roots.len(), bits);
    roots.iter().for_each(|&(key, count)| filter.insert(key, count));
    filter
}

/// By subtraction, and by counts.
fn bloom_accuracy(bits: usize) -> Result<[f64; 2]> {
    mean(|seed| {
        let [a, b] = root_sets(DISTINCT, seed);
        let (filter_a, filter_b) = (bloom_of(&a, bits), bloom_of(&b, bits));
        let by_counts =
            [CountingBloom::findings_by_counts(&a, &filter_b), CountingBloom::findings_by_counts(&b, &filter_a)];
        let by_subtraction = [filter_a.findings(&a, &filter_b), filter_b.findings(&b, &filter_a)];
        Ok([by_subtraction, by_counts].map(|findings| alpha([&a, &b], findings.each_ref()).after))
    })
}

/// By the query and the decode method, with slots of this many bits.
fn cuckoo_accuracy(bits: usize) -> Result<[f64; 2]> {
    mean(|seed| Ok(both_methods(&root_sets(DISTINCT, seed), (bits as u32 - 8).min(56))?.map(|alpha| alpha.after)))
}

fn accuracy_by_space() -> Result<()> {
    let (mut table, mut rows) = (Table::new(&[&["Bits an element"], &SERIES[..]].concat()), Vec::new());
    for bits in (16..=80).step_by(8) {
        let ([query, decode], [subtraction, counts]) = (cuckoo_accuracy(bits)?, bloom_accuracy(bits)?);
        table.row(
            [bits.to_string()]
                .into_iter()
                .chain([query, decode, subtraction, counts].map(|alpha| format!("{alpha:.6}"))),
        );
        rows.push(vec![bits as f64, query, decode, subtraction, counts]);
    }
    Plot {
        name: "accuracy-by-space",
        title: "Accuracy after one round",
        x: "bits an element",
        y: "α",
        logarithmic: false,
    }
    .draw(&SERIES, &rows)?;
    table.publish("paper", "accuracy-by-space")
}

fn space_by_accuracy() -> Result<()> {
    let cuckoo = (12..=32).map(|bits| Ok((bits, cuckoo_accuracy(bits)?))).collect::<Result<Vec<_>>>()?;
    let bloom = (8..=200).step_by(4).map(|bits| Ok((bits, bloom_accuracy(bits)?))).collect::<Result<Vec<_>>>()?;
    let (mut table, mut rows) = (Table::new(&[&["α"], &SERIES[..]].concat()), Vec::new());
    for target in TARGETS {
        let least = |points: &[(usize, [f64; 2])], method: usize| {
            points.iter().find(|point| point.1[method] >= target).map(|point| point.0)
        };
        let needed = [least(&cuckoo, 0), least(&cuckoo, 1), least(&bloom, 0), least(&bloom, 1)];
        table.row(
            [target.to_string()]
                .into_iter()
                .chain(needed.map(|bits| bits.map_or("never".into(), |bits| bits.to_string()))),
        );
        rows.push(
            [-(1.0 - target).log10()]
                .into_iter()
                .chain(needed.map(|bits| bits.map_or(f64::NAN, |bits| bits as f64)))
                .collect(),
        );
    }
    Plot {
        name: "space-by-accuracy",
        title: "Space for an accuracy",
        x: "nines of α",
        y: "bits an element",
        logarithmic: true,
    }
    .draw(&SERIES, &rows)?;
    table.publish("paper", "space-by-accuracy")
}

/// Both filters have 32 bits an element, and work on one thread.
fn times() -> Result<()> {
    let header = [
        "Elements",
        "Insert, CCF",
        "Insert, CBF",
        "Delete, CCF",
        "Delete, CBF",
        "Find, query",
        "Find, decode",
        "Find, CBF",
    ];
    let (mut table, mut rows) = (Table::new(&header), Vec::new());
    for distinct in (0..=10).map(|doublings| 1000usize << doublings) {
        let figures = mean(|seed| {
            let [a, b] = root_sets(distinct, seed);
            let (mut ours, theirs): (Filter, _) = (empty_filter(distinct, 24)?, filter_of(&b, 24)?);
            ours.set_resources(Resources::default().with_threads(1));
            let insert = timed(|| a.iter().filter(|(key, count)| ours.insert(key, *count).is_ok()).count()).1;
            let ((mut bloom, insert_bloom), their_bloom) = (timed(|| bloom_of(&a, 32)), bloom_of(&b, 32));
            let find = [
                timed(|| query_method(&a, &theirs)).1,
                timed(|| decode_method(&a, &ours, &theirs)).1,
                timed(|| bloom.findings(&a, &their_bloom)).1,
            ];
            let delete = timed(|| a.iter().map(|root| ours.delete(&root.0)).sum::<u64>()).1;
            let delete_bloom = timed(|| a.iter().map(|root| bloom.delete(root.0)).sum::<u64>()).1;
            Ok([insert, insert_bloom, delete, delete_bloom, find[0], find[1], find[2]]
                .map(|seconds| seconds * 1e9 / distinct as f64))
        })?;
        table.row([count(distinct as f64)].into_iter().chain(figures.map(|time| format!("{time:.1}"))));
        rows.push((f64::from(buckets_for(distinct).ilog2()), figures));
    }
    let plots: [(_, _, &[&str], _); 3] = [
        ("insert-time", "Time to insert", &["CCF", "CBF"], 0),
        ("delete-time", "Time to delete", &["CCF", "CBF"], 2),
        ("find-time", "Time to find the differences", &SERIES[..3], 4),
    ];
    for (name, title, series, first) in plots {
        let rows: Vec<_> =
            rows.iter().map(|(x, figures)| [&[*x], &figures[first..first + series.len()]].concat()).collect();
        Plot { name, title, x: "log2 b", y: "ns an element", logarithmic: false }.draw(series, &rows)?;
    }
    table.publish("paper", "times")
}
