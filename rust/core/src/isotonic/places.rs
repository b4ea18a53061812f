//! Points arranged by their places, and the pooling of those that tie.

use crate::linalg::vectorised;
use crate::{Result, Runtime};

/// An integer that is ordered as the float is, with both zeros alike.
#[inline(always)]
pub fn key(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

#[inline(always)]
pub fn from_key(key: u64) -> f64 {
    f64::from_bits(key ^ ((!key as i64 >> 63) as u64 | 1 << 63))
}

fn position_mask(len: usize) -> u64 {
    (len as u64).next_power_of_two() - 1
}

/// Writes a word for each place, with the leading bits of its key and then its position. Sorting
/// these as plain integers, which the caller does, all but sorts the places.
pub fn pack(x: &[f64], words: &mut [u64]) {
    vectorised(
        #[inline(always)]
        || {
            let ends = |(least, most): (u64, u64), &x: &f64| (least.min(key(x)), most.max(key(x)));
            let (least, most) = x.iter().fold((u64::MAX, 0), ends);
            let spare = most.saturating_sub(least).leading_zeros().min(63);
            let mask = position_mask(x.len());
            for (position, (word, &x)) in words.iter_mut().zip(x).enumerate() {
                *word = (key(x) - least) << spare & !mask | position as u64;
            }
        },
    );
}

/// Turns the sorted words of `pack` into the positions by rising `x`, ties in their given order,
/// and writes `x` in that order. What the words leave undecided is settled from `x` itself.
pub fn arrange(x: &[f64], words: &mut [u64], sorted: &mut [f64], runtime: &Runtime) -> Result<()> {
    let mask = position_mask(x.len());
    let place = |word: u64| x.get((word & mask) as usize).copied().unwrap_or(f64::NAN);
    // A pass of its own, in which many of these scattered loads are under way at once.
    for (&word, sorted) in words.iter().zip(&mut *sorted) {
        *sorted = place(word);
    }
    let (mut next, mut pairs) = (1, Vec::new());
    while let Some(step) = (next..x.len()).find(|&i| sorted[i - 1] > sorted[i]) {
        runtime.check()?;
        let alike = |word: &&u64| **word & !mask == words[step] & !mask;
        let start = step - words[..step].iter().rev().take_while(alike).count();
        next = step + words[step..].iter().take_while(alike).count();
        pairs.clear();
        pairs.extend((start..next).map(|i| (key(sorted[i]), words[i])));
        pairs.sort_unstable();
        for (i, &(_, word)) in (start..).zip(&pairs) {
            (words[i], sorted[i]) = (word, place(word));
        }
    }
    words.iter_mut().for_each(|word| *word &= mask);
    Ok(())
}

/// Where each run of tied places starts, or None if no two tie. A place ties with the first of a
/// run if it is equal to it, or less than `resolution` beyond.
pub fn tie_starts(sorted: &[f64], resolution: f64) -> Option<Vec<i64>> {
    let ties = |first: f64, place: f64| (place == first) | (place - first < resolution);
    let pairs = sorted.iter().zip(sorted.get(1..)?);
    if !vectorised(|| pairs.fold(false, |any, (&a, &b)| any | ties(a, b))) {
        return None;
    }
    let (mut starts, mut first) = (Vec::with_capacity(sorted.len()), f64::NEG_INFINITY);
    for (index, &place) in (0..).zip(sorted) {
        if !ties(first, place) {
            starts.push(index);
            first = place;
        }
    }
    starts.shrink_to_fit();
    Some(starts)
}

/// The weighted mean of tied points and their weight, in units of `scale`, which must keep that sum
/// finite. Equal values are returned bit for bit.
pub fn pool(y: &[f64], weights: Option<&[f64]>, scale: f64) -> (f64, f64) {
    let weight = |i: usize| weights.map_or(1.0, |weights| weights[i] * scale);
    if let [only] = y {
        return (*only, weight(0));
    }
    let total = pairwise_sum(0, y.len(), &weight);
    if total == 0.0 {
        return (y[0], 0.0);
    }
    let mut mean = pairwise_sum(0, y.len(), &|i| weight(i) * y[i]) / total;
    if !mean.is_normal() {
        mean = pairwise_sum(0, y.len(), &|i| weight(i) / total * y[i]);
    }
    let counted = (0..y.len()).filter(|&i| weight(i) > 0.0).map(|i| y[i]);
    let (least, most) = counted.fold((f64::MAX, f64::MIN), |(a, b), y| (a.min(y), b.max(y)));
    (mean.max(least).min(most), total)
}

fn pairwise_sum(from: usize, to: usize, term: &impl Fn(usize) -> f64) -> f64 {
    if to - from <= 32 {
        return (from..to).map(term).sum();
    }
    let middle = from.midpoint(to);
    pairwise_sum(from, middle, term) + pairwise_sum(middle, to, term)
}
