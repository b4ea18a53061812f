//! What one sorting of all the observations says about their groups.

use super::ties::{are_tied, tie_runs};
use super::{PairCounter, ScoreSpreads};

const SLAB: usize = 1 << 15;
/// Each cut searches every group, so with many groups the slabs must be larger.
const LEAST_STEP: usize = 64;

pub struct Ranking {
    /// The Jonckheere-Terpstra count for a rising trend, doubled.
    pub doubled_count: u64,
    /// The lengths of the runs of equal values, lowest first.
    pub ties: Vec<u64>,
    /// Each group's mean mid-rank.
    pub means: Vec<f64>,
    /// Of one rank.
    pub variance: f64,
    /// Each group's standard deviation of normal scores.
    pub score_sds: Vec<f64>,
}

/// Integers in the order of the numbers, and one for both zeros.
fn key(value: f64) -> i64 {
    flip_negative((value + 0.0).to_bits() as i64)
}

fn value_of(key: i64) -> f64 {
    f64::from_bits(flip_negative(key) as u64)
}

fn flip_negative(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// Keys that cut the `groups` into slabs that fit the cache. None unless each group is in order.
fn cuts(groups: &[&[f64]]) -> Vec<i64> {
    let are_sorted = || groups.iter().all(|group| group.is_sorted());
    let total: usize = groups.iter().map(|group| group.len()).sum();
    match groups.iter().max_by_key(|group| group.len()) {
        Some(longest) if total > SLAB && are_sorted() => {
            let step = (longest.len() * SLAB / total).max(LEAST_STEP);
            longest
                .iter()
                .step_by(step)
                .map(|&value| key(value))
                .collect()
        }
        _ => Vec::new(),
    }
}

fn add_doubled_ranks(mut groups: &[u32], ties: &[u64], mut below: u64, sums: &mut [u64]) {
    for &length in ties {
        let (run, rest) = groups.split_at(length as usize);
        for &group in run {
            sums[group as usize] += 2 * below + length + 1;
        }
        (groups, below) = (rest, below + length);
    }
}

/// `values` come group by group. Groups that are already in order are only merged.
pub fn rank(mut values: &[f64], sizes: &[u64]) -> Ranking {
    let (total, mut ties) = (values.len() as u64, Vec::with_capacity(values.len()));
    let take = |&size: &u64| values.split_off(..size as usize).unwrap_or_default();
    let mut left: Vec<&[f64]> = sizes.iter().map(take).collect();
    let (mut slab, mut groups) = (Vec::new(), Vec::new());
    let (mut counter, mut doubled_count) = (PairCounter::new(sizes.len()), 0);
    let (mut sums, mut below) = (vec![0u64; sizes.len()], 0);
    let mut scores = ScoreSpreads::new(sizes.len(), total);
    let mut highest = f64::NEG_INFINITY;
    for cut in cuts(&left).into_iter().chain([i64::MAX]) {
        for (group, rest) in (0u32..).zip(&mut left) {
            let (members, higher) = rest.split_at(rest.partition_point(|&value| key(value) <= cut));
            slab.extend(members.iter().map(|&value| (key(value), group)));
            highest = members.last().map_or(highest, |last| last.max(highest));
            *rest = higher;
        }
        // A cut through a run of ties is passed over, so that the next slab holds the whole run.
        let mut next = left.iter().filter_map(|rest| rest.first());
        if next.any(|&value| are_tied(highest, value)) {
            continue;
        }
        slab.sort_by_key(|pair| pair.0);
        let first = ties.len();
        ties.extend(tie_runs(&slab, |pair| value_of(pair.0)));
        groups.clear();
        groups.extend(slab.iter().map(|pair| pair.1));
        add_doubled_ranks(&groups, &ties[first..], below, &mut sums);
        scores.add_runs(&groups, &ties[first..]);
        below += groups.len() as u64;
        doubled_count += counter.add_runs(&groups, &ties[first..]);
        slab.clear();
    }
    ties.shrink_to_fit();
    let cube = |&length: &u64| u128::from(length).pow(3);
    let squares = (cube(&total) - ties.iter().map(cube).sum::<u128>()) as f64 / 12.0;
    let mean = |(&sum, &size): (&u64, &u64)| sum as f64 / (2 * size) as f64;
    Ranking {
        doubled_count,
        ties,
        means: sums.iter().zip(sizes).map(mean).collect(),
        variance: squares / (total as f64 - 1.0),
        score_sds: scores.sds(),
    }
}

/// Of classes with these `counts`, lowest first: the pairs, and the triples, of observations that
/// all lie in different classes; the sums of the third and fourth powers of the centred mid-ranks,
/// scaled to unit length; and the widest step between mid-ranks.
pub fn rank_moments(counts: &[u64]) -> [f64; 5] {
    let total: u64 = counts.iter().sum();
    let (mut below, mut pairs, mut triples) = (0u64, 0u128, 0u128);
    let [mut second, mut third, mut fourth] = [0.0; 3];
    for &count in counts {
        triples += pairs * u128::from(count);
        pairs += u128::from(below) * u128::from(count);
        let deviation = ((2 * below + count) as i64 - total as i64) as f64;
        let square = count as f64 * deviation * deviation;
        second += square;
        third += square * deviation;
        fourth += square * deviation * deviation;
        below += count;
    }
    let widest = counts.windows(2).map(|pair| pair[0] + pair[1]).max();
    [
        pairs as f64,
        triples as f64,
        third / (second * second.sqrt()),
        fourth / (second * second),
        widest.unwrap_or(0) as f64 / 2.0,
    ]
}
