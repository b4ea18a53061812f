//! Rows into groups.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::{Result, Runtime};

const BLOCK: usize = 1 << 16;
const SMALL: usize = 512;

fn code_by<Key: Hash + Eq>(
    keys: impl Iterator<Item = Key>,
    codes: &mut [i32],
    runtime: &Runtime,
) -> Result<Vec<i64>> {
    // Room to spare keeps a few labels from colliding, which the branch predictor would pay for.
    let mut index = FxHashMap::with_capacity_and_hasher(codes.len().min(512), Default::default());
    let mut first = Vec::new();
    for (row, (key, code)) in keys.zip(codes).enumerate() {
        if row % BLOCK == 0 {
            runtime.check()?;
        }
        *code = match index.get(&key) {
            Some(&known) => known,
            None => {
                index.insert(key, first.len() as i32);
                first.push(row as i64);
                first.len() as i32 - 1
            }
        };
    }
    Ok(first)
}

/// As `code_by`, through a table, if all the keys are small, as a column's own codes are.
fn code_small(keys: impl Iterator<Item = u32>, codes: &mut [i32]) -> Option<Vec<i64>> {
    let (mut index, mut first) = ([-1; SMALL], Vec::new());
    for (row, (key, code)) in keys.zip(codes).enumerate() {
        let known = index.get_mut(key as usize)?;
        if *known < 0 {
            *known = first.len() as i32;
            first.push(row as i64);
        }
        *code = *known;
    }
    Some(first)
}

/// Numbers items of `size` bytes in order of appearance, and gives the first row of each.
pub fn factorise(
    items: &[u8],
    size: usize,
    codes: &mut [i32],
    runtime: &Runtime,
) -> Result<Vec<i64>> {
    // A round float has only high bits, which a multiplicative hash does not spread.
    let spread = |item: &[u8; 8]| u64::from_ne_bytes(*item) ^ (u64::from_ne_bytes(*item) >> 32);
    match size {
        1 => code_by(items.iter(), codes, runtime),
        4 => {
            let keys = items
                .as_chunks()
                .0
                .iter()
                .map(|&item| u32::from_ne_bytes(item));
            match code_small(keys.clone(), codes) {
                Some(first) => Ok(first),
                None => code_by(keys, codes, runtime),
            }
        }
        8 => code_by(items.as_chunks().0.iter().map(spread), codes, runtime),
        _ => code_by(items.chunks_exact(size), codes, runtime),
    }
}

/// As `factorise`, for the strings between successive `offsets`, which is how Arrow holds them.
pub fn factorise_strings(
    text: &[u8],
    offsets: &[i64],
    codes: &mut [i32],
    runtime: &Runtime,
) -> Result<Vec<i64>> {
    let spans = offsets
        .windows(2)
        .map(|ends| (ends[0] as usize, ends[1] as usize));
    if spans
        .clone()
        .any(|(start, end)| end.wrapping_sub(start) > 15)
    {
        let strings = spans.map(|(start, end)| text.get(start..end));
        return code_by(strings, codes, runtime);
    }
    // A short string and its length fit one integer, which compares without a branch on the length.
    let packed = spans.map(|(start, end)| {
        let rest = text.get(start..).unwrap_or_default();
        let bytes = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0)));
        let length = end.wrapping_sub(start);
        (u128::from_le_bytes(bytes) & ((1 << (8 * length)) - 1)) | ((length as u128) << 120)
    });
    code_by(packed, codes, runtime)
}

/// How often each code from 0 to `count - 1` occurs. Others are passed over.
pub fn tally(codes: &[i32], count: usize) -> Vec<i64> {
    // Neighbouring rows have their own counters, so that a run of one code does not wait on one.
    let mut sizes = vec![[0; 4]; count];
    let (fours, rest) = codes.as_chunks::<4>();
    let mut add = |codes: &[i32]| {
        for (lane, &code) in codes.iter().enumerate() {
            if let Some(size) = sizes.get_mut(code as usize) {
                size[lane] += 1;
            }
        }
    };
    fours.iter().for_each(|four| add(four));
    add(rest);
    sizes.iter().map(|lanes| lanes.iter().sum()).collect()
}

/// Copies rows of `width` values, in their order, each to the next free row of its code.
///
/// `next` holds each code's first row in `sorted`. A row whose code has none is left out.
pub fn scatter(
    rows: &[f64],
    width: usize,
    codes: &[i32],
    next: &mut [usize],
    sorted: &mut [f64],
    runtime: &Runtime,
) -> Result<()> {
    for (rows, codes) in rows.chunks(BLOCK * width).zip(codes.chunks(BLOCK)) {
        runtime.check()?;
        for (row, &code) in rows.chunks_exact(width).zip(codes) {
            let Some(place) = next.get_mut(code as usize) else {
                continue;
            };
            match sorted.get_mut(*place * width..(*place + 1) * width) {
                Some([only]) => *only = row[0],
                Some(target) => target.copy_from_slice(row),
                None => {}
            }
            *place += 1;
        }
    }
    Ok(())
}
