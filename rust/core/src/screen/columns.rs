//! The columns of a matrix, read where they lie.

pub(super) const ROWS_PER_CHECK: usize = 4096;

/// Why a column cannot be tested.
#[derive(Clone, Copy, PartialEq)]
pub enum Flag {
    None,
    Incomplete,
    Constant,
    ConstantWithinGroups,
    OutOfRange,
    AbsentGroups,
    GroupOfOne,
}

#[derive(Clone, Copy)]
pub enum Values<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
}

/// `count` columns from `first` on. `steps` leads to the next row, and to the next column.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub values: Values<'a>,
    pub steps: (usize, usize),
    pub first: usize,
    pub count: usize,
}

#[inline(always)]
fn widen<T: Copy + Into<f64>>(values: &[T], step: usize, out: &mut [f64]) {
    if step == 1 {
        out.iter_mut()
            .zip(values)
            .for_each(|(out, &value)| *out = value.into());
    } else {
        out.iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out = values[i * step].into());
    }
}

impl Columns<'_> {
    /// Fills `out` from this cell onwards, `step` apart.
    #[inline(always)]
    pub(super) fn read(&self, row: usize, column: usize, step: usize, out: &mut [f64]) {
        let start = row * self.steps.0 + (self.first + column) * self.steps.1;
        match self.values {
            Values::Double(values) => widen(&values[start..], step, out),
            Values::Single(values) => widen(&values[start..], step, out),
        }
    }

    pub(super) fn has_two_values(&self, rows: usize, column: usize) -> bool {
        let mut cells = (0..rows).map(|row| {
            let mut cell = [0.0];
            self.read(row, column, 1, &mut cell);
            cell[0]
        });
        let first = cells.next();
        let second = cells.find(|&cell| Some(cell) != first);
        second.is_some() && cells.all(|cell| [first, second].contains(&Some(cell)))
    }

    pub(super) fn is_complete(&self, rows: usize, column: usize) -> bool {
        let mut cell = [0.0];
        (0..rows).all(|row| {
            self.read(row, column, 1, &mut cell);
            cell[0].is_finite()
        })
    }
}
