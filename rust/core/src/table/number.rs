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

/// Returns the finite value of a cell and its shape, taking either mark for the decimal one.
///
/// `buffer` holds a copy of a cell whose comma has to become a point.
#[inline(always)]
pub fn parse(cell: &str, buffer: &mut String) -> Option<(f64, Shape)> {
    // The sign is taken off without a branch, which would be mispredicted for half the cells.
    let first = *cell.as_bytes().first()?;
    let unsigned = &cell[usize::from((first == b'-') | (first == b'+'))..];
    let body = unsigned.as_bytes();
    let whole = body.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mark = body.get(whole).filter(|byte| matches!(byte, b'.' | b','));
    let comma = mark == Some(&b',');
    let size: f64 = if comma {
        buffer.clear();
        buffer.extend([&unsigned[..whole], ".", &unsigned[whole + 1..]]);
        buffer.parse().ok()?
    } else {
        unsigned.parse().ok()?
    };
    if !size.is_finite() || (whole == 0 && mark.is_none()) {
        return None;
    }
    let value = f64::from_bits(size.to_bits() | (u64::from(first == b'-') << 63));
    let scaled = whole < body.len();
    let may_group = matches!(whole, 1..=3)
        && body.len() == whole + 4
        && body[0] != b'0'
        && body[whole + 1..].iter().all(u8::is_ascii_digit);
    let shape = match mark {
        None if scaled => Shape::Exponent,
        None if size == 0.0 => Shape::Zero,
        None if size < 100.0 => Shape::BelowHundred,
        None => Shape::Whole,
        Some(_) if comma && may_group => Shape::CommaBeforeThree,
        Some(_) if comma => Shape::Comma,
        Some(_) if may_group && body.ends_with(b"0") => Shape::PointBeforePadding,
        Some(_) if may_group => Shape::PointBeforeThree,
        Some(_) => Shape::Point,
    };
    Some((value, shape))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn either_mark_gives_the_standard_value(digits in proptest::collection::vec(0usize..16, 0..22)) {
            let text: String = digits.iter().map(|&i| b"0123456789..-+e0"[i] as char).collect();
            let expected = text.parse::<f64>().ok().filter(|value| value.is_finite());
            for spelling in [text.clone(), text.replace('.', ",")] {
                let found = super::parse(&spelling, &mut String::new());
                prop_assert_eq!(found.map(|(value, _)| value.to_bits()), expected.map(f64::to_bits));
            }
        }
    }
}
