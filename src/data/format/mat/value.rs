//! What a MAT-file holds, in either version, and the arrays of numbers that can be found in it.

use std::rc::Rc;

use crate::data::format::entry::Array;
use crate::data::format::raw::Encoding;
use crate::data::units::{TimeUnit, Unit};

/// Reads an array's numbers when they are wanted. The parts of a complex one take turns.
pub type Load<'a> = Rc<dyn Fn() -> Result<Vec<f64>, String> + 'a>;

#[derive(Clone)]
pub struct Numbers<'a> {
    /// With the rows last, since MATLAB stores columns one after another.
    pub shape: Vec<u64>,
    pub complex: bool,
    pub unit: Unit,
    pub load: Load<'a>,
}

#[derive(Clone, Default)]
pub enum Value<'a> {
    Numbers(Numbers<'a>),
    Text(String),
    Cells(Rc<[Value<'a>]>),
    /// The fields of each element.
    Structures(Rc<[Vec<(String, Value<'a>)>]>),
    #[default]
    Other,
}

impl Numbers<'_> {
    pub fn count(&self) -> u64 {
        self.shape.iter().fold(1, |count, length| count.saturating_mul(*length))
    }

    pub fn array(&self) -> Result<Array, String> {
        Ok(Array { unit: self.unit.clone(), ..Array::shaped((self.load)()?, &self.shape, self.complex)? })
    }

    /// A duration or a date, which is in milliseconds. A date's imaginary part only holds more digits.
    pub fn as_times(&self) -> Self {
        let load = self.load.clone();
        let stride = 1 + usize::from(self.complex);
        let load = move || Ok(load()?.iter().step_by(stride).copied().collect());
        Self { shape: self.shape.clone(), complex: false, unit: Unit::Time(TimeUnit::Ms), load: Rc::new(load) }
    }
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|byte| *byte == 0).next().unwrap_or_default()).into()
}

/// `parts` are the real parts and, if the array is complex, the imaginary ones. One that is cut short keeps its first numbers,
/// unless those are not the start of any channel.
pub fn numbers(mut shape: Vec<u64>, parts: Vec<(Encoding, &[u8])>) -> Numbers<'_> {
    let product = |shape: &[u64]| shape.iter().fold(1_u64, |count, length| count.saturating_mul(*length)) as usize;
    let held = parts.iter().map(|(encoding, bytes)| bytes.len() / encoding.bytes).min().unwrap_or(0);
    match shape[..] {
        _ if held >= product(&shape) || held == 0 => (),
        [1, _] => shape[1] = held as u64,
        [columns, rows] if columns > rows => shape[0] = held as u64 / rows,
        // The channels lie one after another, and those after the cut are missing.
        [_, rows] if held as u64 <= rows => shape = vec![1, held as u64],
        [_, rows] => shape[0] = held as u64 / rows,
        _ => (),
    }
    let count = product(&shape);
    let complex = parts.len() == 2;
    let load = move || {
        if parts.is_empty() || parts.iter().any(|(encoding, bytes)| bytes.len() / encoding.bytes < count) {
            return Err("is cut off within an array".into());
        }
        let at = |k: usize| {
            parts.iter().map(move |(encoding, bytes)| encoding.decode(&bytes[k * encoding.bytes..][..encoding.bytes]))
        };
        Ok((0..count).flat_map(at).collect())
    };
    Numbers { shape, complex, unit: Unit::Unstated, load: Rc::new(load) }
}
