//! HDF5, and MATLAB's version 7.3, which is HDF5 behind a header.

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use hdf5_reader::group::Group;
use hdf5_reader::{Attribute, ByteOrder, Dataset, Datatype, Hdf5File};

use super::arrays::{self, Members, rate_among};
use super::entry::{Array, Entry};
use super::mat::objects::Objects;
use super::mat::value::{Numbers, Value};
use super::mat::walk::{DEEPEST, Walk};
use super::raw::{Encoding, Number};
use super::stream::Stream;
use crate::data::options::Data;

/// Where each part of a number lies in an element, and how it is stored. A complex number has two.
fn parts(kind: &Datatype) -> Option<Vec<(usize, Encoding)>> {
    let plain = |number: Number, size: &u8, order: &ByteOrder| {
        let encoding = Encoding { number, bytes: usize::from(*size), big_endian: *order == ByteOrder::BigEndian };
        encoding.is_known().then(|| vec![(0, encoding)])
    };
    match kind {
        Datatype::FixedPoint { size, signed, byte_order } => {
            plain(if *signed { Number::Integer } else { Number::Count }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order } => plain(Number::Float, size, byte_order),
        Datatype::Enum { base, .. } => parts(base),
        Datatype::Compound { fields, .. } if fields.len() == 2 => {
            let part = |name: &str| {
                let field = fields.iter().find(|field| field.name.eq_ignore_ascii_case(name))?;
                Some((field.byte_offset as usize, parts(&field.datatype)?[0].1))
            };
            [["r", "i"], ["real", "imag"], ["re", "im"], ["i", "q"]]
                .into_iter()
                .find_map(|names| names.into_iter().map(part).collect())
        }
        _ => None,
    }
}

/// A data set of numbers, with the rate that the groups around it give.
struct Found {
    name: String,
    dataset: Dataset,
    rate: Option<f64>,
}

fn number(attributes: &[Attribute], name: &str) -> Option<f64> {
    attributes.iter().find(|attribute| attribute.name.eq_ignore_ascii_case(name))?.read_as_f64().ok()
}

fn is_text(dataset: &Dataset) -> bool {
    dataset.attribute("MATLAB_class").and_then(|class| class.read_string()).is_ok_and(|class| class == "char")
}

/// Whether it is MATLAB's list of cells or of objects, whose values lie elsewhere in the file.
fn is_nested(dataset: &Dataset) -> bool {
    matches!(dataset.dtype(), Datatype::Reference { .. }) || dataset.attribute("MATLAB_object_decode").is_ok()
}

fn gather(group: &Group, prefix: &str, rate: Option<f64>, visits: &mut usize, found: &mut Vec<Found>) {
    *visits += 1;
    let Some((groups, datasets)) = group.members().ok().filter(|_| prefix.matches('/').count() < 8 && *visits < 1000)
    else {
        return;
    };
    let attributes = group.attributes().unwrap_or_default();
    let rate = rate_among(|name| number(&attributes, name)).or(rate);
    let name = |name: &str| format!("{prefix}{}", name.rsplit('/').next().unwrap_or(name));
    let numbers = datasets
        .into_iter()
        .filter(|dataset| (parts(dataset.dtype()).is_some() && !is_text(dataset)) || is_nested(dataset));
    found.extend(numbers.map(|dataset| Found { name: name(dataset.name()), dataset, rate }));
    // MATLAB keeps its own books in groups such as #refs#.
    for inner in groups.iter().filter(|inner| !name(inner.name()).ends_with('#')) {
        gather(inner, &(name(inner.name()) + "/"), rate, visits, found);
    }
}

fn numbers(dataset: &Dataset) -> Result<Vec<f64>, String> {
    let unreadable = |error| format!("has a data set that cannot be read as numbers ({error})");
    let parts = parts(dataset.dtype()).unwrap_or_default();
    let size = dataset.raw_element_size().map_err(unreadable)?;
    if parts.is_empty() || size > 64 || parts.iter().any(|(at, encoding)| at + encoding.bytes > size) {
        return Err("has a data set that is not of plain numbers".into());
    }
    let bytes = dataset.read_raw_bytes().map_err(unreadable)?;
    let elements = bytes.chunks_exact(size);
    Ok(elements
        .flat_map(|element| parts.iter().map(|(at, encoding)| encoding.decode(&element[*at..at + encoding.bytes])))
        .collect())
}

fn lazily(dataset: &Dataset) -> Numbers<'_> {
    let complex = parts(dataset.dtype()).is_some_and(|parts| parts.len() == 2);
    Numbers { shape: dataset.shape().to_vec(), complex, load: Rc::new(|| numbers(dataset)) }
}

fn load(Found { dataset, rate, .. }: &Found) -> Result<Array, String> {
    let attributes = dataset.attributes();
    // GWpy calls the time between samples dx. To others that is a distance, so it comes last.
    let rate = rate_among(|name| number(&attributes, name)).or(*rate).or(number(&attributes, "dx").map(f64::recip));
    Ok(Array { rate, ..lazily(dataset).array()? })
}

/// What MATLAB's cells and objects refer to, by address. A group is a structure, with its fields' names and addresses.
#[derive(Default)]
struct Referred {
    datasets: HashMap<u64, Dataset>,
    groups: HashMap<u64, Vec<(String, u64)>>,
    /// How many more values may be looked at, since references may go in circles.
    visits_left: std::cell::Cell<usize>,
}

impl Referred {
    /// The most values that are looked at, and the most cells or letters in one.
    const MOST: usize = 100_000;

    fn add(&mut self, group: &Group, depth: usize) {
        let Some((groups, datasets)) =
            group.members().ok().filter(|_| depth < DEEPEST && self.groups.len() < Self::MOST)
        else {
            return;
        };
        let own = |name: &str| name.rsplit('/').next().unwrap_or(name).to_owned();
        let fields = datasets.iter().map(|dataset| (own(dataset.name()), dataset.address()));
        let fields = fields.chain(groups.iter().map(|inner| (own(inner.name()), inner.address()))).collect();
        if self.groups.insert(group.address(), fields).is_none() {
            self.datasets.extend(datasets.into_iter().map(|dataset| (dataset.address(), dataset)));
            groups.iter().for_each(|inner| self.add(inner, depth + 1));
        }
    }

    fn at(&self, address: u64, depth: usize) -> Value<'_> {
        let Some(left) = self.visits_left.get().checked_sub(1).filter(|_| depth < DEEPEST) else { return Value::Other };
        self.visits_left.set(left);
        let field = |(name, address): &(String, u64)| (name.clone(), self.at(*address, depth + 1));
        let structure =
            self.groups.get(&address).map(|fields| Value::Structures(Rc::new([fields.iter().map(field).collect()])));
        structure.or_else(|| self.value(self.datasets.get(&address)?, depth)).unwrap_or_default()
    }

    fn value<'a>(&'a self, dataset: &'a Dataset, depth: usize) -> Option<Value<'a>> {
        let is_small = dataset.num_elements().is_ok_and(|count| count <= Self::MOST as u64);
        if dataset.attribute("MATLAB_empty").is_ok() {
            None
        } else if matches!(dataset.dtype(), Datatype::Reference { .. }) {
            let addresses = is_small.then(|| dataset.read_raw_bytes())?.ok()?;
            Some(Value::Cells(
                addresses
                    .as_chunks()
                    .0
                    .iter()
                    .map(|address| self.at(u64::from_le_bytes(*address), depth + 1))
                    .collect(),
            ))
        } else if is_text(dataset) {
            let letters = is_small.then(|| numbers(dataset))?.ok()?;
            Some(Value::Text(letters.into_iter().filter_map(|code| char::from_u32(code as u32)).collect()))
        } else {
            parts(dataset.dtype()).map(|_| Value::Numbers(lazily(dataset)))
        }
    }
}

pub fn open(path: &Path, data: &Data) -> Result<Stream, String> {
    let unreadable = |error| format!("is not an HDF5 file that can be read ({error})");
    let file = Hdf5File::open(path).map_err(unreadable)?;
    let mut found = Vec::new();
    gather(&file.root_group().map_err(unreadable)?, "", None, &mut 0, &mut found);
    let (nested, mut found): (Vec<Found>, Vec<Found>) = found.into_iter().partition(|found| is_nested(&found.dataset));
    // One that is named may lie deeper than the search went, or behind a link.
    let name = data.dataset.as_deref().unwrap_or_default().trim_start_matches('/');
    if !name.is_empty() && found.iter().chain(&nested).all(|known| known.name != name) {
        found.extend(file.dataset(name).map(|dataset| Found { name: name.into(), dataset, rate: None }));
    }
    let mut referred = Referred { visits_left: Referred::MOST.into(), ..Referred::default() };
    file.group("#refs#").iter().for_each(|group| referred.add(group, 0));
    let store = file.dataset("#subsystem#/MCOS").ok();
    let objects = match store.as_ref().and_then(|store| referred.value(store, 0)) {
        Some(Value::Cells(cells)) => Objects::new(cells, false).unwrap_or_default(),
        _ => Objects::default(),
    };
    let mut walk = Walk::new(&objects);
    nested.iter().for_each(|own| walk.visit(&own.name, &referred.value(&own.dataset, 0).unwrap_or_default(), 0));
    let plain = found.iter().map(|found| Entry { name: found.name.clone(), shape: found.dataset.shape().to_vec() });
    let entries: Vec<Entry> = plain.chain(walk.found.iter().map(|(entry, _)| entry.clone())).collect();
    let load = |k: usize| found.get(k).map_or_else(|| walk.found[k - found.len()].1.array(), load);
    arrays::stream(path, &entries, Members::Unrelated, data, load)
}
