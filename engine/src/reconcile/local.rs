//! A run of two hosts within one process.

use crate::{Error, Indexed, Link, Options, Outcome, Result, Side, Source};

/// Finds exactly how two multisets differ. It runs them as two hosts within this process.
pub fn reconcile(a: &dyn Source, b: &dyn Source, options: &Options) -> Result<Outcome> {
    lead_and_follow([a, b], |link| link.lead(a, Side::A, options), |link| link.follow(b, &options.resources).map(drop))
}

/// The same, reading only what the indexes lack.
pub fn reconcile_indexed([a, b]: [Indexed<'_>; 2], options: &Options) -> Result<Outcome> {
    lead_and_follow(
        [a.source, b.source],
        |link| link.lead_indexed(a, Side::A, options)?,
        |link| link.follow_indexed(b, &options.resources)?.map(drop),
    )
}

/// A leads on this thread, and B follows on another.
fn lead_and_follow(
    [a, b]: [&dyn Source; 2],
    lead: impl FnOnce(&mut Link) -> Result<Outcome>,
    follow: impl FnOnce(&mut Link) -> Result<()> + Send,
) -> Result<Outcome> {
    let (mut leader_link, mut follower_link) = Link::in_process_pair();
    if let (Some(of_a), Some(of_b)) = (a.custom_hash(), b.custom_hash())
        && of_a.id() == of_b.id()
    {
        leader_link.set_custom_hash(Some(of_a));
        follower_link.set_custom_hash(Some(of_b));
    }
    let outcome = crossbeam::thread::scope(|scope| {
        let follower = scope.builder().spawn(move |_| follow(&mut follower_link));
        let follower = follower.map_err(|cause| Error::io("cannot start a thread", cause))?;
        let led = lead(&mut leader_link);
        // A follower that still waits learns from this that the run is over.
        drop(leader_link);
        let followed = pass_on_panic(follower.join());
        match (led, followed) {
            // The leader has only the words of the follower's error, and not its kind.
            (Err(Error::Peer(_)), Err(cause)) => Err(cause),
            (led, _) => led,
        }
    });
    let mut outcome = pass_on_panic(outcome)?;
    outcome.pad(Side::A, &a.padding())?;
    outcome.pad(Side::B, &b.padding())?;
    Ok(outcome)
}

/// The result of a joined thread. If that panicked, so does this one.
fn pass_on_panic<T>(joined: std::thread::Result<T>) -> T {
    joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
