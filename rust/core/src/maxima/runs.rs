//! Contrasts between pooled runs of independent groups, and the Markov sequences that they form.

/// Each standardised contrast is its slope times the one before, plus noise of its sd.
pub struct Links {
    pub slopes: Vec<f64>,
    pub sds: Vec<f64>,
}

impl Links {
    fn after_first(rest: impl Iterator<Item = (f64, f64)>) -> Self {
        let roots = rest.map(|(slope, sd)| (slope.sqrt(), sd.sqrt()));
        let (slopes, sds) = std::iter::once((0.0, 1.0)).chain(roots).unzip();
        Self { slopes, sds }
    }
}

fn running_sums(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, term| {
        *sum += term;
        Some(*sum)
    };
    terms.scan(0.0, add).collect()
}

/// The sums before and after each gap.
fn sides(terms: impl DoubleEndedIterator<Item = f64> + Clone) -> Vec<(f64, f64)> {
    let (before, after) = (running_sums(terms.clone()), running_sums(terms.rev()));
    before
        .into_iter()
        .zip(after.into_iter().rev().skip(1))
        .collect()
}

/// The weighted mean after each gap, less that before it.
pub fn split_estimates(means: &[f64], weights: &[f64], sign: f64) -> Vec<f64> {
    let sums = sides(
        means
            .iter()
            .zip(weights)
            .map(|(mean, weight)| mean * weight),
    );
    let gaps = sums.into_iter().zip(sides(weights.iter().copied()));
    gaps.map(|(sum, mass)| sign * (sum.1 / mass.1 - sum.0 / mass.0))
        .collect()
}

pub fn split_links(weights: &[f64]) -> Links {
    let masses = sides(weights.iter().copied());
    Links::after_first((1..masses.len()).map(|j| {
        let ((before, after), (later_before, later_after)) = (masses[j - 1], masses[j]);
        let slope = before / later_before * (later_after / after);
        (slope, weights[j] / later_before * (1.0 + before / after))
    }))
}

/// Of the runs that end with the last group, from the shortest up, each against the first group;
/// with their standard errors. They are a Brownian motion read at their variances, backwards.
pub fn top_run_links(variances: &[f64]) -> (Links, Vec<f64>) {
    let weights: Vec<f64> = variances[1..].iter().rev().map(|each| 1.0 / each).collect();
    let pooled = running_sums(weights.iter().copied());
    let times: Vec<f64> = pooled
        .iter()
        .map(|each| variances[0] + 1.0 / each)
        .collect();
    let links = Links::after_first((1..times.len()).map(|j| {
        let step = weights[j] / pooled[j] / pooled[j - 1];
        (times[j] / times[j - 1], step / times[j - 1])
    }));
    (links, times.into_iter().map(f64::sqrt).collect())
}
