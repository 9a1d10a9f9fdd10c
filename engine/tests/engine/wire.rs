use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ccf_engine::{Error, Link, Method, Options, Resources, Result, Scan, Side, Source};

use crate::{Listing, expected, listing, pair};

#[derive(Clone, Copy, Debug)]
enum Fault {
    None,
    CutAt(usize),
    FlipAt(usize),
}

/// One direction of a connection, which records what is written and may damage it.
struct Tap {
    out: Option<io::PipeWriter>,
    fault: Fault,
    seen: Arc<Mutex<Vec<u8>>>,
}

impl Write for Tap {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut seen = self.seen.lock().unwrap();
        let start = seen.len();
        let mut passed = bytes.to_vec();
        seen.extend(bytes);
        let out = self.out.as_mut().ok_or(io::ErrorKind::BrokenPipe)?;
        match self.fault {
            Fault::CutAt(at) if at < seen.len() => {
                out.write_all(&bytes[..at - start])?;
                self.out = None;
                return Ok(bytes.len());
            }
            Fault::FlipAt(at) if (start..seen.len()).contains(&at) => passed[at - start] ^= 1 << (at % 8),
            _ => {}
        }
        out.write_all(&passed).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Each field has the leader's, and then the follower's.
struct Transcript {
    found: [Result<Listing>; 2],
    written: [Vec<u8>; 2],
}

fn run(sources: [&dyn Source; 2], options: &Options, faults: [Fault; 2], timeout: Duration) -> Transcript {
    let (down_in, down_out) = io::pipe().unwrap();
    let (up_in, up_out) = io::pipe().unwrap();
    let seen = [(); 2].map(|()| Arc::<Mutex<Vec<u8>>>::default());
    let tap = |end: usize, out| Tap { out: Some(out), fault: faults[end], seen: seen[end].clone() };
    let mut near = Link::new(up_in, tap(0, down_out), (), timeout).unwrap();
    let mut far = Link::new(down_in, tap(1, up_out), (), timeout).unwrap();
    let follow = move || {
        let follower = far.follow(sources[1], &Resources::default())?;
        Ok(listing(&follower.receive_differences(&mut far)?))
    };
    let mut lead = move || {
        let outcome = near.lead(sources[0], Side::A, options)?;
        near.share(&outcome)?;
        Ok(listing(outcome.differences()))
    };
    let found = std::thread::scope(|scope| {
        let follower = scope.spawn(follow);
        let led = lead();
        // This closes the leader's link, on which the follower may be waiting.
        drop(lead);
        [led, follower.join().unwrap()]
    });
    Transcript { found, written: seen.map(|seen| seen.lock().unwrap().clone()) }
}

const CLEAN: [Fault; 2] = [Fault::None; 2];
const PATIENT: Duration = Duration::from_secs(600);

#[test]
fn both_hosts_learn_the_differences_by_every_method() {
    let [a, b] = pair(30_000, 2);
    let small = vec!["record number 1".to_owned()];
    for (a, b) in [(&a, &b), (&small, &b), (&a, &small)] {
        for (&method, bits) in Method::ALL.iter().zip([20, 5, 13, 20]) {
            let options = Options::default().method(method).fingerprint_bits(bits).accuracy(true).detail(true).seed(4);
            for found in run([a, b], &options, CLEAN, PATIENT).found {
                assert!(found.unwrap() == expected(a, b), "{method}");
            }
        }
    }
}

#[test]
fn records_cross_once_and_only_if_the_other_host_lacks_them() {
    let a = vec!["<shared>", "<more in a>", "<more in a>", "<more in b>", "<only a>", "<only a>"];
    let b = vec!["<shared>", "<more in a>", "<more in b>", "<more in b>", "<only b>", "<only b>"];
    for &method in Method::ALL {
        let wire = run([&a, &b], &Options::default().method(method), CLEAN, PATIENT).written.concat();
        let crossings = |record: &str| wire.windows(record.len()).filter(|window| *window == record.as_bytes()).count();
        assert_eq!(["<shared>", "<more in a>", "<more in b>", "<only a>", "<only b>"].map(crossings), [0, 0, 0, 1, 1]);
    }
}

#[test]
fn transcripts_match_their_golden_files() {
    let [a, b] = pair(300, 10);
    for &method in Method::ALL {
        let bits = if method == Method::Query { 4 } else { 20 };
        let options =
            Options::default().method(method).fingerprint_bits(bits).accuracy(method == Method::Decode).seed(2026);
        let Transcript { found, written: [leader, follower] } = run([&a, &b], &options, CLEAN, PATIENT);
        crate::golden(&format!("v1-{method}.leader"), &leader);
        crate::golden(&format!("v1-{method}.follower"), &follower);
        assert_eq!(found.map(Result::unwrap), [expected(&a, &b), expected(&a, &b)]);
    }
}

#[test]
fn a_stream_cut_or_corrupted_anywhere_never_gives_a_wrong_answer() {
    let [a, b] = pair(12, 3);
    for method in [Method::Decode, Method::Sketch] {
        let options = Options::default().method(method).seed(1);
        let lengths = run([&a, &b], &options, CLEAN, PATIENT).written.map(|bytes| bytes.len());
        for end in 0..2 {
            // Every frame is longer than this step, so each gets several faults.
            for at in (0..lengths[end]).step_by(5) {
                for fault in [Fault::CutAt(at), Fault::FlipAt(at)] {
                    let mut faults = CLEAN;
                    faults[end] = fault;
                    let found = run([&a, &b], &options, faults, PATIENT).found;
                    assert!(matches!(found[1 - end], Err(Error::Link(_))), "{fault:?} of {end}: {:?}", found[1 - end]);
                    if let Ok(found) = &found[end] {
                        assert_eq!(*found, expected(&a, &b));
                    }
                }
            }
        }
    }
}

fn error_after(input: impl Read + Send + 'static, timeout: Duration) -> String {
    Link::new(input, io::sink(), (), timeout)
        .unwrap()
        .lead(&vec!["x"], Side::A, &Options::default())
        .unwrap_err()
        .to_string()
}

#[test]
fn a_strange_greeting_is_explained() {
    assert!(
        error_after(&b"Welcome!\n\0ccfwire"[..], PATIENT)
            .contains("\"Welcome!\\n\" in place of ccf's greeting; if a login script")
    );
    assert!(error_after(&b"\0ccfwire\x07\0\x09\0\0\0\0\0"[..], PATIENT).contains("protocol versions 7 to 9"));
    assert!(error_after(io::empty(), PATIENT).contains("closed the connection"));
}

struct Slow(Duration);

impl Source for Slow {
    fn scan(&self, scan: &Scan<'_>) -> Result<()> {
        std::thread::sleep(self.0);
        vec!["x"].scan(scan)
    }
}

#[test]
fn a_silent_host_times_out_and_a_busy_one_does_not() {
    let (silent, _kept_open) = io::pipe().unwrap();
    assert!(error_after(silent, Duration::from_millis(100)).contains("timed out"));
    let found =
        run([&vec!["x"], &Slow(Duration::from_secs(3))], &Options::default(), CLEAN, Duration::from_secs(2)).found;
    assert_eq!(found.map(Result::unwrap), [[], []]);
}
