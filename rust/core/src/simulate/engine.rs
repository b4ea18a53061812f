//! Draws are cut into chunks of a fixed size, each with its own random stream and its own row of
//! sums. Adding the rows in order gives the same bits on any number of threads or machines.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::{Result, Runtime};

pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

pub const DRAWS_PER_CHECK: usize = 8;

/// Consecutive chunks of one simulation. Only the last chunk of the simulation may be short.
#[derive(Clone, Copy)]
pub struct Batch {
    pub seed: u64,
    pub first_chunk: u64,
    pub chunk_size: usize,
    pub draws: usize,
}

pub struct Chunk<'a> {
    stream: Stream,
    draws: usize,
    runtime: &'a Runtime<'a>,
}

impl Chunk<'_> {
    pub fn stream(&mut self) -> &mut Stream {
        &mut self.stream
    }

    /// `draw` is told how many draws to make: `size`, or in the last block what is left.
    pub fn in_blocks(
        &mut self,
        size: usize,
        mut draw: impl FnMut(&mut Stream, usize),
    ) -> Result<()> {
        for first in (0..self.draws).step_by(size) {
            self.runtime.check()?;
            draw(&mut self.stream, size.min(self.draws - first));
        }
        Ok(())
    }

    pub fn draws(&self) -> usize {
        self.draws
    }

    pub fn repeat(&mut self, mut draw: impl FnMut(&mut Stream) -> Result<()>) -> Result<()> {
        for index in 0..self.draws {
            if index % DRAWS_PER_CHECK == 0 {
                self.runtime.check()?;
            }
            draw(&mut self.stream)?;
        }
        Ok(())
    }
}

/// Gives `width` sums for each chunk. `run` sets up its scratch space once, then calls `repeat`.
pub fn simulate(
    batch: Batch,
    width: usize,
    runtime: &Runtime,
    run: impl Fn(&mut Chunk, &mut [f64]) -> Result<()> + Sync,
) -> Result<Vec<f64>> {
    let key = Stream::seed_from_u64(batch.seed).next_u64();
    let mut sums = vec![0.0; batch.draws.div_ceil(batch.chunk_size) * width];
    runtime.for_each(sums.chunks_mut(width).enumerate(), |(index, row)| {
        let mut chunk = Chunk {
            stream: Stream::seed_from_u64(key.wrapping_add(batch.first_chunk + index as u64)),
            draws: batch.chunk_size.min(batch.draws - index * batch.chunk_size),
            runtime,
        };
        // Neighbouring rows share cache lines, so each thread counts in a row of its own.
        let mut private = vec![0.0; width];
        run(&mut chunk, &mut private)?;
        row.copy_from_slice(&private);
        Ok(())
    })?;
    Ok(sums)
}

/// Counts, for each chunk and each of the rising `thresholds`, the draws that reach it.
pub fn tally<D: FnMut(&mut Stream) -> Result<f64>>(
    batch: Batch,
    thresholds: &[f64],
    runtime: &Runtime,
    make_draw: impl Fn() -> D + Sync,
) -> Result<Vec<f64>> {
    simulate(batch, thresholds.len(), runtime, |chunk, hits| {
        let mut draw = make_draw();
        chunk.repeat(|stream| {
            count(reached(thresholds, draw(stream)?), hits);
            Ok(())
        })?;
        accumulate(hits);
        Ok(())
    })
}

/// Returns how many of the rising `thresholds` a value reaches. An undefined one reaches them all,
/// which can only raise a p-value.
#[inline(always)]
pub fn reached(thresholds: &[f64], value: f64) -> usize {
    thresholds.partition_point(|&c| value >= c || value.is_nan())
}

/// Counts a draw at the highest threshold that it has reached.
#[inline(always)]
pub fn count(reached: usize, hits: &mut [f64]) {
    hits[reached.saturating_sub(1)] += f64::from(u8::from(reached > 0));
}

/// Turns the counts of `count` into the number of draws that reach each threshold.
pub fn accumulate(hits: &mut [f64]) {
    for index in (1..hits.len()).rev() {
        hits[index - 1] += hits[index];
    }
}

#[inline]
pub fn normal(stream: &mut Stream) -> f64 {
    stream.sample(StandardNormal)
}

/// A stream for one draw. However much of it the draw uses, later draws stay the same, which keeps
/// common random numbers in step between designs.
pub fn fresh_stream(stream: &mut Stream) -> Stream {
    Stream::seed_from_u64(stream.next_u64())
}
