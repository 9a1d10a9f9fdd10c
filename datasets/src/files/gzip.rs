//! Reading gzip as the `gzip` command does.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;

/// The text of all members of an archive. Zeros may follow the last, since tapes and `dd` fill up their last block.
pub(super) struct GzipMembers<R> {
    /// `None` after the last.
    member: Option<GzDecoder<R>>,
}

impl<R: BufRead> GzipMembers<R> {
    pub fn new(archive: R) -> Self {
        Self { member: Some(GzDecoder::new(archive)) }
    }
}

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let len = member.read(buffer)?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            let has_next = has_next_member(member.get_mut())?;
            self.member = self.member.take().filter(|_| has_next).map(|ended| GzDecoder::new(ended.into_inner()));
        }
        Ok(0)
    }
}

/// Zeros that more data follows are a hole, where a member may have been.
fn has_next_member(rest: &mut impl BufRead) -> io::Result<bool> {
    if rest.fill_buf()?.first().is_some_and(|&byte| byte != 0) {
        return Ok(true);
    }
    for byte in rest.bytes() {
        if byte? != 0 {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "zeros lie between its members"));
        }
    }
    Ok(false)
}
