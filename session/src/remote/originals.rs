//! Sending [`Originals`] across a link: their bytes in pieces, and then an empty piece.

use std::io::Read;

use ccf_datasets::sides::Originals;
use ccf_engine::{Error, Link, Result};

const PIECE_BYTES: u64 = 1 << 20;

pub fn send_originals(link: &mut Link, originals: &Originals) -> Result<()> {
    let mut bytes = originals.reader()?;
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

pub fn receive_originals(link: &mut Link) -> Result<Originals> {
    let mut originals = Originals::new()?;
    loop {
        let piece = link.receive_note()?;
        if piece.is_empty() {
            return Ok(originals);
        }
        originals.extend(&piece)?;
    }
}
