//! Whether groups may share one variance, and how a contrast is judged when they may not.

use rustc_hash::FxHashMap;

use crate::special::{chi_square_sf, f_sf, normal_isf, normal_sf};

const F_LEVEL: f64 = 0.25;
pub const BARTLETT_LEVEL: f64 = 0.01;
/// Beyond this, a variance counts as known.
const MOST_DF: f64 = 1e7;

/// The groups' sizes, and their standard deviations with the degrees of freedom of those.
#[derive(Clone, Copy)]
pub struct Spreads<'a> {
    pub sizes: &'a [f64],
    pub dfs: &'a [f64],
    pub sds: &'a [f64],
}

/// What the gate found.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// The group whose variance most clearly exceeds the others', if its F test rejects.
    pub noisy: Option<(usize, f64)>,
    pub bartlett: f64,
}

impl Verdict {
    pub fn pools(self) -> bool {
        self.noisy.is_none() && self.bartlett > BARTLETT_LEVEL
    }
}

/// For a test's degrees of freedom and level, the greatest ratio that has passed and the least
/// that has failed. Among many studies, few ratios fall between them and need a p-value.
#[derive(Default)]
pub struct KnownRatios(FxHashMap<[u64; 3], (f64, f64)>);

impl KnownRatios {
    fn passes(&mut self, ratio: f64, dfs: [f64; 2], level: f64, tail: impl Fn() -> f64) -> bool {
        // Whole numbers differ only in their high bits, which this hash mixes poorly.
        let key = [dfs[0], dfs[1], level].map(|each| each.to_bits().swap_bytes());
        let (passed, failed) = self.0.entry(key).or_insert((-1.0, f64::INFINITY));
        if *passed < ratio && ratio < *failed {
            let passes = tail() > level;
            *(if passes { &mut *passed } else { failed }) = ratio;
        }
        ratio <= *passed
    }
}

impl Spreads<'_> {
    /// Tests each variance against the rest, and all by Bartlett's test. `scale` multiplies the
    /// degrees of freedom. There is no verdict unless two variances can be compared.
    pub fn gate(self, scale: f64) -> Option<Verdict> {
        let (mut noisy, mut least) = (None, 1.0);
        let (statistic, df) = self.compare(scale, |group, ratio, dfs, level| {
            let pvalue = f_sf(ratio, dfs[0], dfs[1]);
            if pvalue / level <= least {
                (noisy, least) = (Some((group, pvalue)), pvalue / level);
            }
        })?;
        let bartlett = chi_square_sf(statistic, df);
        Some(Verdict { noisy, bartlett })
    }

    /// Whether `gate` pools, without its p-values.
    pub fn pools(self, known: &mut KnownRatios) -> Option<bool> {
        let mut passes = true;
        let (statistic, df) = self.compare(1.0, |_, ratio, dfs, level| {
            passes = passes && known.passes(ratio, dfs, level, || f_sf(ratio, dfs[0], dfs[1]));
        })?;
        let bartlett = || chi_square_sf(statistic, df);
        Some(passes && known.passes(statistic, [df as f64, 0.0], BARTLETT_LEVEL, bartlett))
    }

    /// Gives `f_test` each group with its ratio, degrees of freedom and level. Returns Bartlett's
    /// statistic and its degrees of freedom.
    fn compare(
        self,
        scale: f64,
        mut f_test: impl FnMut(usize, f64, [f64; 2], f64),
    ) -> Option<(f64, usize)> {
        let read = || (0..self.dfs.len()).filter(|&i| self.dfs[i] > 0.0);
        let unit = read().map(|i| self.sds[i]).fold(0.0, f64::max);
        let count = read().count() as f64;
        if count < 2.0 || unit == 0.0 {
            return None;
        }
        let df = |i: usize| scale * self.dfs[i];
        let variance = |i: usize| (self.sds[i] / unit).powi(2);
        let total: f64 = read().map(df).sum();
        let squares: f64 = read().map(|i| df(i) * variance(i)).sum();
        let size = read().map(|i| self.sizes[i]).sum::<f64>() / count;

        let (mut statistic, mut reciprocals) = (0.0, -1.0 / total);
        for i in read() {
            let others = (squares - df(i) * variance(i)).max(0.0) / (total - df(i));
            let dfs = [df(i), total - df(i)].map(|each| each.min(MOST_DF));
            let level = F_LEVEL * (size / self.sizes[i]).powi(2) / size.max(count);
            f_test(i, variance(i) / others, dfs, level);
            statistic -= df(i) * (variance(i) * total / squares).ln();
            reciprocals += 1.0 / df(i);
        }
        let statistic = statistic.max(0.0) / (1.0 + reciprocals / (3.0 * (count - 1.0)));
        Some((statistic, count as usize - 1))
    }

    /// Judges a contrast whose variance is the sum of `parts` times the groups' variances.
    pub fn judge(self, parts: &[f64], is_guarded: bool) -> Scale {
        let used = || (0..parts.len()).filter(|&i| parts[i] > 0.0);
        let unit = used().map(|i| self.sds[i]).fold(0.0, f64::max);
        let variance = |i: usize| (self.sds[i] / unit).powi(2);
        let whole: f64 = used().map(|i| parts[i]).sum();
        let own: f64 = used().map(|i| parts[i] * variance(i)).sum();
        // Satterthwaite's rise when a small group is quiet by chance, just when t is falsely large.
        let share = |i: usize| (parts[i] * variance(i) / own).max(parts[i] / whole);
        let df = used().map(|i| self.dfs[i] / share(i));
        let df = df.fold(f64::INFINITY, f64::min);
        let mut scale = Scale {
            error: unit * own.sqrt(),
            df,
            guard: 1.0,
            guard_df: df,
        };
        if is_guarded {
            let weight = |i: usize| self.dfs[i] * (parts[i] / whole * self.sizes[i]).sqrt();
            let total: f64 = used().map(weight).sum();
            let pooled = used().map(|i| weight(i) * variance(i)).sum::<f64>() / total;
            let spread: f64 = used().map(|i| weight(i).powi(2) / self.dfs[i]).sum();
            scale.guard = ((whole * pooled / own + 1.0) / 2.0).sqrt();
            scale.guard_df = total * total / spread;
        }
        scale
    }
}

/// A contrast's standard error and its degrees of freedom, and those of the guard against skewness.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub error: f64,
    pub df: f64,
    /// The standard error that is halfway to the pooled one, over `error`.
    pub guard: f64,
    pub guard_df: f64,
}

impl Scale {
    /// The weaker of the normal scores of a t statistic, and of its guard.
    pub fn score(self, t: f64) -> f64 {
        let own = normal_score(t.abs(), self.df);
        if (self.guard, self.guard_df) == (1.0, self.df) {
            return own.copysign(t);
        }
        let guarded = normal_score(t.abs() / self.guard, self.guard_df);
        own.min(guarded).copysign(t)
    }
}

/// The normal deviate with the tail that `t`, which is not negative, has in Student's distribution.
pub fn normal_score(t: f64, df: f64) -> f64 {
    const FURTHEST: f64 = 37.0;
    if df.is_infinite() {
        return t;
    }
    // The first term of Hill's (1970) series, which goes on where tails underflow.
    let rough = || ((df - 0.5) * (t * t / df).ln_1p()).sqrt();
    if df > 1e5 {
        let z = rough();
        return z + z * (z * z + 3.0) / (48.0 * (df - 0.5).powi(2));
    }
    let tail = 0.5 * f_sf(t * t, 1.0, df);
    if tail < normal_sf(FURTHEST) {
        return rough().max(FURTHEST);
    }
    if tail < 0.5 {
        normal_isf(tail).max(0.0)
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_score_has_the_tail_of_cauchys_distribution_on_one_df() {
        for t in [0.1, 1.0, 7.0, 1e6_f64] {
            let tail = t.recip().atan() / std::f64::consts::PI;
            assert!((normal_sf(normal_score(t, 1.0)) / tail - 1.0).abs() < 1e-8);
        }
    }

    #[test]
    fn scores_do_not_jump_where_the_formula_changes() {
        for t in [0.5, 3.0, 20.0] {
            assert!((normal_score(t, 1e5) - normal_score(t, 1e5 + 1e-6)).abs() < 1e-8);
        }
    }
}
