//! Pool adjacent violators by the plain stack loop, for `stack_loop.py`.

thread_local! {
    /// Kept between calls, so that the loop is timed and not the paging-in of its stack.
    static STACK: std::cell::Cell<Vec<(f64, f64)>> = const { std::cell::Cell::new(Vec::new()) };
}

/// Fits each run of `len` values of `y`, with unit weights, into `out`.
///
/// # Safety
/// `y` and `out` each point to `count` numbers, and do not overlap.
#[no_mangle]
pub unsafe extern "C" fn fit(y: *const f64, out: *mut f64, count: usize, len: usize) {
    let y = std::slice::from_raw_parts(y, count);
    let out = std::slice::from_raw_parts_mut(out, count);
    let mut stack = STACK.take();
    for (y, out) in y.chunks(len).zip(out.chunks_mut(len)) {
        stack.clear();
        for &value in y {
            let (mut sum, mut size) = (value, 1.0);
            while let Some(&(before, weight)) = stack.last() {
                if before * size <= sum * weight {
                    break;
                }
                (sum, size) = (sum + before, size + weight);
                stack.pop();
            }
            stack.push((sum, size));
        }
        let mut start = 0;
        for &(sum, size) in &stack {
            let end = start + size as usize;
            out[start..end].fill(sum / size);
            start = end;
        }
    }
    STACK.set(stack);
}
