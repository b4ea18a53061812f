//! The cells of delimited text.
//!
//! The `csv` crate does not serve: it neither reports a stray quote, which can swallow the rows
//! after it, nor allows spaces around a quoted cell.

#[derive(Clone, Copy)]
pub struct Dialect<'a> {
    /// Not empty. A run of spaces counts as one.
    pub delimiter: &'a [u8],
    /// Whether `\"` is a quote within a quoted cell, as R writes it.
    pub backslash: bool,
    pub longest: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Quote,
    Length,
}

/// A bit in each byte of `word` that equals `byte`, and perhaps in some after the first such.
#[inline(always)]
fn matches(word: [u8; 8], byte: u8) -> u64 {
    const ONES: u64 = u64::from_ne_bytes([1; 8]);
    let difference = u64::from_le_bytes(word) ^ (ONES * u64::from(byte));
    difference.wrapping_sub(ONES) & !difference & (ONES << 7)
}

/// The place of the first `mark` or line ending, or else the length. It tests 8 bytes at a time.
#[inline]
fn find_end(text: &[u8], mark: u8) -> usize {
    let (words, rest) = text.as_chunks();
    for (i, &word) in words.iter().enumerate() {
        let equal = |byte| matches(word, byte);
        let found = equal(mark) | equal(b'\n') | equal(b'\r');
        if found != 0 {
            return 8 * i + found.trailing_zeros() as usize / 8;
        }
    }
    let within = rest
        .iter()
        .position(|byte| [mark, b'\n', b'\r'].contains(byte));
    8 * words.len() + within.unwrap_or(rest.len())
}

pub struct Records<'a> {
    text: &'a [u8],
    dialect: Dialect<'a>,
    unquoted: Vec<u8>,
    pub position: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], position: usize, dialect: Dialect<'a>) -> Self {
        Self {
            text,
            dialect,
            unquoted: Vec::new(),
            position,
        }
    }

    pub fn is_done(&self) -> bool {
        self.position >= self.text.len()
    }

    fn peek(&self) -> Option<u8> {
        self.text.get(self.position).copied()
    }

    fn at_line_end(&self) -> bool {
        matches!(self.peek(), None | Some(b'\n' | b'\r'))
    }

    fn skip_spaces(&mut self) {
        while self.peek() == Some(b' ') {
            self.position += 1;
        }
    }

    /// The text up to the next delimiter or the end of the line.
    #[inline]
    fn bare(&mut self) -> &'a [u8] {
        let (rest, mark) = (&self.text[self.position..], self.dialect.delimiter);
        let mut length = find_end(rest, mark[0]);
        while mark.len() > 1
            && rest.get(length) == Some(&mark[0])
            && !rest[length..].starts_with(mark)
        {
            length += 1 + find_end(&rest[length + 1..], mark[0]);
        }
        self.position += length;
        &rest[..length]
    }

    /// Reads a cell that opens with a quote into `unquoted`; false if it does not end with one.
    fn quoted(&mut self) -> bool {
        self.unquoted.clear();
        self.position += 1;
        while let Some(byte) = self.peek() {
            self.position += 1;
            let escapes = byte == b'"' || (byte == b'\\' && self.dialect.backslash);
            if escapes && self.peek() == Some(b'"') {
                self.position += 1;
                self.unquoted.push(b'"');
            } else if byte == b'"' {
                let after = self.bare();
                self.unquoted.extend_from_slice(after);
                return after.trim_ascii().is_empty();
            } else {
                self.unquoted.push(byte);
            }
        }
        false
    }

    /// Hands over a record's first cells in one pass, stopping short of any that needs care.
    /// Gives their number, and whether they were all.
    #[inline(always)]
    fn plain_cells(&mut self, take: &mut impl FnMut(usize, &[u8])) -> (usize, bool) {
        let mark = match self.dialect.delimiter {
            &[mark] if mark != b' ' => mark,
            _ => return (0, false),
        };
        let rest = &self.text[self.position..];
        let rest = &rest[..rest.len().min(self.dialect.longest)];
        let (mut count, mut from) = (0, 0);
        'words: for (i, &word) in rest.as_chunks().0.iter().enumerate() {
            let equal = |byte| matches(word, byte);
            let mut stops = equal(mark) | equal(b'\n') | equal(b'\r') | equal(b'"');
            while stops != 0 {
                let at = 8 * i + stops.trailing_zeros() as usize / 8;
                stops &= stops - 1;
                let is_last = match rest[at] {
                    byte if byte == mark => false,
                    b'\n' | b'\r' if count > 0 => true,
                    b'\n' | b'\r' | b'"' => break 'words,
                    _ => continue,
                };
                take(count, rest[from..at].trim_ascii());
                (count, from) = (count + 1, at + 1);
                if is_last {
                    self.position += at;
                    return (count, true);
                }
            }
        }
        self.position += from;
        (count, false)
    }

    /// Hands each trimmed cell of the next record to `take`; gives their number, and any fault.
    #[inline]
    pub fn next(&mut self, mut take: impl FnMut(usize, &[u8])) -> (usize, Option<Fault>) {
        let (start, spaced) = (self.position, self.dialect.delimiter == b" ");
        let ((mut count, mut is_whole), mut fault) = (self.plain_cells(&mut take), None);
        while !is_whole {
            self.skip_spaces();
            if (spaced || count == 0) && self.at_line_end() {
                break;
            }
            let cell = if self.peek() == Some(b'"') {
                if !self.quoted() {
                    fault = Some(Fault::Quote);
                }
                self.unquoted.as_slice()
            } else {
                self.bare()
            };
            if self.position - start > self.dialect.longest {
                return (count, fault.or(Some(Fault::Length)));
            }
            take(count, cell.trim_ascii());
            count += 1;
            is_whole = self.at_line_end();
            if !is_whole {
                self.position += self.dialect.delimiter.len();
            }
        }
        for ending in [b'\r', b'\n'] {
            self.position += usize::from(self.peek() == Some(ending));
        }
        (count, fault)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(text: &str, delimiter: &str, backslash: bool) -> (Vec<String>, Option<Fault>) {
        let dialect = Dialect {
            delimiter: delimiter.as_bytes(),
            backslash,
            longest: 100,
        };
        let mut cells = Vec::new();
        let (_, fault) = Records::new(text.as_bytes(), 0, dialect)
            .next(|_, cell| cells.push(String::from_utf8_lossy(cell).into_owned()));
        (cells, fault)
    }

    fn all(text: &str, delimiter: &str) -> Vec<(Vec<String>, Option<Fault>)> {
        let dialect = Dialect {
            delimiter: delimiter.as_bytes(),
            backslash: false,
            longest: 1000,
        };
        let (mut records, mut found) = (Records::new(text.as_bytes(), 0, dialect), Vec::new());
        while !records.is_done() {
            let mut cells = Vec::new();
            let (count, fault) = records.next(|j, cell| {
                assert_eq!(j, cells.len());
                cells.push(String::from_utf8_lossy(cell).replace(delimiter, ","));
            });
            assert_eq!(count, cells.len());
            found.push((cells, fault));
        }
        found
    }

    proptest::proptest! {
        /// A delimiter of two bytes never takes the quick pass.
        #[test]
        fn the_quick_pass_changes_nothing(picks in proptest::collection::vec(0usize..20, 0..90)) {
            let alphabet = b",,,,--aab1  \t\n\n\r\x0b\x0c\"#";
            let text: String = picks.iter().map(|&i| alphabet[i] as char).collect();
            proptest::prop_assert_eq!(all(&text, ","), all(&text.replace(',', "§"), "§"));
        }
    }

    #[test]
    fn quotes_hold_delimiters_and_quotes() {
        assert_eq!(
            first(" \"a,\"\"b\" ,c,\r\nd", ",", false).0,
            ["a,\"b", "c", ""]
        );
        assert_eq!(first(r#"  "a\"b"   c "#, " ", true).0, ["a\"b", "c"]);
        assert_eq!(first("a§°§c", "§", false).0, ["a", "°", "c"]);
        assert_eq!(first("\"a\nb,c", ",", false).1, Some(Fault::Quote));
    }
}
