//! Pooling without branches, on chunks that fit the first-level cache.
//!
//! The stack loses its time to mispredicted branches, but adjacent violators may be pooled in any
//! order. Each pass here pools every falling run inside each group of four or eight blocks, and the few
//! survivors go on to the stack.

use super::stack::{Points, Stack, Sums, total};

pub const CHUNK: usize = 1024;
const LANES: usize = 8;
/// The spare groups keep the arrays from lying whole pages apart, where stores stall loads.
const CAPACITY: usize = CHUNK + 21 * LANES;
const FEW: usize = 16;
/// Rising runs this long, on average, are faster pushed whole than compacted.
const RUN: usize = 16;
/// Cross products closer than this may be a tie, which is left for the stack to judge.
const MARGIN: f64 = 4.0 * f64::EPSILON;

#[repr(align(64))]
pub struct Compactor {
    sums: [f64; CAPACITY],
    weights: [f64; CAPACITY],
    /// With unit weights these are not kept: a block's weight is its length.
    ends: [f64; CAPACITY],
}

/// Whether `Sums` can hold these points, and their cross products, without overflow or underflow.
#[inline(always)]
pub fn is_ordinary(points: Points) -> bool {
    let values = |ok, y: &f64| ok & (y.abs() < 1e200) & ((y.abs() > 1e-200) | (*y == 0.0));
    let weights = |ok, w: &f64| ok & (*w > 1e-40) & (*w < 1e40);
    points.y.iter().fold(true, values)
        && points.weights.is_none_or(|w| w.iter().fold(true, weights))
}

#[inline(always)]
fn falls(Points { y, sign, .. }: Points) -> usize {
    let mut count = 0;
    for (a, b) in y.iter().zip(&y[1..]) {
        count += usize::from(sign * a > sign * b);
    }
    count
}

#[inline(always)]
fn push_runs(chunk: Points, stack: &mut Stack<Sums>) {
    let (Points { y, sign, .. }, start) = (chunk, stack.len());
    let mut end = 1;
    while end < y.len() {
        if end + RUN <= y.len() && falls(chunk.part(end - 1, RUN + 1)) == 0 {
            end += RUN;
            continue;
        }
        for next in end..y.len().min(end + RUN) {
            if sign * y[next - 1] > sign * y[next] {
                stack.append(start + next);
            }
        }
        end += RUN;
    }
    stack.append(start + y.len());
}

impl Compactor {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            sums: [0.0; CAPACITY],
            weights: [0.0; CAPACITY],
            ends: [0.0; CAPACITY],
        }
    }

    /// Pushes the next chunk. False, with nothing done, if it is not ordinary.
    #[inline(always)]
    pub fn push(&mut self, chunk: Points, stack: &mut Stack<Sums>) -> bool {
        if !is_ordinary(chunk) {
            return false;
        }
        let (y, start) = (chunk.y, stack.len());
        let sample = y.len().min(4 * RUN);
        let often_falls = (5..sample - 1).contains(&falls(chunk.part(0, sample)));
        match if often_falls { y.len() } else { falls(chunk) } {
            0 => stack.append(start + y.len()),
            count if count + 1 == y.len() => {
                stack.push_stretch(start + y.len(), total(chunk));
            }
            count if count * RUN <= y.len() => push_runs(chunk, stack),
            _ => self.compact(chunk, stack),
        }
        true
    }

    #[inline(always)]
    fn compact(&mut self, chunk: Points, stack: &mut Stack<Sums>) {
        let (y, start) = (chunk.y, stack.len());
        self.load(chunk);
        let mut count = y.len();
        while count > FEW {
            let before = count;
            count = if chunk.weights.is_some() {
                self.pass::<true>(count, chunk)
            } else {
                self.pass::<false>(count, chunk)
            };
            if count * 8 > before * 7 || self.begins_in_order() {
                break;
            }
        }
        let rising = chunk.weights.is_none() && count > 4 * FEW && self.all_rise(count);
        for j in 0..count {
            let end = match chunk.weights {
                Some(_) => start + self.ends[j] as u32 as usize,
                None => stack.len() + self.weights[j] as u32 as usize,
            };
            if !stack.push_stretch(end, (self.sums[j], self.weights[j])) && rising {
                return stack.stand(&self.sums[j + 1..count], &self.weights[j + 1..count]);
            }
        }
    }

    /// By more than rounding could undo.
    #[inline(always)]
    fn all_rise(&self, count: usize) -> bool {
        let mut rise = true;
        for i in 1..count.min(CHUNK) {
            let (left, right) = (
                self.sums[i - 1] * self.weights[i],
                self.sums[i] * self.weights[i - 1],
            );
            rise &= right - left > MARGIN * right.abs();
        }
        rise
    }

    /// If the first few blocks are in order, another pass is unlikely to pay.
    #[inline(always)]
    fn begins_in_order(&self) -> bool {
        let mut in_order = true;
        for i in 0..FEW {
            in_order &= self.sums[i] * self.weights[i + 1] <= self.sums[i + 1] * self.weights[i];
        }
        in_order
    }

    #[inline(always)]
    fn load(&mut self, chunk: Points) {
        let len = chunk.y.len().min(CHUNK);
        match chunk.weights {
            Some(weights) => {
                for (i, (y, weight)) in chunk.y[..len].iter().zip(weights).enumerate() {
                    (self.sums[i], self.weights[i]) = (chunk.sign * y * weight, *weight);
                    self.ends[i] = f64::from(i as i32 + 1);
                }
            }
            None => {
                for (i, y) in chunk.y[..len].iter().enumerate() {
                    (self.sums[i], self.weights[i]) = (chunk.sign * y, 1.0);
                }
            }
        }
    }

    /// Pools once, and returns the number of blocks left.
    #[inline(always)]
    fn pass<const WEIGHTED: bool>(&mut self, count: usize, chunk: Points) -> usize {
        let whole = count - count % LANES;
        let mut kept = self.pool_groups::<WEIGHTED>(whole, chunk);
        for i in whole..count {
            (self.sums[kept], self.weights[kept], self.ends[kept]) =
                (self.sums[i], self.weights[i], self.ends[i]);
            kept += 1;
        }
        kept
    }

    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    fn pool_groups<const WEIGHTED: bool>(&mut self, count: usize, chunk: Points) -> usize {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V4::try_new() {
            return self.pool_groups_avx512::<WEIGHTED>(simd, count, chunk);
        }
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            return self.pool_groups_avx2::<WEIGHTED>(simd, count, chunk);
        }
        self.pool_groups_portable::<WEIGHTED>(count, LANES)
    }

    #[inline(always)]
    fn pool_groups_portable<const WEIGHTED: bool>(&mut self, count: usize, lanes: usize) -> usize {
        let mut joins = [0u8; CHUNK];
        for i in 1..count.min(CHUNK) {
            let (left, right) = (
                self.sums[i - 1] * self.weights[i],
                self.sums[i] * self.weights[i - 1],
            );
            joins[i] = u8::from(left - right > MARGIN * right.abs());
        }
        let mut kept = 0;
        for first in (0..count.min(CHUNK)).step_by(lanes) {
            let (mut sum, mut weight) = (self.sums[first], self.weights[first]);
            for i in first..first + lanes {
                if i > first {
                    let join = usize::from(joins[i % CHUNK] & 1);
                    kept += 1 - join;
                    sum = sum * [0.0, 1.0][join] + self.sums[i];
                    weight = weight * [0.0, 1.0][join] + self.weights[i];
                }
                (self.sums[kept % CHUNK], self.weights[kept % CHUNK]) = (sum, weight);
                if WEIGHTED {
                    self.ends[kept % CHUNK] = self.ends[i];
                }
            }
            kept += 1;
        }
        kept
    }

    /// A segmented scan in two steps, then a compress by a table of permutations.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn pool_groups_avx2<const WEIGHTED: bool>(
        &mut self,
        simd: pulp::x86::V3,
        count: usize,
        chunk: Points,
    ) -> usize {
        use std::arch::x86_64::{__m256d, _CMP_GT_OQ, _MM_HINT_T1};
        /// For each set of lanes to keep, their halves in order.
        static KEEPING: [[u32; 8]; 16] = {
            let (mut table, mut entry) = ([[0; 8]; 16], 0u32);
            while entry < 64 {
                let (set, lane) = (entry / 4, entry % 4);
                let place = 2 * (set & ((1 << lane) - 1)).count_ones() as usize;
                table[set as usize][place] = 2 * lane;
                table[set as usize][place + 1] = 2 * lane + 1;
                entry += 1;
            }
            table
        };
        let (v, v2) = (simd.avx, simd.avx2);
        let load = |array: &[f64; CAPACITY], at: usize| -> __m256d {
            pulp::cast(array[at % CHUNK..].as_chunks::<4>().0[0])
        };
        let shifted = |lanes| v2._mm256_permute4x64_pd::<0b10_01_00_00>(lanes);
        let mut kept = 0;
        for first in (0..count).step_by(4) {
            // Memory is idle during a pass, so the next chunk is fetched meanwhile.
            let fetch = |values: &[f64]| {
                simd.sse
                    ._mm_prefetch::<_MM_HINT_T1>(values.as_ptr().wrapping_add(CHUNK + first).cast())
            };
            fetch(chunk.y);
            if WEIGHTED {
                fetch(chunk.weights.unwrap_or(chunk.y));
            }
            let (sums, weights) = (load(&self.sums, first), load(&self.weights, first));
            let left = v._mm256_mul_pd(shifted(sums), weights);
            let right = v._mm256_mul_pd(sums, shifted(weights));
            let size = v._mm256_andnot_pd(v._mm256_set1_pd(-0.0), right);
            let margin = v._mm256_mul_pd(size, v._mm256_set1_pd(MARGIN));
            let joins = v._mm256_cmp_pd::<_CMP_GT_OQ>(v._mm256_sub_pd(left, right), margin);
            let joins_two = v._mm256_and_pd(joins, shifted(joins));
            let scan = |lanes| {
                let pairs = v._mm256_add_pd(lanes, v._mm256_and_pd(joins, shifted(lanes)));
                let lower = v._mm256_permute2f128_pd::<0>(pairs, pairs);
                v._mm256_add_pd(pairs, v._mm256_and_pd(joins_two, lower))
            };
            let last_of_run = !(v._mm256_movemask_pd(joins) as usize >> 1) % 16;
            let store = |array: &mut [f64; CAPACITY], lanes: __m256d| {
                let packed = v2
                    ._mm256_permutevar8x32_ps(pulp::cast(lanes), pulp::cast(KEEPING[last_of_run]));
                array[kept % CHUNK..][..4].copy_from_slice(&pulp::cast::<_, [f64; 4]>(packed));
            };
            store(&mut self.sums, scan(sums));
            store(&mut self.weights, scan(weights));
            if WEIGHTED {
                let ends = load(&self.ends, first);
                store(&mut self.ends, ends);
            }
            kept += last_of_run.count_ones() as usize;
        }
        kept
    }

    /// A segmented scan in three steps, then a compress. The compiler cannot find either.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn pool_groups_avx512<const WEIGHTED: bool>(
        &mut self,
        simd: pulp::x86::V4,
        count: usize,
        chunk: Points,
    ) -> usize {
        use std::arch::x86_64::{__m512d, _CMP_GT_OQ, _MM_HINT_T1};
        let v = simd.avx512f;
        let load = |array: &[f64], at: usize| -> __m512d {
            pulp::cast(array[at..].as_chunks::<LANES>().0[0])
        };
        let store = |array: &mut [f64], at: usize, lanes: __m512d| {
            array[at..at + LANES].copy_from_slice(&pulp::cast::<_, [f64; LANES]>(lanes));
        };
        let [one, two, four] =
            [1, 2, 4].map(|by| pulp::cast([0i64, 1, 2, 3, 4, 5, 6, 7].map(|i| (i - by).max(0))));
        let mut kept = 0;
        for first in (0..count).step_by(LANES) {
            // Memory is idle during a pass, so the next chunk is fetched meanwhile.
            let fetch = |values: &[f64]| {
                simd.sse
                    ._mm_prefetch::<_MM_HINT_T1>(values.as_ptr().wrapping_add(CHUNK + first).cast())
            };
            fetch(chunk.y);
            if WEIGHTED {
                fetch(chunk.weights.unwrap_or(chunk.y));
            }
            let (mut sums, mut weights) = (load(&self.sums, first), load(&self.weights, first));
            let left = v._mm512_mul_pd(v._mm512_permutexvar_pd(one, sums), weights);
            let right = v._mm512_mul_pd(sums, v._mm512_permutexvar_pd(one, weights));
            let margin = v._mm512_mul_pd(v._mm512_abs_pd(right), v._mm512_set1_pd(MARGIN));
            let mut joins =
                v._mm512_cmp_pd_mask::<_CMP_GT_OQ>(v._mm512_sub_pd(left, right), margin);
            let last_of_run = !(joins >> 1);
            for (shift, by) in [(one, 1), (two, 2), (four, 4)] {
                sums =
                    v._mm512_mask_add_pd(sums, joins, sums, v._mm512_permutexvar_pd(shift, sums));
                weights = v._mm512_mask_add_pd(
                    weights,
                    joins,
                    weights,
                    v._mm512_permutexvar_pd(shift, weights),
                );
                joins &= joins << by;
            }
            store(
                &mut self.sums,
                kept,
                v._mm512_maskz_compress_pd(last_of_run, sums),
            );
            store(
                &mut self.weights,
                kept,
                v._mm512_maskz_compress_pd(last_of_run, weights),
            );
            if WEIGHTED {
                let ends = v._mm512_maskz_compress_pd(last_of_run, load(&self.ends, first));
                store(&mut self.ends, kept, ends);
            }
            kept += last_of_run.count_ones() as usize;
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_pass_matches_this_processors() {
        let y: Vec<f64> = (0..CHUNK)
            .map(|i| f64::from((i * i * 37 % 101) as u32))
            .collect();
        let weights: Vec<f64> = (0..CHUNK)
            .map(|i| f64::from((1 + i * 7 % 5) as u32))
            .collect();
        let chunk = Points {
            y: &y,
            weights: Some(&weights),
            sign: 1.0,
            weight_scale: 1.0,
        };
        let (mut native, mut portable) = (Compactor::new(), Compactor::new());
        native.load(chunk);
        portable.load(chunk);
        let kept = native.pool_groups::<true>(CHUNK, chunk);
        assert!(kept < CHUNK * 3 / 4);
        #[cfg(target_arch = "x86_64")]
        let halved = pulp::x86::V3::is_available() && !pulp::x86::V4::is_available();
        #[cfg(not(target_arch = "x86_64"))]
        let halved = false;
        let lanes = if halved { LANES / 2 } else { LANES };
        assert_eq!(portable.pool_groups_portable::<true>(CHUNK, lanes), kept);
        assert_eq!(native.sums[..kept], portable.sums[..kept]);
        assert_eq!(native.weights[..kept], portable.weights[..kept]);
        assert_eq!(native.ends[..kept], portable.ends[..kept]);
    }
}
