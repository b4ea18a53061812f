//! Points arranged by their places, and the pooling of those that tie.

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

/// Writes the positions by rising `x`, ties in their given order, and `x` in that order.
///
/// The leading bits of a key choose its bucket. The next bits share one word with the position, so
/// that a bucket sorts as plain integers. What those leave undecided is settled from `x` itself.
pub fn arrange(x: &[f64], order: &mut [u64], sorted: &mut [f64], runtime: &Runtime) -> Result<()> {
    if x.is_empty() {
        return Ok(());
    }
    let ends = |(least, most): (u64, u64), &x: &f64| (least.min(key(x)), most.max(key(x)));
    let (least, most) = x.iter().fold((u64::MAX, 0), ends);
    let spare = (most - least).leading_zeros().min(63);
    let position_bits = x.len().ilog2() + 1;
    let bucket_bits = position_bits.saturating_sub(4).clamp(1, 16);
    let mask = (1 << position_bits) - 1;
    let stretched = |x: f64| (key(x) - least) << spare;
    let bucket = |x: f64| (stretched(x) >> (64 - bucket_bits)) as usize;

    let mut next = vec![0; 1 << bucket_bits];
    x.iter().for_each(|&x| next[bucket(x)] += 1);
    let sizes: Vec<usize> = next.iter().copied().filter(|&size| size > 0).collect();
    let mut total = 0;
    for slot in &mut next {
        (*slot, total) = (total, total + *slot);
    }
    runtime.check()?;
    for (position, &x) in (0..).zip(x) {
        let slot = &mut next[bucket(x)];
        order[*slot] = stretched(x) << bucket_bits & !mask | position;
        *slot += 1;
    }

    let (mut start, mut scratch) = (0, Vec::new());
    for &size in &sizes {
        runtime.check()?;
        sort_words(&mut order[start..][..size], &mut scratch, &mut next);
        start += size;
    }
    // A pass of its own, in which many of these scattered loads are under way at once.
    for (word, place) in order.iter_mut().zip(&mut *sorted) {
        *word &= mask;
        *place = x[*word as usize];
    }
    let (mut order, mut sorted) = (order, sorted);
    for size in sizes {
        let positions = order.split_off_mut(..size).unwrap_or_default();
        let places = sorted.split_off_mut(..size).unwrap_or_default();
        if !places.is_sorted() {
            runtime.check()?;
            positions.sort_by_key(|&position| key(x[position as usize]));
            for (&position, place) in positions.iter().zip(places) {
                *place = x[position as usize];
            }
        }
    }
    Ok(())
}

/// Evenly spread words are dealt into more slots than there are words, which leaves few out of turn.
fn sort_words(words: &mut [u64], scratch: &mut Vec<u64>, next: &mut Vec<usize>) {
    if !(32..1 << 17).contains(&words.len()) {
        return words.sort_unstable();
    }
    let bits = words.len().ilog2() + 2;
    let slot = |word: u64| (word >> (64 - bits)) as usize;
    next.clear();
    next.resize(1 << bits, 0);
    words.iter().for_each(|&word| next[slot(word)] += 1);
    let (mut total, mut fullest) = (0, 0);
    for count in next.iter_mut() {
        fullest = fullest.max(*count);
        (*count, total) = (total, total + *count);
    }
    if fullest > 24 {
        return words.sort_unstable();
    }
    scratch.clear();
    scratch.extend_from_slice(words);
    for &word in scratch.iter() {
        words[next[slot(word)]] = word;
        next[slot(word)] += 1;
    }
    for end in 1..words.len() {
        let (word, mut index) = (words[end], end);
        while index > 0 && words[index - 1] > word {
            words[index] = words[index - 1];
            index -= 1;
        }
        words[index] = word;
    }
}

/// Where each run of tied places starts, or None if no two tie. A place ties with the first of a
/// run if it is equal to it, or less than `resolution` beyond.
pub fn tie_starts(sorted: &[f64], resolution: f64) -> Option<Vec<i64>> {
    let ties = |first: f64, place: f64| (place == first) | (place - first < resolution);
    if !sorted.windows(2).any(|pair| ties(pair[0], pair[1])) {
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
