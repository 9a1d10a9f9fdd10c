//! A run between two servers. That of B leads, and this host passes their messages on.

use ccf_datasets::Records;
use ccf_engine::{Options, Outcome, Relayed, Result, Side, Source};

use super::messages::{self, Reply};
use super::peer::Peer;

pub const LEADER: Side = Side::B;

/// `peers` are those of A and B, and `records` is either side.
pub fn compare(peers: [&Peer; 2], records: &Records, options: &Options) -> Result<Outcome> {
    let Relayed { notes, report } = pass_messages_on(peers, options)?;
    let mut replies = Vec::new();
    for (side, note) in Side::BOTH.into_iter().zip(&notes) {
        replies.push((side, peers[side.index()].talk(|_| messages::parse::<Reply>(note))?));
    }
    // After a refusal, only the host whose side is at fault gives a reason.
    replies.sort_by_key(|(_, reply)| matches!(reply, Reply::OtherSideFailed));
    for (side, reply) in replies {
        peers[side.index()].take_findings(reply, side, records.layout())?;
    }
    peers[LEADER.index()].talk(|link| {
        link.set_custom_hash(records.custom_hash());
        link.receive_outcome(LEADER, report, options)
    })
}

/// A failure ends both links, and is named for the host that has had it.
fn pass_messages_on(peers: [&Peer; 2], options: &Options) -> Result<Relayed> {
    let [mut leader, mut follower] = [LEADER, LEADER.other()].map(|side| peers[side.index()].connection.lock());
    let relayed = leader.link()?.relay(follower.link()?, LEADER, options);
    leader.end_exchange(relayed.is_ok());
    follower.end_exchange(relayed.is_ok());
    relayed.map_err(|(side, error)| if side == LEADER { leader.with_host(error) } else { follower.with_host(error) })
}
