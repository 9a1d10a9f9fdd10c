//! Any bytes as what the other host sends. The first byte chooses this host's role and method, and
//! whether the checks of the frames are made right, which takes the fuzzer past them.
#![no_main]

use std::io::{self, Read};
use std::sync::LazyLock;
use std::time::Duration;

use ccf_engine::{Link, Method, Mode, Options, Resources, Result, Side};
use xxhash_rust::xxh3::xxh3_64_with_seed as checksum;

/// Both sides of the golden transcripts, which are the first inputs.
static SIDES: LazyLock<[Vec<String>; 2]> = LazyLock::new(|| {
    let count = |record: usize, side: usize| match (record % 10, record / 10 % 2 == side) {
        (0, true) => [0, 4][record / 20 % 2],
        _ => 1 + record % 3,
    };
    [0, 1]
        .map(|side| (0..300).flat_map(|record| vec![format!("record number {record}"); count(record, side)]).collect())
});

/// The same frames with the checks of `docs/protocol.md`, and then notes, which no run expects.
fn mended(stream: &[u8]) -> Vec<u8> {
    let (mut out, mut rest) = (b"\0ccfwire\x01\0\x01\0\0\0\0\0".to_vec(), stream.get(16..).unwrap_or_default());
    let mut payloads = Vec::new();
    while let Some((head, body)) = rest.split_first_chunk::<6>() {
        let len = usize::from(u16::from_le_bytes([head[0], head[1]])).min(body.len());
        payloads.extend(Some(&body[..len]).filter(|payload| !payload.is_empty()));
        rest = body.get(len + 8..).unwrap_or_default();
    }
    let first = checksum(&out, 0);
    for (payload, number) in payloads.into_iter().chain([&[1, 0][..]; 2]).zip(0..) {
        let head = (payload.len() as u32).to_le_bytes();
        let check = checksum(&head, first.wrapping_add(number));
        out.extend([&head, &check.to_le_bytes()[..2], payload, &checksum(payload, check).to_le_bytes()].concat());
    }
    out
}

fn run(choice: u8, stream: &[u8]) -> Result<()> {
    let resources = Resources::default().with_threads(1).with_memory(256 << 20);
    // The end of a stream stops a host at once, so a mended one stays open.
    let (open, _kept) = io::pipe().unwrap();
    let mut link = match choice & 8 {
        0 => Link::new(io::Cursor::new(mended(stream)).chain(open), io::sink(), (), Duration::ZERO)?,
        _ => Link::new(io::Cursor::new(stream.to_vec()), io::sink(), (), Duration::ZERO)?,
    };
    let method = Method::ALL[usize::from(choice % 4)];
    let differences = if choice & 4 == 0 {
        let options = Options::default().method(method).fingerprint_bits(if method == Method::Query { 4 } else { 20 });
        link.lead(&SIDES[0], Side::A, &options.accuracy(method == Method::Decode).seed(2026).resources(resources))?
            .differences()
            .clone()
    } else {
        link.follow(&SIDES[1], &resources)?.receive_differences(&mut link)?
    };
    differences.plan(Side::B, Mode::Mirror).map(drop)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((&choice, stream)) = input.split_first() {
        run(choice, stream).ok();
    }
});
