//! The objects of a MAT-file, such as tables. A variable holds only their numbers, and their insides are kept apart.
//!
//! MathWorks does not document this store. Its layout is as the mat-io and MatFileHandler projects describe it.

use std::rc::Rc;

use super::value::{Numbers, Value};
use crate::data::format::stream::field;

/// An array of whole numbers that begins with this is a list of objects.
const MARK: f64 = 3_707_764_736.0;
/// The most numbers in such a list, and the most bytes of the store's index.
const LONGEST_LIST: u64 = 1024;
const LARGEST_INDEX: u64 = 1 << 22;
/// The cells of the store that come before the first property's value.
const FIRST_VALUE: usize = 2;

#[derive(Default)]
pub struct Objects<'a> {
    names: Vec<String>,
    /// The index in words of 32 bits, in its parts: classes, saved properties, objects and plain properties.
    classes: Vec<usize>,
    objects: Vec<usize>,
    /// For each of the two lists of properties, each object's as `[name, kind, value]`.
    properties: [Vec<Vec<[usize; 3]>>; 2],
    cells: Rc<[Value<'a>]>,
}

/// Each block is a count and so many triples, padded to eight bytes.
fn blocks(mut words: &[usize]) -> Vec<Vec<[usize; 3]>> {
    let next = || {
        let (count, rest) = words.split_first()?;
        let triples = rest.get(..3 * count)?.as_chunks::<3>().0.to_vec();
        words = words.get((1 + 3 * count).next_multiple_of(2)..).unwrap_or_default();
        Some(triples)
    };
    std::iter::from_fn(next).collect()
}

impl<'a> Objects<'a> {
    /// From the store's cells, of which the first is its index. `None` if that cannot be understood.
    pub fn new(cells: Rc<[Value<'a>]>, big_endian: bool) -> Option<Self> {
        let Value::Numbers(index) = cells.first()? else { return None };
        let index = (index.count() <= LARGEST_INDEX).then(|| (index.load)())?.ok()?;
        let bytes: Vec<u8> = index.into_iter().map(|byte| byte as u8).collect();
        let words: Vec<usize> =
            bytes.chunks(4).filter_map(|word| Some(field(word, 0, 4, big_endian)? as usize)).collect();
        // The version and the count of names come first, then where each part begins.
        let version = *words.first()?;
        let starts = words.get(2..8)?;
        let part = |k: usize| words.get(starts[k] / 4..starts[k + 1] / 4);
        let names = bytes.get(if version < 2 { 32 } else { 40 }..starts[0])?.split(|byte| *byte == 0);
        Some(Self {
            names: names.map(|name| String::from_utf8_lossy(name).into()).collect(),
            classes: part(0)?.to_vec(),
            objects: part(2)?.to_vec(),
            properties: [blocks(part(1)?), blocks(part(3)?)],
            cells,
        })
    }

    /// The objects' numbers, if `numbers` is a list of them: the mark, a shape, the numbers and a class.
    pub fn referred_to(&self, numbers: &Numbers) -> Option<Vec<usize>> {
        let list = (6..=LONGEST_LIST).contains(&numbers.count()).then(|| (numbers.load)())?.ok()?;
        let dimensions = (*list.get(1)? as usize).min(list.len());
        let ids = list.get(2 + dimensions..list.len() - 1).filter(|_| list[0] == MARK)?;
        Some(ids.iter().map(|id| *id as usize).collect())
    }

    /// The object's class and its properties.
    pub fn get(&self, id: usize) -> Option<(&str, Vec<(String, Value<'a>)>)> {
        let name = |number: usize| self.names.get(number.checked_sub(1)?);
        let [class, _, _, saved, plain, _] = *self.objects.as_chunks::<6>().0.get(id)?;
        let class = name(self.classes.as_chunks::<4>().0.get(class)?[1])?;
        let triples = if saved > 0 { self.properties[0].get(saved) } else { self.properties[1].get(plain) }?;
        let stored = |[key, kind, value]: &[usize; 3]| {
            Some((name(*key)?.clone(), self.cells.get(value + FIRST_VALUE).filter(|_| *kind == 1)?.clone()))
        };
        Some((class, triples.iter().take(LONGEST_LIST as usize).filter_map(stored).collect()))
    }
}
