//! The means and sums of squares of one response, accurate however far the data lie from zero.

/// A group's mean is `anchor + offset`.
#[derive(Clone, Copy)]
pub struct Moments {
    pub anchor: f64,
    pub offset: f64,
    pub square: f64,
}

impl Moments {
    /// Of a group that is not empty.
    pub fn of(values: &[f64]) -> Self {
        let (anchor, n) = (values[0], values.len() as f64);
        let shifted = values.iter().map(|value| value - anchor);
        let step = shifted.clone().sum::<f64>() / n;
        // The second pass removes what rounding left of the first.
        let rest = shifted.clone().map(|value| value - step).sum::<f64>() / n;
        Self {
            anchor,
            offset: step + rest,
            square: shifted.map(|value| (value - step - rest).powi(2)).sum(),
        }
    }

    pub fn mean(self) -> f64 {
        self.anchor + self.offset
    }
}

/// `rows` are sorted by group, and no group is empty.
pub fn by_group(mut rows: &[f64], sizes: &[i64]) -> Vec<Moments> {
    let next = |&size: &i64| {
        let group;
        (group, rows) = rows.split_at(size as usize);
        Moments::of(group)
    };
    sizes.iter().map(next).collect()
}

/// Each of such rows less its group's mean.
pub fn residuals(rows: &[f64], sizes: &[i64]) -> Vec<f64> {
    let mut found = rows.to_vec();
    let mut rest = found.as_mut_slice();
    for &size in sizes {
        let group;
        (group, rest) = rest.split_at_mut(size as usize);
        let mut step = group[0];
        // After the anchor and the mean, a last pass removes what rounding left.
        for _ in 0..3 {
            group.iter_mut().for_each(|value| *value -= step);
            step = group.iter().sum::<f64>() / size as f64;
        }
    }
    found
}

/// The middle mean, from which the others are measured.
pub fn origin(groups: &[Moments]) -> f64 {
    let mut means: Vec<f64> = groups.iter().map(|group| group.mean()).collect();
    *means
        .select_nth_unstable_by(groups.len() / 2, f64::total_cmp)
        .1
}
