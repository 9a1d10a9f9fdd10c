//! Sending many bytes across a link: in pieces, and then an empty piece.

use std::io::Read;

use ccf_datasets::sides::{Originals, SpooledBytes};
use ccf_engine::{Error, Link, Result};

use super::messages::out_of_turn;

const PIECE_BYTES: u64 = 1 << 20;

pub fn send_bytes(link: &mut Link, bytes: &SpooledBytes) -> Result<()> {
    let mut bytes = bytes.reader()?;
    loop {
        let mut piece = Vec::new();
        let read = bytes.by_ref().take(PIECE_BYTES).read_to_end(&mut piece);
        read.map_err(|cause| Error::io("cannot read a temporary file", cause))?;
        let is_last = piece.is_empty();
        link.send_note(piece)?;
        if is_last {
            return Ok(());
        }
    }
}

fn receive_into(link: &mut Link, bytes: &mut SpooledBytes) -> Result<()> {
    loop {
        let piece = link.receive_note()?;
        if piece.is_empty() {
            return bytes.flush();
        }
        bytes.append(&piece)?;
    }
}

pub fn receive_originals(link: &mut Link) -> Result<Originals> {
    let mut originals = Originals::new()?;
    receive_into(link, &mut originals.bytes)?;
    Ok(originals)
}

/// For what is in memory anyway.
pub fn send_slice(link: &mut Link, bytes: &[u8]) -> Result<()> {
    bytes.chunks(PIECE_BYTES as usize).chain([&[][..]]).try_for_each(|piece| link.send_note(piece.into()))
}

/// Its items, of `N` bytes each.
pub fn receive_slice<const N: usize>(link: &mut Link) -> Result<Vec<[u8; N]>> {
    let mut items = Vec::new();
    loop {
        match link.receive_note()?.as_chunks() {
            ([], []) => return Ok(items),
            (piece, []) => items.extend_from_slice(piece),
            _ => return Err(out_of_turn()),
        }
    }
}

pub fn receive_script(link: &mut Link) -> Result<SpooledBytes> {
    let mut script = SpooledBytes::new("the script")?;
    receive_into(link, &mut script)?;
    Ok(script)
}
