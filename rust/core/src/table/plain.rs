//! Lines without a quote, which need no parser: they are only cut at their delimiters.

use memchr::{memchr, memrchr2};

/// The most bytes that are looked through at once. They stay in the processor's cache.
const STRETCH: usize = 1 << 14;

/// Whole lines of valid UTF-8 without a quote, and where their cells end.
#[derive(Default)]
pub struct PlainLines<'a> {
    text: &'a str,
    /// The offset of each delimiter and line end.
    cuts: Vec<u32>,
    next_cut: usize,
    position: usize,
}

/// Returns a bit for each byte of the block that ends a cell.
#[inline(always)]
fn cut_bits(block: &[u8; 64], delimiter: u8) -> u64 {
    let flags = block.map(|byte| u8::from((byte == delimiter) | (byte == b'\n') | (byte == b'\r')));
    // The product gathers the lowest bits of eight bytes in the highest byte.
    let gathered = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080);
    let words = flags.as_chunks().0.iter();
    words.fold(0, |bits, eight| {
        (bits >> 8) | (gathered(eight) & (0xff << 56))
    })
}

impl<'a> PlainLines<'a> {
    pub fn is_done(&self) -> bool {
        self.position == self.text.len()
    }

    /// Takes the plain lines with which `rest` starts, as far as they lie within `longest` bytes.
    pub fn refill(&mut self, rest: &'a [u8], delimiter: u8, longest: usize) {
        let near = &rest[..rest.len().min(longest).min(STRETCH)];
        let near = &near[..memchr(b'"', near).unwrap_or(near.len())];
        let end = memrchr2(b'\n', b'\r', near).map_or(0, |last| {
            last + 1 + usize::from(rest[last..].starts_with(b"\r\n"))
        });
        self.text = std::str::from_utf8(&rest[..end]).unwrap_or_default();
        (self.next_cut, self.position) = (0, 0);
        self.cuts.clear();
        if self.text.is_empty() {
            return;
        }
        let (blocks, tail) = self.text.as_bytes().as_chunks();
        // No delimiter is a quote.
        let mut last = [b'"'; 64];
        last[..tail.len()].copy_from_slice(tail);
        for (block, start) in blocks.iter().chain([&last]).zip((0..).step_by(64)) {
            let mut bits = cut_bits(block, delimiter);
            self.cuts.extend((0..bits.count_ones()).map(|_| {
                let cut = start + bits.trailing_zeros();
                bits &= bits - 1;
                cut
            }));
        }
    }

    /// Hands over the trimmed cells of the next line. Returns their number, and the line's bytes.
    #[inline(always)]
    pub fn next(&mut self, delimiter: u8, take: &mut impl FnMut(usize, &str)) -> (usize, usize) {
        let (bytes, first) = (self.text.as_bytes(), self.position);
        let (mut start, mut count) = (first, 0);
        for &cut in &self.cuts[self.next_cut..] {
            let cell = &self.text[start..cut as usize];
            let is_last = bytes[cut as usize] != delimiter;
            start = cut as usize + 1;
            if is_last && count == 0 && cell.bytes().all(|byte| byte == b' ') {
                self.next_cut += 1;
                break;
            }
            take(count, cell.trim_ascii());
            count += 1;
            if is_last {
                break;
            }
        }
        let is_pair = usize::from(bytes[start - 1..].starts_with(b"\r\n"));
        self.next_cut += count + is_pair;
        self.position = start + is_pair;
        (count, self.position - first)
    }
}
