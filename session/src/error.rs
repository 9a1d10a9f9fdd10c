//! Adding to an error's message.

use ccf_engine::Error;

/// Puts `context` before the message. Callers still see whose fault it is: the system's, the link's, the other
/// host's, a setting's or the data's.
pub fn with_context(context: &str, error: Error) -> Error {
    let message = format!("{context}: {error}");
    match error {
        Error::Cancelled => Error::Cancelled,
        Error::Io { context: doing, cause, .. } => Error::io(format!("{context}: {doing}"), cause),
        Error::Link(_) => Error::Link(message),
        Error::Peer(_) => Error::Peer(message),
        Error::Setting(_) => Error::Setting(message),
        _ => Error::Data(message),
    }
}
