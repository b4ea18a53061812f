//! What one sorting of all the observations says about their groups.

use super::PairCounter;

pub struct Ranking {
    /// The Jonckheere-Terpstra count for a rising trend, doubled.
    pub doubled_count: u64,
    /// The lengths of the runs of equal values, lowest first.
    pub ties: Vec<u64>,
    /// Each group's mean mid-rank.
    pub means: Vec<f64>,
    /// Of one rank.
    pub variance: f64,
}

/// Integers in the order of the numbers, and one for both zeros.
fn key(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// `values` come group by group. Groups that are already in order are only merged.
pub fn rank(values: &[f64], sizes: &[u64]) -> Ranking {
    let (mut sorted, mut rest) = (Vec::with_capacity(values.len()), values);
    for (group, &size) in (0u32..).zip(sizes) {
        let (members, others) = rest.split_at(size as usize);
        sorted.extend(members.iter().map(|&value| (key(value), group)));
        rest = others;
    }
    sorted.sort_by_key(|pair| pair.0);
    let groups: Vec<u32> = sorted.iter().map(|pair| pair.1).collect();
    let mut ties = Vec::with_capacity(sorted.len());
    let (mut sums, mut below, mut squares) = (vec![0u64; sizes.len()], 0, 0.0);
    let total = sorted.len() as f64;
    for run in sorted.chunk_by(|a, b| a.0 == b.0) {
        let length = run.len() as u64;
        let doubled_rank = 2 * below + length + 1;
        for (_, group) in run {
            sums[*group as usize] += doubled_rank;
        }
        squares += length as f64 * (doubled_rank as f64 - total - 1.0).powi(2);
        below += length;
        ties.push(length);
    }
    ties.shrink_to_fit();
    let mean = |(&sum, &size): (&u64, &u64)| sum as f64 / (2 * size) as f64;
    Ranking {
        doubled_count: PairCounter::new(sizes.len()).doubled_count(&groups, &ties),
        ties,
        means: sums.iter().zip(sizes).map(mean).collect(),
        variance: squares / (4.0 * (total - 1.0)),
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
