//! How options are stored and sent.

/// For `skip_serializing_if`. An older reader then refuses only the options that it would misread.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// For `#[serde(into = "String", try_from = "String")]`, on a type that prints and parses as its flag spells it.
macro_rules! stored_as_text {
    ($type:ty) => {
        impl From<$type> for String {
            fn from(value: $type) -> Self {
                value.to_string()
            }
        }

        impl TryFrom<String> for $type {
            type Error = ccf_engine::Error;

            fn try_from(text: String) -> ccf_engine::Result<Self> {
                text.parse()
            }
        }
    };
}
pub(crate) use stored_as_text;
