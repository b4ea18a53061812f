//! Nested boxes over any subset of points, for finding members that lie below a point.
//!
//! The points are numbered once along a k-d tree that splits at powers of two. The boxes of a
//! subset then follow from the bits of its numbers, without sorting.

const LEAF: usize = 8;

/// Four ranks; a point has as many of these as it needs.
pub type Ranks = [i32; 4];

#[inline(always)]
pub fn is_below(low: &[Ranks], high: &[Ranks]) -> bool {
    let each =
        |(low, high): (&Ranks, &Ranks)| (0..4).fold(true, |all, i| all & (low[i] <= high[i]));
    low.iter().zip(high).all(each)
}

/// Puts `points` in the order of the k-d tree. The depth of the recursion is below 32.
pub fn arrange(points: &mut [u32], columns: &[Vec<u32>], axis: usize) {
    if points.len() > 2 {
        let half = points.len().next_power_of_two() / 2;
        points.select_nth_unstable_by_key(half, |&point| columns[axis][point as usize]);
        let (low, high) = points.split_at_mut(half);
        arrange(low, columns, (axis + 1) % columns.len());
        arrange(high, columns, (axis + 1) % columns.len());
    }
}

/// Its first half follows it; `second` is 0 for a leaf.
#[derive(Clone, Copy)]
struct Cell {
    start: u32,
    end: u32,
    second: u32,
}

#[derive(Default)]
pub struct Boxes {
    stride: usize,
    numbers: Vec<u32>,
    ranks: Vec<Ranks>,
    cells: Vec<Cell>,
    /// The lowest corner of each cell.
    corners: Vec<Ranks>,
}

impl Boxes {
    /// Takes points by rising number. With a `sign` of -1 their ranks are negated, so that a
    /// search with negated ranks finds members above.
    pub fn fill(
        &mut self,
        all: &[Ranks],
        stride: usize,
        sign: i32,
        numbers: impl Iterator<Item = u32>,
    ) {
        self.stride = stride;
        self.numbers.clear();
        self.numbers.extend(numbers);
        self.ranks.clear();
        for &number in &self.numbers {
            let own = &all[number as usize * stride..][..stride];
            self.ranks
                .extend(own.iter().map(|ranks| ranks.map(|rank| sign * rank)));
        }
        self.cells.clear();
        self.corners.clear();
        self.enclose(0, self.numbers.len());
    }

    fn enclose(&mut self, start: usize, end: usize) {
        let (cell, stride) = (self.cells.len(), self.stride);
        self.cells.push(Cell {
            start: start as u32,
            end: end as u32,
            second: 0,
        });
        self.corners.resize((cell + 1) * stride, [i32::MAX; 4]);
        let least = |a: Ranks, b: Ranks| std::array::from_fn(|i| a[i].min(b[i]));
        if end - start <= LEAF {
            for point in self.ranks[start * stride..end * stride].chunks_exact(stride) {
                for (corner, &ranks) in self.corners[cell * stride..].iter_mut().zip(point) {
                    *corner = least(*corner, ranks);
                }
            }
            return;
        }
        let numbers = &self.numbers[start..end];
        let bit = (numbers[0] ^ numbers[numbers.len() - 1]).ilog2();
        let middle = start + numbers.partition_point(|number| number >> bit & 1 == 0);
        self.enclose(start, middle);
        let second = self.cells.len();
        self.cells[cell].second = second as u32;
        self.enclose(middle, end);
        for i in 0..stride {
            let halves = [cell + 1, second].map(|half| self.corners[half * stride + i]);
            self.corners[cell * stride + i] = least(halves[0], halves[1]);
        }
    }

    /// Passes `found` the places of up to `wanted` members below `top`, and tells how many there
    /// were. Bit `i` of `turns` says whether to try the second half first at depth `i`.
    #[inline]
    pub fn search(
        &self,
        top: &[Ranks],
        turns: u64,
        wanted: usize,
        mut found: impl FnMut(usize),
    ) -> usize {
        let (stride, mut count) = (self.stride, 0);
        let reaches = |cell: u32| is_below(&self.corners[cell as usize * stride..][..stride], top);
        if !reaches(0) {
            return 0;
        }
        let (mut pending, mut waiting) = ([(0u32, 0u32); 34], 1);
        while waiting > 0 {
            waiting -= 1;
            let (cell, depth) = pending[waiting];
            let Cell { start, end, second } = self.cells[cell as usize];
            let turned = turns >> depth & 1 == 1;
            if second > 0 {
                for half in if turned {
                    [cell + 1, second]
                } else {
                    [second, cell + 1]
                } {
                    pending[waiting] = (half, depth + 1);
                    waiting += usize::from(reaches(half));
                }
                continue;
            }
            let mut below = 0u8;
            let members = &self.ranks[start as usize * stride..end as usize * stride];
            for (i, member) in members.chunks_exact(stride).enumerate() {
                below |= u8::from(is_below(member, top)) << i;
            }
            while below != 0 {
                let first = (turns >> 56) as u32 % 8;
                let i = (first + below.rotate_right(first).trailing_zeros()) % 8;
                below &= !(1 << i);
                found((start + i) as usize);
                count += 1;
                if count == wanted {
                    return count;
                }
            }
        }
        count
    }
}
