//! The columns of delimited text, each as codes into its distinct cells.

use rustc_hash::FxHashMap;

use super::number::{self, SHAPES, Shape};
use super::records::{Fault, Records};
use crate::linalg::vectorised;
use crate::{Result, Runtime};

const GLANCED_CELLS: usize = 256;
const GLANCED_WORDS: usize = 4096;
const RECENT_CELLS: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Every distinct cell is kept.
    Labels,
    /// Plain numbers go to `values`, and share a code with the others of their shape.
    Numbers,
    /// A column that nobody asked for: its first distinct cells are kept, and then only words.
    Glance,
}

pub struct Column {
    role: Role,
    buffer: String,
    index: FxHashMap<Vec<u8>, i32>,
    /// The last short cell that fell into each slot, and its code. It spares most look-ups.
    recent: Vec<(Packed, i32)>,
    /// The code of each shape of number, and last that of any text that is not kept.
    pub shared: [i32; SHAPES + 1],
    /// Code 0 is the empty cell.
    pub distinct: Vec<Vec<u8>>,
    pub codes: Vec<i32>,
    pub values: Vec<f64>,
}

type Packed = (u64, u64, u8);

/// A cell of up to 16 bytes as its two ends and its length, which compare without a call.
#[inline(always)]
fn packed(cell: &[u8]) -> Option<Packed> {
    let length = cell.len();
    let (head, tail) = match length {
        1..4 => {
            let head = u16::from_le_bytes([cell[0], cell[length / 2]]);
            (head.into(), cell[length - 1].into())
        }
        4..8 => (
            u32::from_le_bytes(*cell.first_chunk()?).into(),
            u32::from_le_bytes(*cell.last_chunk()?).into(),
        ),
        8..=16 => (
            u64::from_le_bytes(*cell.first_chunk()?),
            u64::from_le_bytes(*cell.last_chunk()?),
        ),
        _ => return None,
    };
    Some((head, tail, length as u8))
}

/// Whether a cell has a space. For a short one, all its bytes are compared at once.
#[inline(always)]
fn has_space(cell: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let has_zero = |word: u64| word.wrapping_sub(ONES) & !word & (ONES << 7) != 0;
    match packed(cell) {
        Some((head, tail, _)) => has_zero(head ^ (ONES * 32)) | has_zero(tail ^ (ONES * 32)),
        None => cell.contains(&b' '),
    }
}

impl Column {
    pub fn new(role: Role, rows: usize) -> Self {
        Self {
            role,
            buffer: String::new(),
            index: FxHashMap::default(),
            recent: vec![
                Default::default();
                (rows / 32).clamp(1, RECENT_CELLS).next_power_of_two()
            ],
            shared: [0; SHAPES + 1],
            distinct: vec![Vec::new()],
            codes: Vec::with_capacity(rows),
            values: Vec::with_capacity(if role == Role::Numbers { rows } else { 0 }),
        }
    }

    #[cold]
    fn add(&mut self, cell: &[u8]) -> i32 {
        self.distinct.push(cell.to_vec());
        self.distinct.len() as i32 - 1
    }

    #[inline(always)]
    fn own_code(&mut self, cell: &[u8]) -> i32 {
        let Some(key) = packed(cell) else {
            return self.indexed_code(cell);
        };
        let mixed = key.0.wrapping_add(key.1.rotate_left(23)) ^ u64::from(key.2);
        let slot =
            (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 53) as usize & (self.recent.len() - 1);
        if self.recent[slot].0 != key {
            self.recent[slot] = (key, self.indexed_code(cell));
        }
        self.recent[slot].1
    }

    #[inline(never)]
    fn indexed_code(&mut self, cell: &[u8]) -> i32 {
        if let Some(&code) = self.index.get(cell) {
            return code;
        }
        let code = self.add(cell);
        self.index.insert(cell.to_vec(), code);
        code
    }

    #[inline(always)]
    fn shared_code(&mut self, shape: usize, cell: &[u8]) -> i32 {
        if self.shared[shape] == 0 {
            self.shared[shape] = self.add(cell);
        }
        self.shared[shape]
    }

    #[inline(always)]
    fn glance(&mut self, cell: &[u8]) -> i32 {
        let starts_figure = matches!(cell[0], b'0'..=b'9' | b'-' | b'+' | b'.');
        let is_word = !starts_figure && !cell[cell.len() - 1].is_ascii_digit();
        if (is_word || has_space(cell))
            && (self.distinct.len() < GLANCED_WORDS || self.index.contains_key(cell))
        {
            return self.own_code(cell);
        }
        let shape = if starts_figure {
            Shape::Whole as usize
        } else {
            SHAPES
        };
        self.shared_code(shape, cell)
    }

    #[inline(always)]
    fn push(&mut self, text: &str) {
        let (cell, mut value) = (text.as_bytes(), f64::NAN);
        let code = match self.role {
            _ if cell.is_empty() => 0,
            Role::Numbers => match number::parse(text, &mut self.buffer) {
                Some((found, shape)) => {
                    value = found;
                    self.shared_code(shape as usize, cell)
                }
                None => self.own_code(cell),
            },
            Role::Glance if self.distinct.len() > GLANCED_CELLS => self.glance(cell),
            _ => self.own_code(cell),
        };
        self.codes.push(code);
        if self.role == Role::Numbers {
            self.values.push(value);
        }
    }
}

#[derive(Default)]
pub struct Scan {
    pub rows: usize,
    /// Three numbers for each row that has not `width` cells: its index, its number of cells, and
    /// that number without the empty ones at its end.
    pub ragged: Vec<i64>,
    /// What stopped the reading, in the row after the last.
    pub fault: Option<Fault>,
}

/// Reads up to `most` records into the columns that are not `None`.
pub fn scan(
    mut records: Records,
    columns: &mut [Option<Column>],
    width: usize,
    most: usize,
    runtime: &Runtime,
) -> Result<Scan> {
    let mut scan = Scan::default();
    let kept: Vec<usize> = (0..columns.len())
        .filter(|&j| columns[j].is_some())
        .collect();
    while !records.is_done() && scan.rows < most {
        if scan.rows % 256 == 0 {
            runtime.check()?;
        }
        let mut filled = 0;
        let (count, fault) = records.next(
            width,
            #[inline(always)]
            |j, cell| {
                if !cell.is_empty() {
                    filled = j + 1;
                }
                if let Some(Some(column)) = columns.get_mut(j) {
                    column.push(cell);
                }
            },
        );
        if fault.is_some() {
            scan.fault = fault;
            break;
        }
        for &j in kept.iter().rev().take_while(|&&j| j >= count) {
            if let Some(column) = &mut columns[j] {
                column.push("");
            }
        }
        if count != width {
            scan.ragged
                .extend([scan.rows, count, filled].map(|n| n as i64));
        }
        scan.rows += 1;
    }
    Ok(scan)
}

/// Returns at least the number of records, however the lines end; and whether the text has a NUL
/// or a backslash. One pass finds both, since a large text does not stay in the cache.
pub fn survey(text: &[u8]) -> (usize, bool) {
    let next = text.get(1..).unwrap_or_default();
    let ends = |(&byte, &next): (&u8, &u8)| {
        u8::from((byte == b'\n') | ((byte == b'\r') & (next != b'\n')))
    };
    let odd = |&byte: &u8| u8::from((byte == 0) | (byte == b'\\'));
    // Sums of bytes are vectorised.
    let (blocks, next_blocks) = (text.as_chunks::<128>().0, next.as_chunks::<128>().0);
    let done = 128 * next_blocks.len();
    vectorised(
        #[inline(always)]
        || {
            let last_ends = text[done..].iter().zip(&next[done..]).map(ends).sum::<u8>();
            let mut count = 1 + usize::from(last_ends);
            let mut found = text[done..].iter().map(odd).sum::<u8>();
            for (a, b) in blocks.iter().zip(next_blocks) {
                count += usize::from(a.iter().zip(b).map(ends).sum::<u8>());
                found |= a.iter().map(odd).sum::<u8>();
            }
            (count, found > 0)
        },
    )
}

#[cfg(test)]
mod tests {
    proptest::proptest! {
        #[test]
        fn the_survey_counts_lines(length in 0usize..400, place in 0usize..600) {
            let byte = |i: usize| if i == place { 0 } else { b"abc\n"[i % 4] };
            let text: Vec<u8> = (0..length).map(byte).collect();
            let ends = text.iter().rev().skip(1).filter(|&&byte| byte == b'\n').count();
            assert_eq!(super::survey(&text), (1 + ends, place < length));
        }

        #[test]
        fn a_space_is_found_in_any_place(cell in proptest::collection::vec(28u8..48, 0..20)) {
            assert_eq!(super::has_space(&cell), cell.contains(&b' '));
        }
    }
}
