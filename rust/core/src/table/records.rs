//! The records of delimited text, split by the parser of the `csv` crate.
//!
//! The parser is given one cell at a time, because its reader of whole records drops empty lines,
//! which count in a row's number, and takes a quote after a space as part of the text. A line
//! without a quote is only cut at its delimiters, since the parser alone is slower than pandas.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::plain::PlainLines;

#[derive(Clone, Copy)]
pub struct Dialect {
    /// A run of spaces counts as one delimiter.
    pub delimiter: u8,
    /// Whether `\"` is a quote within a quoted cell, as R writes it.
    pub backslash: bool,
    /// The most bytes that a record may have.
    pub longest: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Quote,
    Length,
}

pub struct Records<'a> {
    text: &'a [u8],
    dialect: Dialect,
    parser: Reader,
    cell: Vec<u8>,
    plain: PlainLines<'a>,
    pub position: usize,
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Whether a quoted cell has taken in rows of the table, as it does between two stray quotes.
///
/// A remark may run over several lines too, but they do not have `width` cells and a number.
#[cold]
fn swallows_rows(record: &[u8], delimiter: u8, width: usize) -> bool {
    let is_figure = |cell: &[u8]| {
        matches!(
            cell.trim_ascii(),
            [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9', ..]
        )
    };
    record.split(is_line_end).skip(1).any(|line| {
        let mut cells = line.split(|&byte| byte == delimiter);
        cells.clone().count() >= width && cells.any(is_figure)
    })
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], position: usize, dialect: Dialect) -> Self {
        let parser = ReaderBuilder::new()
            .delimiter(dialect.delimiter)
            .escape(dialect.backslash.then_some(b'\\'))
            .build();
        Self {
            text,
            dialect,
            parser,
            cell: vec![0; dialect.longest.min(text.len()) + 1],
            plain: PlainLines::default(),
            position,
        }
    }

    pub fn is_done(&self) -> bool {
        self.position >= self.text.len()
    }

    #[inline(always)]
    fn skip(&mut self, byte: u8) -> bool {
        let is_next = self.text.get(self.position) == Some(&byte);
        self.position += usize::from(is_next);
        is_next
    }

    /// Skips spaces, and returns whether the line ends after them.
    #[inline(always)]
    fn is_rest_blank(&mut self) -> bool {
        while self.skip(b' ') {}
        self.text.get(self.position).is_none_or(is_line_end)
    }

    /// Parses one cell into `cell`. Returns its length, and whether it ends the record.
    #[inline(always)]
    fn parse_cell(&mut self) -> (usize, bool) {
        let rest = &self.text[self.position..];
        let (result, read, length) = self.parser.read_field(rest, &mut self.cell);
        self.position += read;
        let has_more = result == ReadFieldResult::Field { record_end: false };
        (length, !has_more)
    }

    /// Whether the cell that opened with a quote at `start`, and was just parsed, ends where its
    /// quote closes. The parser reads on past a stray quote without a word.
    fn is_closed(&self, start: usize, cell: &[u8]) -> bool {
        let quotes = |text: &[u8]| text.iter().filter(|&&byte| byte == b'"').count();
        let written = &self.text[start + 1..self.position];
        let written = written
            .strip_suffix(&[self.dialect.delimiter])
            .unwrap_or(written);
        let are_doubled = self.dialect.backslash || quotes(written) == 2 * quotes(cell) + 1;
        are_doubled && written.trim_ascii_end().ends_with(b"\"")
    }

    /// Hands over the cells that the parser finds, and returns their number and any fault.
    fn parse_record(
        &mut self,
        width: usize,
        take: &mut impl FnMut(usize, &str),
    ) -> (usize, Option<Fault>) {
        let (start, delimiter) = (self.position, self.dialect.delimiter);
        let (mut count, mut fault, mut has_break, mut is_last) = (0, None, false, false);
        while !is_last {
            let is_padding = self.is_rest_blank() && delimiter == b' ';
            let opening = self.position;
            let length;
            (length, is_last) = self.parse_cell();
            let cell = &self.cell[..length];
            if self.text.get(opening) == Some(&b'"') {
                has_break |= cell.iter().any(is_line_end);
                if !self.is_closed(opening, cell) {
                    fault = Some(Fault::Quote);
                }
            }
            if self.position - start > self.dialect.longest {
                return (count, fault.or(Some(Fault::Length)));
            }
            if !is_padding {
                take(count, String::from_utf8_lossy(cell).trim_ascii());
                count += 1;
            }
        }
        if self.text[self.position - 1] == b'\r' {
            self.skip(b'\n');
        }
        // Rows may be shorter than the header, as this one then shows.
        let width = if count > 1 { width.min(count) } else { width };
        if has_break && swallows_rows(&self.text[start..self.position], delimiter, width) {
            fault = Some(Fault::Quote);
        }
        (count, fault)
    }

    #[inline(never)]
    fn next_parsed(
        &mut self,
        width: usize,
        take: &mut impl FnMut(usize, &str),
    ) -> (usize, Option<Fault>) {
        if !self.is_rest_blank() {
            return self.parse_record(width, take);
        }
        self.skip(b'\r');
        self.skip(b'\n');
        (0, None)
    }

    /// Hands each trimmed cell of the next record to `take`, and returns their number and any
    /// fault. A row of the table has `width` cells.
    #[inline]
    pub fn next(
        &mut self,
        width: usize,
        mut take: impl FnMut(usize, &str),
    ) -> (usize, Option<Fault>) {
        let Dialect {
            delimiter, longest, ..
        } = self.dialect;
        if self.plain.is_done() && delimiter != b' ' {
            self.plain
                .refill(&self.text[self.position..], delimiter, longest);
        }
        if self.plain.is_done() {
            return self.next_parsed(width, &mut take);
        }
        let (count, length) = self.plain.next(delimiter, &mut take);
        self.position += length;
        (count, None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the records, with bars between their cells, up to the first fault.
    fn split(text: &str, delimiter: u8, backslash: bool) -> Result<Vec<String>, Fault> {
        let dialect = Dialect {
            delimiter,
            backslash,
            longest: 100,
        };
        let (mut records, mut found) = (Records::new(text.as_bytes(), 0, dialect), Vec::new());
        while !records.is_done() {
            let mut cells = Vec::new();
            let take = |_, cell: &str| cells.push(cell.to_owned());
            if let (_, Some(fault)) = records.next(3, take) {
                return Err(fault);
            }
            found.push(cells.join("|"));
        }
        Ok(found)
    }

    #[test]
    fn quotes_hold_delimiters_and_quotes() {
        let found = split(" \"a,\"\"b\" ,c,\r\n\r\n\nd\r\re,", b',', false).unwrap();
        assert_eq!(found, ["a,\"b|c|", "", "", "d", "", "e|"]);
        let found = split("  \"a\\\"b\"   \"\" c \n1 ", b' ', true).unwrap();
        assert_eq!(found, ["a\"b||c", "1"]);
    }

    proptest::proptest! {
        #[test]
        fn plain_lines_are_split_as_the_parser_splits_them(
            picks in proptest::collection::vec(0usize..9, 0..600),
        ) {
            let pieces = ["a", "1.5", "\u{b5}g", ",", ",", " ", "\n", "\r\n", "\r"];
            let text: String = picks.iter().map(|&i| pieces[i]).collect();
            let dialect = Dialect { delimiter: b',', backslash: false, longest: 150 };
            let [mut quick, mut parsed] = [0, 0].map(|_| Records::new(text.as_bytes(), 0, dialect));
            while !parsed.is_done() {
                let (mut found, mut expected) = (Vec::new(), Vec::new());
                let outcome = quick.next(3, |_, cell| found.push(cell.to_owned()));
                let mut take = |_, cell: &str| expected.push(cell.to_owned());
                assert_eq!(outcome, parsed.next_parsed(3, &mut take));
                assert_eq!((found, quick.position), (expected, parsed.position));
            }
        }
    }

    #[test]
    fn a_cell_may_have_lines_but_not_rows() {
        let found = split("0,1,\"late,\nby 1, or 2\"\n", b',', false).unwrap();
        assert_eq!(found, ["0|1|late,\nby 1, or 2"]);
        for stray in ["\"a\nb,c", "0,1,\"\n0,2,\"\n", "0,\"a\"b,1", "\"a\"b\""] {
            assert_eq!(split(stray, b',', false), Err(Fault::Quote));
        }
    }
}
