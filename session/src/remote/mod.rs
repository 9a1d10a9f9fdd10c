//! A side on another host. `side` is the leader's end, `server` is the other, and `messages` is what they say
//! before and after the engine's run. With both sides on other hosts, this one is their `relay`.

mod connection;
mod database;
mod first_release;
mod link;
mod messages;
mod peer;
mod pieces;
mod process;
mod relay;
mod server;
mod side;
mod stderr;
mod target;

pub(crate) use connection::SharedConnection;
pub(crate) use database::RemoteDatabase;
pub(crate) use messages::IndexRequest;
pub use process::end_all_shells;
pub use server::Server;
pub use side::RemoteSide;
pub(crate) use target::RemoteTarget;
