//! `ccf filter`.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use ccf_datasets::sides::Contents;
use ccf_datasets::{Dataset, Input, Output, Printer, Records};
use ccf_engine::{Error, Filter, Resources, SavedFilter, Side, StagedFile, for_each_block};
use serde_json::json;

use crate::cli::{BuildArgs, FilterCommand, LookupArgs};
use crate::{summary, words};

pub fn open_filter(path: &Path, resources: &Resources) -> Result<SavedFilter> {
    crate::signals::guard_mapping(path)?;
    let mut filter = SavedFilter::open(path)?;
    filter.set_resources(resources.clone());
    Ok(filter)
}

pub fn run(command: FilterCommand) -> Result<()> {
    let resources = Resources::default();
    match command {
        FilterCommand::Build(arguments) => build(&arguments),
        FilterCommand::Query(arguments) => query(&arguments),
        FilterCommand::Remove { lookup, all } => remove(&lookup, all),
        FilterCommand::Merge { filters, output } => merge(&filters, &output, &resources),
        FilterCommand::Info { filter, json } => info(&open_filter(&filter, &resources)?, json),
        FilterCommand::Verify { filter } => {
            open_filter(&filter, &resources)?.verify()?;
            Ok(writeln!(io::stdout(), "{}: every checksum matches", name(&filter))?)
        }
    }
}

fn name(path: &Path) -> String {
    ccf_datasets::escape(path.as_os_str().as_encoded_bytes()).into_owned()
}

/// Takes the writer's lock, and makes sure that swapped arguments destroy no data.
fn stage(path: &Path) -> Result<StagedFile> {
    let staged = StagedFile::begin(path)?;
    let replaceable = path.extension().is_some_and(|extension| extension == "ccf")
        || path.metadata().map_or(true, |file| file.len() == 0);
    ensure!(
        replaceable || SavedFilter::is_filter(path),
        "{} exists and is not a filter, so it is not replaced",
        path.display()
    );
    Ok(staged)
}

fn save(filter: &Filter, staged: StagedFile, path: &Path) -> Result<()> {
    filter.save_staged(staged)?;
    let (stats, size) = (filter.stats(), words::bytes(filter.geometry().table_bytes()));
    let (records, occupancy) = (words::plural(stats.records(), "record"), words::percent(stats.occupancy()));
    summary::print(&[format!(
        "{}: {records} in {size}, {occupancy} full, false-positive rate {:.1e}",
        name(path),
        stats.false_positive_rate()
    )]);
    Ok(())
}

fn build(arguments: &BuildArgs) -> Result<()> {
    let (resources, reading) = (arguments.resources.resources(), arguments.input.options(Side::A));
    ensure!(!crate::location::same_file(&arguments.data, &arguments.output), "the filter would overwrite its own data");
    let mut builder = arguments.tuning.builder().resources(resources.clone());
    let staged = stage(&arguments.output)?;
    let (contents, records);
    if let Some(like) = &arguments.like {
        let like = open_filter(like, &resources)?;
        builder = builder.geometry(like.geometry()).seed(like.seed()).kick_limit(like.kick_limit());
        contents = Contents::of(&like)?;
        records = contents.open(&arguments.data, reading, &resources)?;
        ensure!(
            records.layout().columns().count() == contents.own_layout()?.columns().count(),
            "the data has columns that the other filter lacks"
        );
    } else {
        let dataset = Dataset::open(Input::open(&arguments.data, &reading)?, None, &resources)?;
        contents = Contents::new(&dataset, arguments.rules.rules());
        records = Records::new(dataset, &contents.own_layout()?, Side::A);
    }
    builder = arguments.capacity.into_iter().fold(builder, |builder, capacity| builder.capacity(capacity));
    builder =
        arguments.false_positive_rate.into_iter().fold(builder, |builder, rate| builder.false_positive_rate(rate));
    let mut filter = builder.build_from(&records)?;
    filter.set_note(contents.to_note()?);
    save(&filter, staged, &arguments.output)
}

fn open_both(arguments: &LookupArgs) -> Result<(SavedFilter, Records)> {
    let resources = arguments.resources.resources();
    let filter = open_filter(&arguments.filter, &resources)?;
    let records = Contents::of(&filter)?.open(&arguments.data, arguments.input.options(Side::B), &resources)?;
    Ok((filter, records))
}

fn query(arguments: &LookupArgs) -> Result<()> {
    let (filter, records) = open_both(arguments)?;
    let (printer, mut text) =
        (Printer::new(records.layout(), Output::Plain).terminal(io::stdout().is_terminal()), Vec::new());
    printer.counted_header(&mut text);
    io::stdout().write_all(&text)?;
    Ok(for_each_block(&records, |block| {
        let mut counts = vec![0; block.len()];
        filter.query_batch(block, &mut counts)?;
        text.clear();
        block.iter().zip(counts).for_each(|(record, count)| printer.counted(count, record, &mut text));
        io::stdout()
            .write_all(&text)
            .and_then(|()| io::stdout().flush())
            .map_err(|cause| Error::io("cannot write the counts", cause))
    })?)
}

fn remove(arguments: &LookupArgs, all: bool) -> Result<()> {
    let staged = StagedFile::begin(&arguments.filter)?;
    let (saved, records) = open_both(arguments)?;
    let mut filter = saved.load()?;
    let mut remove = |record: &[u8]| match all {
        true => Ok(filter.delete(record)),
        false => filter.remove(record, 1).map_err(|_| {
            let values: Vec<_> = records.layout().values(record).into_iter().map(Option::unwrap_or_default).collect();
            let shown: String = String::from_utf8_lossy(&values.join(&b',')).chars().take(200).collect();
            Error::Data(format!("the filter has no copy of {shown:?} left to remove, so nothing was removed"))
        }),
    };
    for_each_block(&records, |block| block.iter().try_for_each(|record| remove(record).map(drop)))?;
    save(&filter, staged, &arguments.filter)
}

fn merge(paths: &[impl AsRef<Path>], output: &Path, resources: &Resources) -> Result<()> {
    let staged = stage(output)?;
    let first = open_filter(paths[0].as_ref(), resources)?;
    let mut sum = first.load()?;
    for path in paths[1..].iter().map(AsRef::as_ref) {
        let next = open_filter(path, resources)?;
        let advice = format!("build it with --like {}", paths[0].as_ref().display());
        let mut note = sum.note().to_vec();
        if next.note() != note {
            let contents = Contents::of_note(&note)?.merged(Contents::of(&next)?).with_context(|| {
                let problem = "the filters do not match: they hold other columns, formats or rules";
                format!("cannot merge {}: {problem}; {advice}", path.display())
            })?;
            note = contents.to_note()?;
        }
        sum = match sum.merged(&next.load()?) {
            Err(mismatch @ Error::Mismatch(_)) => bail!("cannot merge {}: {mismatch}; {advice}", path.display()),
            Err(Error::Full) => bail!(
                "cannot merge {}: the sum does not fit; build the filters with a --capacity for all their records",
                path.display()
            ),
            merged => merged?,
        };
        sum.set_note(note);
    }
    save(&sum, staged, output)
}

fn info(filter: &SavedFilter, as_json: bool) -> Result<()> {
    let (geometry, stats) = (filter.geometry(), filter.stats());
    let fields = [
        ("records", json!(stats.records())),
        ("occupied_slots", json!(stats.occupied())),
        ("slots", json!(stats.slots())),
        ("occupancy", json!(stats.occupancy())),
        ("false_positive_rate", json!(stats.false_positive_rate())),
        ("fingerprint_bits", json!(geometry.fingerprint_bits())),
        ("counter_bits", json!(geometry.counter_bits())),
        ("slots_per_bucket", json!(geometry.slots_per_bucket())),
        ("buckets", json!(geometry.buckets())),
        ("shards", json!(geometry.shards())),
        ("table_bytes", json!(geometry.table_bytes())),
        ("seed", json!(filter.seed())),
        ("kick_limit", json!(filter.kick_limit())),
        ("kicks", json!(stats.kicks())),
        ("kick_chains", json!(stats.chains().filter(|bin| bin.1 > 0).collect::<Vec<_>>())),
        ("refused_inserts", json!(stats.refused())),
        ("spilled_counters", json!(stats.spilled())),
        ("contents", json!(Contents::of(filter).ok())),
    ];
    let text = match as_json {
        true => format!("{:#}\n", fields.into_iter().collect::<serde_json::Value>()),
        false => fields
            .iter()
            .map(|(name, value)| {
                format!("{:20} {}\n", name.replace('_', " "), ccf_datasets::escape(value.to_string().as_bytes()))
            })
            .collect(),
    };
    Ok(io::stdout().write_all(text.as_bytes())?)
}
