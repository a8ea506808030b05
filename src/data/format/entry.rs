//! One array of a file that holds several: its name and shape, and its numbers.

use super::stream::{Stream, Subset};
use crate::data::units::Unit;

/// An array that has not been read yet.
#[derive(Clone)]
pub struct Entry {
    /// With the groups that it is in, parted by `/`.
    pub name: String,
    pub shape: Vec<u64>,
}

impl Entry {
    pub fn count(&self) -> u64 {
        self.shape.iter().fold(1, |count, length| count.saturating_mul(*length))
    }

    /// Its group, and its own name in lower case.
    pub fn parts(&self) -> (&str, String) {
        let (group, leaf) = self.name.rsplit_once('/').unwrap_or(("", &self.name));
        (group, leaf.to_lowercase())
    }
}

/// Interleaved channels.
pub struct Array {
    pub values: Vec<f64>,
    pub channels: usize,
    pub complex: bool,
    pub rate: Option<f64>,
    /// Of the values, which matters if they are times or a rate.
    pub unit: Unit,
}

impl Array {
    /// From numbers that are stored row by row. The channels lie along the shorter side.
    pub fn shaped(values: Vec<f64>, shape: &[u64], complex: bool) -> Result<Self, String> {
        let (channels, is_interleaved) = channels_of(shape)?;
        let length = values.len().checked_div(channels).ok_or("is empty")?;
        let values =
            if is_interleaved { values } else { interleaved(&values, channels, length, 1 + usize::from(complex)) };
        Ok(Self { values, channels, complex, rate: None, unit: Unit::Unstated })
    }

    pub fn frames(&self) -> usize {
        self.values.len() / (self.channels * (1 + usize::from(self.complex))).max(1)
    }

    pub fn stream(self, subset: Option<Subset>) -> Stream {
        let (frames, Self { values, channels, complex, rate, .. }) = (Some(self.frames() as u64), self);
        Stream { rate, channels, complex, frames, blocks: Box::new(std::iter::once(Ok(values))), subset }
    }
}

/// The number of channels, and whether they are interleaved in an array that is stored row by row.
pub fn channels_of(shape: &[u64]) -> Result<(usize, bool), String> {
    match shape.iter().copied().filter(|length| *length != 1).collect::<Vec<_>>()[..] {
        [] | [_] => Ok((1, true)),
        [rows, columns] => Ok((rows.min(columns).min(1 << 16) as usize, rows >= columns)),
        _ => Err(format!("has the shape {shape:?}; one or two dimensions are needed")),
    }
}

/// Interleaves `channels` that follow one another, each of `length` numbers in groups of `group`.
pub fn interleaved(values: &[f64], channels: usize, length: usize, group: usize) -> Vec<f64> {
    let at = |k: usize| k / group % channels * length + k / (group * channels) * group + k % group;
    (0..values.len().min(length) * channels).map(|k| values.get(at(k)).copied().unwrap_or(f64::NAN)).collect()
}
