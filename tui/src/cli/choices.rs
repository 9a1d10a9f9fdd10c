//! An option that takes one of a few names.

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// A parser that lists the names in the help, and gives the value that goes with the one chosen.
pub fn one_of<T>(choices: impl IntoIterator<Item = (&'static str, T)>) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + 'static,
{
    let choices: Vec<_> = choices.into_iter().collect();
    let names = PossibleValuesParser::new(choices.iter().map(|&(name, _)| name));
    names.try_map(move |given| match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&given)) {
        Some(&(_, value)) => Ok(value),
        None => Err("not a possible value"),
    })
}
