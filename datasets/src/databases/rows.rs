//! Rows as every driver hands them over, which is how PostgreSQL's binary `COPY` sends them: two bytes for the number
//! of cells, and for each cell four bytes for its length, or -1 for null, and then its bytes. All is big-endian.

use std::ops::Range;

const NULL_LEN: u32 = u32::MAX;

/// Makes `row` of the cells, each of which comes in two pieces.
pub(super) fn write_row<'a>(cells: impl ExactSizeIterator<Item = Option<[&'a [u8]; 2]>>, row: &mut Vec<u8>) {
    row.clear();
    row.extend((cells.len() as u16).to_be_bytes());
    for cell in cells {
        let Some([first, second]) = cell else {
            row.extend(NULL_LEN.to_be_bytes());
            continue;
        };
        row.extend(((first.len() + second.len()) as u32).to_be_bytes());
        row.extend_from_slice(first);
        row.extend_from_slice(second);
    }
}

#[derive(Clone, Copy)]
struct CellSpan {
    start: u32,
    len: u32,
}

/// Some rows, with the place of each cell.
pub(crate) struct SplitRows<'a> {
    bytes: &'a [u8],
    width: usize,
    /// Row after row.
    cells: Vec<CellSpan>,
}

impl<'a> SplitRows<'a> {
    /// Keeps the rows at the `wanted` positions, or all. `None` unless each has `width` cells, of which there are some.
    pub fn new(bytes: &'a [u8], width: usize, wanted: Option<&[usize]>) -> Option<Self> {
        let mut cells = Vec::with_capacity(wanted.map_or(bytes.len() / 8, |wanted| wanted.len() * width));
        let mut wanted = wanted.map(|wanted| wanted.iter().peekable());
        let mut offset = 0;
        let mut position = 0;
        while offset < bytes.len() {
            if usize::from(u16::from_be_bytes(*bytes[offset..].first_chunk()?)) != width {
                return None;
            }
            offset += 2;
            let is_wanted = wanted.as_mut().is_none_or(|wanted| wanted.next_if_eq(&&position).is_some());
            for _ in 0..width {
                let len = u32::from_be_bytes(*bytes.get(offset..)?.first_chunk()?);
                offset += 4;
                if is_wanted {
                    cells.push(CellSpan { start: offset as u32, len });
                }
                if len != NULL_LEN {
                    offset += len as usize;
                }
            }
            position += 1;
        }
        (offset == bytes.len() && width > 0).then_some(Self { bytes, width, cells })
    }

    pub fn len(&self) -> usize {
        self.cells.len() / self.width
    }

    /// `None` for null.
    #[inline(always)]
    pub fn cell(&self, row: usize, column: usize) -> Option<&'a [u8]> {
        let CellSpan { start, len } = self.cells[row * self.width + column];
        (len != NULL_LEN).then(|| &self.bytes[start as usize..][..len as usize])
    }

    /// One whole row, which can be split again.
    pub fn row(&self, row: usize) -> &'a [u8] {
        let cells = &self.cells[row * self.width..][..self.width];
        let last = cells[self.width - 1];
        let end = if last.len == NULL_LEN { last.start } else { last.start + last.len };
        &self.bytes[cells[0].start as usize - 6..end as usize]
    }

    pub fn column(&self, column: usize) -> ColumnCells<'_> {
        ColumnCells { rows: self, column, left: 0..self.len() }
    }
}

/// The cells of one column, with `None` for null.
#[derive(Clone)]
pub(crate) struct ColumnCells<'a> {
    rows: &'a SplitRows<'a>,
    column: usize,
    left: Range<usize>,
}

impl<'a> Iterator for ColumnCells<'a> {
    type Item = Option<&'a [u8]>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        Some(self.rows.cell(self.left.next()?, self.column))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.left.size_hint()
    }
}

impl ExactSizeIterator for ColumnCells<'_> {}
