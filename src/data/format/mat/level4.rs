//! MAT-files of level 4, as PicoScope and older instruments write them: one plain matrix after another.

use super::value::{Value, numbers, text};
use crate::data::format::raw::{Encoding, Number};
use crate::data::format::stream::field;

/// Five words: the type, the rows, the columns, whether there are imaginary parts, and the length of the name.
const HEADER: usize = 20;

/// Each matrix with its name, for as long as there is one. The type's digits are the byte order, zero, the precision, and text or sparse.
pub fn variables(mut bytes: &[u8]) -> impl Iterator<Item = (String, Value<'_>)> {
    std::iter::from_fn(move || {
        let big_endian = field(bytes, 0, 4, false)? > 999;
        let [kind, rows, columns, imaginary, length] = [0, 4, 8, 12, 16].map(|at| field(bytes, at, 4, big_endian));
        let kind = kind.filter(|kind| kind / 100 == 10 * u64::from(big_endian))?;
        let kinds = [
            (Number::Float, 8),
            (Number::Float, 4),
            (Number::Integer, 4),
            (Number::Integer, 2),
            (Number::Count, 2),
            (Number::Count, 1),
        ];
        let (number, size) = *kinds.get((kind / 10 % 10) as usize)?;
        let (name, rest) = bytes[HEADER.min(bytes.len())..]
            .split_at_checked(length.filter(|length| (1..256).contains(length))? as usize)?;
        bytes = rest;
        let size_of_part = (rows? * columns?).saturating_mul(size as u64) as usize;
        let part = |_| {
            (
                Encoding { number, bytes: size, big_endian },
                bytes.split_off(..size_of_part.min(bytes.len())).unwrap_or_default(),
            )
        };
        let parts = (0..=imaginary.filter(|flag| *flag < 2)?).map(part).collect();
        Some((
            text(name),
            if kind % 10 == 0 { Value::Numbers(numbers(vec![columns?, rows?], parts)) } else { Value::Other },
        ))
    })
}
