//! Leaving defaults out of what is stored or sent.

/// For `skip_serializing_if`. An older reader then refuses only the options that it would misread.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
