//! Turning options back into the words of a command line.

#[derive(Default)]
pub struct FlagList {
    words: Vec<String>,
}

impl FlagList {
    /// Adds the flag once for each value, and so not at all for `None`.
    pub fn values(&mut self, flag: &str, values: impl IntoIterator<Item = impl ToString>) {
        for value in values {
            let value = value.to_string();
            // As a word of its own it would be taken for a flag.
            if value.starts_with('-') {
                self.attached_value(flag, Some(&value));
            } else {
                self.words.extend([flag.into(), value]);
            }
        }
    }

    /// Adds the flag once, with commas between its values, unless there is none.
    pub fn list(&mut self, flag: &str, values: &[String]) {
        self.values(flag, (!values.is_empty()).then(|| values.join(",")));
    }

    /// For a flag whose value is optional, and so must follow an `=`.
    pub fn attached_value(&mut self, flag: &str, value: Option<&str>) {
        if let Some(value) = value {
            self.words.push(format!("{flag}={value}"));
        }
    }

    pub fn switch(&mut self, flag: &str, is_on: bool) {
        if is_on {
            self.words.push(flag.into());
        }
    }

    pub fn into_words(self) -> Vec<String> {
        self.words
    }
}
