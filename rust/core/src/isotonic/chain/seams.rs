//! Joining the fits of a chain's segments, by pooling outwards from each seam.
//!
//! The levels are read from the fitted values and summed afresh, so that a segment need list
//! only its few long ones.

use super::stack::{Block, Points, Pooling, Span, Sums, total};
use crate::linalg::vectorised;
use crate::{Result, Runtime};

const STEPS_PER_CHECK: usize = 1 << 16;
const LONG: u32 = 256;

#[derive(Clone, Copy)]
pub struct Level {
    start: usize,
    end: usize,
    block: Block,
}

/// Lists the long levels of the segment that starts at `offset`, from the stack in its `cells`.
pub fn long_levels(offset: usize, spans: &[Span], cells: &[f64]) -> Vec<Level> {
    // Where levels are short, a whole batch of them is passed over at one look.
    let batches = spans.chunks(LONG as usize / 8);
    let wide = batches.filter(|batch| batch[batch.len() - 1].end - batch[0].start >= LONG);
    let long = wide.flatten().filter(|span| span.end - span.start >= LONG);
    long.map(|&Span { start, end }| Level {
        start: offset + start as usize,
        end: offset + end as usize,
        block: (cells[start as usize], cells[start as usize + 1]),
    })
    .collect()
}

/// `out` holds the fit of each `segment` points by themselves, and receives that of all.
pub fn join(
    points: Points,
    segment: usize,
    long: &[Level],
    out: &mut [f64],
    runtime: &Runtime,
) -> Result<()> {
    let (sign, len) = (points.sign, out.len());
    let (mut joined, mut steps) = (Vec::<Level>::new(), 0usize);
    let summed = |start: usize, end: usize| match long
        .binary_search_by_key(&(start, end), |level| (level.start, level.end))
    {
        Ok(index) => long[index],
        Err(_) => Level {
            start,
            end,
            block: total(points.part(start, end - start)),
        },
    };
    // Adjacent levels of one value pool together or not at all, so they are taken as one.
    let from = |start: usize| {
        let room = segment.min(len - start / segment * segment) - start % segment;
        summed(start, start + run(room, |k| out[start + k] == out[start]))
    };
    let up_to = |end: usize, floor: usize| {
        summed(
            end - run(end - floor, |k| out[end - 1 - k] == out[end - 1]),
            end,
        )
    };
    let before = |joined: &[Level], end: usize| match joined.last() {
        Some(last) if last.end == end => Sums::mean(last.block),
        _ => end
            .checked_sub(1)
            .map_or(f64::NEG_INFINITY, |i| sign * out[i]),
    };
    for seam in (segment..len).step_by(segment) {
        let covered = joined.last().is_some_and(|last| last.end > seam);
        if covered || before(&joined, seam) <= sign * out[seam] {
            continue;
        }
        let (mut top, mut mean) = (from(seam), sign * out[seam]);
        loop {
            let (left, right) = if before(&joined, top.start) > mean {
                let floor = joined.last().map_or(0, |last| last.end);
                let earlier = joined.pop_if(|last| last.end == top.start);
                (earlier.unwrap_or_else(|| up_to(top.start, floor)), top)
            } else if top.end < len && mean > sign * out[top.end] {
                (top, from(top.end))
            } else {
                break;
            };
            top = Level {
                start: left.start,
                end: right.end,
                block: Sums::merge(left.block, right.block),
            };
            (mean, steps) = (Sums::mean(top.block), steps + 1);
            if steps.is_multiple_of(STEPS_PER_CHECK) {
                runtime.check()?;
            }
        }
        joined.push(top);
    }
    for Level { start, end, block } in joined {
        // Adding zero turns the -0.0 of a negated mean into 0.0.
        vectorised(|| out[start..end].fill(sign * Sums::mean(block) + 0.0));
    }
    Ok(())
}

/// For how many steps from 0 `holds` does, up to `limit`. It holds at 0, and never again once it
/// has failed.
#[inline(always)]
fn run(limit: usize, holds: impl Fn(usize) -> bool) -> usize {
    let (mut count, mut stride) = (1, 1);
    while count + stride <= limit && holds(count + stride - 1) {
        (count, stride) = (count + stride, 2 * stride);
    }
    while stride > 1 {
        stride /= 2;
        if count + stride <= limit && holds(count + stride - 1) {
            count += stride;
        }
    }
    count
}
