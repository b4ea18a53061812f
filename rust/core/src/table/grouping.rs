//! Rows into groups.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::{Result, Runtime};

const BLOCK: usize = 1 << 16;

fn code_by<'a, Key: Hash + Eq>(
    items: &'a [u8],
    size: usize,
    codes: &mut [i32],
    key: impl Fn(&'a [u8]) -> Key,
    runtime: &Runtime,
) -> Result<Vec<i64>> {
    // Room to spare keeps a few labels from colliding, which the branch predictor would pay for.
    let mut index = FxHashMap::with_capacity_and_hasher(codes.len().min(512), Default::default());
    let mut first = Vec::new();
    for (row, (item, code)) in items.chunks_exact(size).zip(codes).enumerate() {
        if row % BLOCK == 0 {
            runtime.check()?;
        }
        *code = match index.get(&key(item)) {
            Some(&known) => known,
            None => {
                index.insert(key(item), first.len() as i32);
                first.push(row as i64);
                first.len() as i32 - 1
            }
        };
    }
    Ok(first)
}

/// Numbers items of `size` bytes in order of appearance, and gives the first row of each.
pub fn factorise(
    items: &[u8],
    size: usize,
    codes: &mut [i32],
    runtime: &Runtime,
) -> Result<Vec<i64>> {
    if size != 8 {
        return code_by(items, size, codes, |item| item, runtime);
    }
    // A round float has only high bits, which a multiplicative hash does not spread.
    let word = |item: &[u8]| {
        let bits = u64::from_ne_bytes(item.try_into().unwrap_or_default());
        bits ^ (bits >> 32)
    };
    code_by(items, 8, codes, word, runtime)
}

/// How often each code from 0 to `count - 1` occurs. Others are passed over.
pub fn tally(codes: &[i32], count: usize) -> Vec<i64> {
    let mut sizes = vec![0; count];
    for &code in codes {
        if let Some(size) = sizes.get_mut(code as usize) {
            *size += 1;
        }
    }
    sizes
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
