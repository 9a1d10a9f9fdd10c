//! `ccf filter build`.

use anyhow::{Result, ensure};
use ccf_datasets::sides::FilterNote;
use ccf_datasets::{Dataset, Input, Records};
use ccf_engine::{FilterBuilder, Resources, Side};
use ccf_session::Location;

use super::files::{check_columns, open_filter, records_like, save, stage};
use crate::cli::BuildArgs;

pub fn build(arguments: &BuildArgs) -> Result<()> {
    let overwrites_data = Location::here(&arguments.data)?.is_same_file(&arguments.output);
    ensure!(!overwrites_data, "the filter would overwrite its own data");
    let resources = arguments.resources.resources();
    let staged = stage(&arguments.output)?;

    let mut builder = sized_builder(arguments).resources(resources.clone());
    let (note, records) = match &arguments.like {
        Some(path) => {
            let model = open_filter(path, &resources)?;
            builder = builder.geometry(model.geometry()).seed(model.seed()).kick_limit(model.kick_limit());
            let note = FilterNote::of(&model)?;
            let records = records_like(&note, &arguments.data, arguments.input.options(Side::A), &resources)?;
            check_columns(&note, &records, &arguments.data)?;
            (note, records)
        }
        None => open_data(arguments, &resources)?,
    };
    let mut filter = builder.build_from(&records)?;
    filter.set_note(note.to_note()?);
    save(&filter, staged, &arguments.output)
}

fn sized_builder(arguments: &BuildArgs) -> FilterBuilder {
    let mut builder = arguments.tuning.builder();
    if let Some(capacity) = arguments.capacity {
        builder = builder.capacity(capacity);
    }
    if arguments.grow {
        builder = builder.growing();
    }
    if let Some(rate) = arguments.false_positive_rate {
        builder = builder.false_positive_rate(rate);
    }
    builder
}

fn open_data(arguments: &BuildArgs, resources: &Resources) -> Result<(FilterNote, Records)> {
    let reading = arguments.input.options(Side::A);
    let dataset = match Location::here(&arguments.data)?.open_table(&reading, resources)? {
        Some(table) => table,
        None => Dataset::open(Input::open_with(&arguments.data, &reading, resources)?, None, resources)?,
    };
    let note = FilterNote::new(&dataset, arguments.rules.rules());
    let records = Records::new(dataset, &note.own_layout()?, Side::A);
    Ok((note, records))
}
