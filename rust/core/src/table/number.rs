//! Plain numbers, with a decimal point or a decimal comma.

/// All that the rules about decimal marks ask of a number's spelling, so that one cell can stand
/// for every other of its shape.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Zero,
    BelowHundred,
    Whole,
    Exponent,
    Point,
    Comma,
    /// As in `1.234`, where the mark may group thousands.
    PointBeforeThree,
    /// As in `1.230`.
    PointBeforePadding,
    CommaBeforeThree,
}

pub const SHAPES: usize = 9;

const POWERS: [f64; 16] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

/// The correctly rounded, finite value of a cell, taking either mark for the decimal one.
#[inline(always)]
pub fn parse(cell: &[u8]) -> Option<(f64, Shape)> {
    let negative = *cell.first()? == b'-';
    let body = &cell[usize::from(negative || cell[0] == b'+')..];
    let (mut mantissa, mut mark, mut end) = (0u64, None, body.len());
    for (i, &byte) in body.iter().enumerate() {
        match byte {
            b'0'..=b'9' => {
                mantissa = mantissa
                    .wrapping_mul(10)
                    .wrapping_add(u64::from(byte - b'0'))
            }
            b'.' | b',' if mark.is_none() => mark = Some(i),
            b'e' | b'E' => {
                end = i;
                break;
            }
            _ => return None,
        }
    }
    let digits = end - usize::from(mark.is_some());
    let decimals = mark.map_or(0, |at| end - at - 1);
    let comma = mark.is_some_and(|at| body[at] == b',');
    let scaled = end < body.len();
    let size = match digits {
        0 => return None,
        // Both operands are exact, so the quotient is rounded once.
        1..=15 if !scaled => mantissa as f64 / POWERS[decimals],
        _ => {
            let text = std::str::from_utf8(body).ok()?;
            let parsed = if comma {
                text.replace(',', ".").parse::<f64>()
            } else {
                text.parse()
            };
            parsed.ok().filter(|value| value.is_finite())?
        }
    };
    let may_group = !scaled && decimals == 3 && matches!(mark, Some(1..=3)) && body[0] != b'0';
    let shape = match mark {
        None if scaled => Shape::Exponent,
        None if size == 0.0 => Shape::Zero,
        None if size < 100.0 => Shape::BelowHundred,
        None => Shape::Whole,
        Some(_) if comma && may_group => Shape::CommaBeforeThree,
        Some(_) if comma => Shape::Comma,
        Some(_) if may_group && body[end - 1] == b'0' => Shape::PointBeforePadding,
        Some(_) if may_group => Shape::PointBeforeThree,
        Some(_) => Shape::Point,
    };
    Some((if negative { -size } else { size }, shape))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn equals_the_standard_parser(digits in proptest::collection::vec(0usize..16, 0..22)) {
            let text: String = digits.iter().map(|&i| b"0123456789..-+e0"[i] as char).collect();
            let expected = text.parse::<f64>().ok().filter(|value| value.is_finite());
            for spelling in [text.clone(), text.replace('.', ",")] {
                let found = super::parse(spelling.as_bytes()).map(|(value, _)| value.to_bits());
                prop_assert_eq!(found, expected.map(f64::to_bits));
            }
        }
    }
}
