//! Loops that the compiler vectorises. None fuses a multiply with an add, and sums have a fixed
//! order, so every instruction set gives the same bits.

/// Compiles `work` for each instruction set and runs the widest that this processor has. Mark the
/// closure and whatever it calls `#[inline(always)]`, or they keep the baseline instructions.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let n = a.len().min(b.len());
    let ((a_blocks, a_rest), (b_blocks, b_rest)) =
        (a[..n].as_chunks::<8>(), b[..n].as_chunks::<8>());
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(x, y)| x * y).sum();
    if n < 8 {
        return rest;
    }
    let mut lanes = [0.0; 8];
    for (x, y) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..8 {
            lanes[lane] += x[lane] * y[lane];
        }
    }
    lanes.iter().sum::<f64>() + rest
}

/// `y += scale * x`
#[inline(always)]
pub fn axpy(scale: f64, x: &[f64], y: &mut [f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += scale * x;
    }
}

/// The least and the greatest value; both NaN if any is.
pub fn extremes(values: &[f64]) -> (f64, f64) {
    // Integers that are ordered as the floats are, with NaN beyond the infinities. The map is its
    // own inverse.
    let turned = |bits: i64| bits ^ (bits >> 63 & i64::MAX);
    let key = |value: f64| turned(value.to_bits() as i64);
    let (least, most) = vectorised(
        #[inline(always)]
        || {
            let none = (key(f64::INFINITY), key(f64::NEG_INFINITY));
            let keys = values.iter().map(|&value| key(value));
            keys.fold(none, |(least, most), key| (least.min(key), most.max(key)))
        },
    );
    let [least, most] = [least, most].map(|key| f64::from_bits(turned(key) as u64));
    if least.is_nan() || most.is_nan() {
        return (f64::NAN, f64::NAN);
    }
    (least, most)
}
