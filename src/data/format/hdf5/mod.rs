//! HDF5, and MATLAB's version 7.3, which is HDF5 behind a header.

mod chunks;

use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use hdf5_reader::group::Group;
use hdf5_reader::{Attribute, ByteOrder, Dataset, Datatype, Hdf5File, OpenOptions};

use super::arrays::{self, Members};
use super::entry::{Array, Entry};
use super::mat::objects::Objects;
use super::mat::value::{Numbers, Value};
use super::mat::walk::{DEEPEST, Walk};
use super::raw::{Encoding, Number};
use super::stream::Stream;
use crate::data::options::Data;
use crate::data::units::{Stated, Unit, sample_rate};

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

/// The most bytes of one element.
const LARGEST_ELEMENT: usize = 4096;

/// A data set of numbers or one field of its records, with the rates that it or the nearest group around it states.
struct Found {
    name: String,
    dataset: Dataset,
    parts: Vec<(usize, Encoding)>,
    stated: Vec<Stated>,
}

fn attribute<'a>(attributes: &'a [Attribute], name: &str) -> Option<&'a Attribute> {
    attributes.iter().find(|attribute| attribute.name.eq_ignore_ascii_case(name))
}

fn number(attributes: &[Attribute], name: &str) -> Option<f64> {
    attribute(attributes, name)?.read_as_f64().ok()
}

fn text(attributes: &[Attribute], name: &str) -> Option<String> {
    attribute(attributes, name)?.read_string().ok()
}

fn stated(attributes: &[Attribute], around: &[Stated]) -> Vec<Stated> {
    let attached = arrays::stated(|name| number(attributes, name), |name| text(attributes, name));
    if attached.iter().all(|attached| attached.name == "dx") && !around.is_empty() { around.to_vec() } else { attached }
}

fn arrays_in(name: String, dataset: Dataset, around: &[Stated]) -> Vec<Found> {
    let stated = stated(&dataset.attributes(), around);
    let found = |name: String, parts| Found { name, dataset: dataset.clone(), parts, stated: stated.clone() };
    match (parts(dataset.dtype()), dataset.dtype()) {
        (parts, _) if is_nested(&dataset) || (parts.is_some() && !is_text(&dataset)) => {
            vec![found(name, parts.unwrap_or_default())]
        }
        (None, Datatype::Compound { fields, .. }) => {
            let of_field = |field: &hdf5_reader::CompoundField| {
                let placed = parts(&field.datatype)?
                    .into_iter()
                    .map(|(at, encoding)| (at + field.byte_offset as usize, encoding));
                Some(found(format!("{name}/{}", field.name), placed.collect()))
            };
            fields.iter().filter_map(of_field).collect()
        }
        _ => Vec::new(),
    }
}

fn is_text(dataset: &Dataset) -> bool {
    dataset.attribute("MATLAB_class").and_then(|class| class.read_string()).is_ok_and(|class| class == "char")
}

/// Whether it is MATLAB's list of cells or of objects, whose values lie elsewhere in the file.
fn is_nested(dataset: &Dataset) -> bool {
    matches!(dataset.dtype(), Datatype::Reference { .. }) || dataset.attribute("MATLAB_object_decode").is_ok()
}

fn gather(group: &Group, prefix: &str, around: &[Stated], visits: &mut usize, found: &mut Vec<Found>) {
    *visits += 1;
    let Some((groups, datasets)) = group.members().ok().filter(|_| prefix.matches('/').count() < 8 && *visits < 1000)
    else {
        return;
    };
    let around = stated(&group.attributes().unwrap_or_default(), around);
    let name = |name: &str| format!("{prefix}{}", name.rsplit('/').next().unwrap_or(name));
    found.extend(datasets.into_iter().flat_map(|dataset| arrays_in(name(dataset.name()), dataset, &around)));
    // MATLAB keeps its own books in groups such as #refs#.
    for inner in groups.iter().filter(|inner| !name(inner.name()).ends_with('#')) {
        gather(inner, &(name(inner.name()) + "/"), &around, visits, found);
    }
}

/// Those `parts` of each element, whose bytes are `read`.
fn numbers(
    dataset: &Dataset,
    parts: &[(usize, Encoding)],
    read: impl FnOnce() -> hdf5_reader::error::Result<Vec<u8>>,
) -> Result<Vec<f64>, String> {
    let unreadable = |error| format!("has a data set that cannot be read as numbers ({error})");
    let size = dataset.raw_element_size().map_err(unreadable)?;
    if parts.is_empty() || size > LARGEST_ELEMENT || parts.iter().any(|(at, encoding)| at + encoding.bytes > size) {
        return Err("has a data set that is not of plain numbers".into());
    }
    let bytes = read().map_err(unreadable)?;
    let elements = bytes.chunks_exact(size);
    Ok(elements
        .flat_map(|element| parts.iter().map(|(at, encoding)| encoding.decode(&element[*at..at + encoding.bytes])))
        .collect())
}

fn lazily(dataset: &Dataset) -> Numbers<'_> {
    let parts = parts(dataset.dtype()).unwrap_or_default();
    let complex = parts.len() == 2;
    let load = Rc::new(move || numbers(dataset, &parts, || dataset.read_raw_bytes()));
    Numbers { shape: dataset.shape().to_vec(), complex, unit: Unit::Unstated, load }
}

/// With the missing values and the packing of the CF conventions.
fn load(
    path: &Path,
    file: &Hdf5File,
    Found { dataset, parts, stated, .. }: &Found,
    data: &Data,
) -> Result<Array, String> {
    let attributes = dataset.attributes();
    let [fill, missing, scale, offset] =
        ["_fillvalue", "missing_value", "scale_factor", "add_offset"].map(|name| number(&attributes, name));
    let mut values = numbers(dataset, parts, || chunks::bytes(file, dataset))?;
    for value in &mut values {
        let is_missing = [fill, missing].contains(&Some(*value));
        *value = if is_missing { f64::NAN } else { *value * scale.unwrap_or(1.0) + offset.unwrap_or(0.0) };
    }
    let unit = Unit::of(&["units", "unit"].iter().find_map(|name| text(&attributes, name)).unwrap_or_default());
    let rate = sample_rate(path, stated, data.time_unit).or_else(|cause| data.rate.map(|_| None).ok_or(cause))?;
    Ok(Array { rate, unit, ..Array::shaped(values, dataset.shape(), parts.len() == 2)? })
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
        let leaf = |name: &str| name.rsplit('/').next().unwrap_or(name).to_owned();
        let fields = datasets.iter().map(|dataset| (leaf(dataset.name()), dataset.address()));
        let fields = fields.chain(groups.iter().map(|inner| (leaf(inner.name()), inner.address()))).collect();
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
            let letters = is_small.then(lazily(dataset).load.as_ref())?.ok()?;
            Some(Value::Text(letters.into_iter().filter_map(|code| char::from_u32(code as u32)).collect()))
        } else {
            parts(dataset.dtype()).map(|_| Value::Numbers(lazily(dataset)))
        }
    }
}

pub fn open(path: &Path, data: &Data) -> Result<Stream, String> {
    let unreadable = |error| format!("is not an HDF5 file that can be read ({error})");
    let file = Hdf5File::open_with_options(path, OpenOptions::default().with_filter_registry(chunks::filters()))
        .map_err(unreadable)?;
    let mut found = Vec::new();
    gather(&file.root_group().map_err(unreadable)?, "", &[], &mut 0, &mut found);
    let (nested, mut found): (Vec<Found>, Vec<Found>) = found.into_iter().partition(|found| is_nested(&found.dataset));
    // One that is named may lie deeper than the search went, or behind a link.
    let name = data.dataset.as_deref().unwrap_or_default().trim_start_matches('/');
    if !name.is_empty() && found.iter().chain(&nested).all(|known| known.name != name) {
        found.extend(
            file.dataset(name)
                .into_iter()
                .flat_map(|dataset| arrays_in(name.into(), dataset, &[]))
                .filter(|entry| entry.name == name),
        );
    }
    let mut referred = Referred { visits_left: Referred::MOST.into(), ..Referred::default() };
    file.group("#refs#").iter().for_each(|group| referred.add(group, 0));
    let store = file.dataset("#subsystem#/MCOS").ok();
    let objects = match store.as_ref().and_then(|store| referred.value(store, 0)) {
        Some(Value::Cells(cells)) => Objects::new(cells, false).unwrap_or_default(),
        _ => Objects::default(),
    };
    let mut walk = Walk::new(&objects);
    nested
        .iter()
        .for_each(|member| walk.visit(&member.name, &referred.value(&member.dataset, 0).unwrap_or_default(), 0));
    let plain = found.iter().map(|found| Entry { name: found.name.clone(), shape: found.dataset.shape().to_vec() });
    let entries: Vec<Entry> = plain.chain(walk.found.iter().map(|(entry, _)| entry.clone())).collect();
    let load = |k: usize| {
        found.get(k).map_or_else(|| walk.found[k - found.len()].1.array(), |found| load(path, &file, found, data))
    };
    arrays::stream(path, &entries, Members::Unrelated, data, load)
}
