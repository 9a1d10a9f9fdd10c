//! Bytes between two hosts, counted outside both processes, against `rsync -z`.

use std::fs;

use anyhow::Result;

use super::Arguments;
use super::pairs::{Pair, REFERENCE, measure};
use crate::page::{Table, count};

const DIFFERENT: [f64; 12] = [0.0, 0.0001, 0.001, 0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5, 1.0];

/// Runs a script on links to the pair, as $1 and $2, with `$RSH` for a remote shell. Both programs
/// replace a file by renaming, so the pair itself stays. Returns the bytes and the seconds.
fn through_relay(arguments: &Arguments, pair: &Pair, delay: u64, script: &str) -> Result<(f64, f64)> {
    let directory = tempfile::tempdir_in(arguments.data.canonicalize()?)?;
    let [a, b, counted] = ["a", "b", "count"].map(|name| directory.path().join(name));
    fs::hard_link(&pair.a, &a).and_then(|()| fs::hard_link(&pair.b, &b))?;
    pair.read_once()?;
    let relay = format!("RSH='{} relay {} {delay}'; ", std::env::current_exe()?.display(), counted.display());
    let seconds = measure(&(relay + script), &[&a, &b])?.seconds;
    if !script.contains("diff") {
        measure(r#""$CCF" diff "$1" "$2""#, &[&a, &b])?;
    }
    Ok((fs::read_to_string(counted)?.parse()?, seconds))
}

fn ccf(command: &str, method: &str) -> String {
    format!(
        r#""$CCF" {command} "$1" "there:$2" -e "$RSH" --remote-program "$CCF" --method {method} > /dev/null || [ $? = 1 ]"#
    )
}

const RSYNC: &str = r#"rsync -z --ignore-times -e "$RSH" "$1" "there:$2""#;

fn sorted(pair: &Pair) -> Result<Pair> {
    let sorted =
        Pair { a: pair.a.with_extension("sorted"), b: pair.b.with_extension("sorted"), truth: pair.truth.clone() };
    if !sorted.b.exists() {
        measure(
            r#"export LC_ALL=C; sort -S 2G "$1" -o "$3" && sort -S 2G "$2" -o "$4""#,
            &[&pair.a, &pair.b, &sorted.a, &sorted.b],
        )?;
    }
    Ok(sorted)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (reference, few) = (
        Pair::generated(arguments, REFERENCE)?,
        Pair::generated(arguments, ("few.log", "--distinct 10000000 --overlap 0.99999"))?,
    );
    let equal = Pair { b: sorted(&reference)?.a, ..reference.clone() };
    let mut table = Table::new(&[
        "Pair",
        "`ccf sync`",
        "`rsync -z`",
        "`rsync -z`, both sorted",
        "`ccf diff`, s",
        "With 50 ms each way, s",
    ]);
    for (name, pair, method) in [
        ("Equal, in another order", &equal, "auto"),
        ("100 distinct lines differ", &few, "auto"),
        ("1% differ", &reference, "auto"),
        ("1% differ, `--method query`", &reference, "query"),
        ("1% differ, `--method decode`", &reference, "decode"),
    ] {
        let rsync = |pair: &Pair| through_relay(arguments, pair, 0, RSYNC).map(|run| count(run.0));
        let with_rsync = method == "auto" && pair.b != equal.b;
        let peers = if with_rsync { [rsync(pair)?, rsync(&sorted(pair)?)?] } else { Default::default() };
        let time =
            |delay| through_relay(arguments, pair, delay, &ccf("diff", method)).map(|run| format!("{:.2}", run.1));
        table.row(
            [name.into(), count(through_relay(arguments, pair, 0, &ccf("sync", method))?.0)]
                .into_iter()
                .chain(peers)
                .chain([time(0)?, time(50)?]),
        );
    }
    table.publish("benchmarks", "wire")?;

    let mut table = Table::new(&["Differ", "`auto`", "`sketch`", "`query`", "`decode`", "`auto` over the best"]);
    for share in DIFFERENT {
        let pair = Pair::generated(
            arguments,
            (&format!("sweep-{share}.log"), &format!("--distinct 1000000 --overlap {}", 1.0 - share)),
        )?;
        let bytes = ["auto", "sketch", "query", "decode"]
            .iter()
            .map(|method| Ok(through_relay(arguments, &pair, 0, &ccf("sync", method))?.0))
            .collect::<Result<Vec<_>>>()?;
        let best = bytes[1..].iter().copied().fold(f64::MAX, f64::min);
        table.row(
            [format!("{}%", (share * 1e4).round() / 100.0)]
                .into_iter()
                .chain(bytes.iter().copied().map(count))
                .chain([format!("{:.3}", bytes[0] / best)]),
        );
    }
    table.publish("benchmarks", "sweep")
}
