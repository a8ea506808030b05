//! What a MAT-file holds, in either version, and the arrays of numbers that can be found in it.

use std::rc::Rc;

use crate::data::format::entry::Array;

/// Reads an array's numbers when they are wanted. The parts of a complex one take turns.
pub type Load<'a> = Rc<dyn Fn() -> Result<Vec<f64>, String> + 'a>;

#[derive(Clone)]
pub struct Numbers<'a> {
    /// With the rows last, since MATLAB stores columns one after another.
    pub shape: Vec<u64>,
    pub complex: bool,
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
        Array::shaped((self.load)()?, &self.shape, self.complex)
    }

    /// Times in milliseconds, as seconds. A date's imaginary part only holds more digits.
    pub fn in_seconds(&self) -> Self {
        let load = self.load.clone();
        let stride = 1 + usize::from(self.complex);
        let load = move || Ok(load()?.iter().step_by(stride).map(|milliseconds| milliseconds / 1000.0).collect());
        Self { shape: self.shape.clone(), complex: false, load: Rc::new(load) }
    }
}
