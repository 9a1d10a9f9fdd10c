//! How advice names an option.

/// How the caller's users write an option, so that the advice in an error or a warning works when it is pasted.
/// By default that is `backup` and `prefer="a"`.
#[derive(Clone, Copy, Debug)]
pub struct OptionStyle(fn(&str, Option<&str>) -> String);

impl OptionStyle {
    /// `spell` is given an option's name in snake case, such as `max_delete`, and perhaps a value for it.
    pub fn new(spell: fn(&str, Option<&str>) -> String) -> Self {
        Self(spell)
    }

    pub(crate) fn name(self, name: &str) -> String {
        self.0(name, None)
    }

    pub(crate) fn with_value(self, name: &str, value: &str) -> String {
        self.0(name, Some(value))
    }
}

impl Default for OptionStyle {
    fn default() -> Self {
        Self(|name, value| match value {
            Some(value) => format!("{name}={value:?}"),
            None => name.into(),
        })
    }
}
