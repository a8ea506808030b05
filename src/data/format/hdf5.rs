//! HDF5, and MATLAB's version 7.3, which is HDF5 behind a header.

use std::path::Path;

use hdf5_reader::group::Group;
use hdf5_reader::{Attribute, ByteOrder, Dataset, Datatype, Hdf5File};

use super::Stream;
use super::arrays::{self, Array, Entry, Members, rate_among};
use super::raw::{Encoding, Number};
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

fn gather(group: &Group, prefix: &str, rate: Option<f64>, visits: &mut usize, found: &mut Vec<Found>) {
    *visits += 1;
    let Some((groups, datasets)) = group.members().ok().filter(|_| prefix.matches('/').count() < 8 && *visits < 1000)
    else {
        return;
    };
    let attributes = group.attributes().unwrap_or_default();
    let rate = rate_among(|name| number(&attributes, name)).or(rate);
    let name = |name: &str| format!("{prefix}{}", name.rsplit('/').next().unwrap_or(name));
    let is_text = |dataset: &Dataset| {
        dataset.attribute("MATLAB_class").and_then(|class| class.read_string()).is_ok_and(|class| class == "char")
    };
    let numbers = datasets.into_iter().filter(|dataset| parts(dataset.dtype()).is_some() && !is_text(dataset));
    found.extend(numbers.map(|dataset| Found { name: name(dataset.name()), dataset, rate }));
    // MATLAB keeps its own books in groups such as #refs#.
    for inner in groups.iter().filter(|inner| !name(inner.name()).ends_with('#')) {
        gather(inner, &(name(inner.name()) + "/"), rate, visits, found);
    }
}

fn load(Found { dataset, rate, .. }: &Found) -> Result<Array, String> {
    let unreadable = |error| format!("has a data set that cannot be read as numbers ({error})");
    let (parts, size) = (parts(dataset.dtype()).unwrap_or_default(), dataset.raw_element_size().map_err(unreadable)?);
    if parts.is_empty() || size > 64 || parts.iter().any(|(at, encoding)| at + encoding.bytes > size) {
        return Err("has a data set that is not of plain numbers".into());
    }
    let bytes = dataset.read_raw_bytes().map_err(unreadable)?;
    let numbers = bytes
        .chunks_exact(size)
        .flat_map(|element| parts.iter().map(|(at, encoding)| encoding.decode(&element[*at..at + encoding.bytes])));
    let attributes = dataset.attributes();
    // GWpy calls the time between samples dx. To others that is a distance, so it comes last.
    let rate = rate_among(|name| number(&attributes, name)).or(*rate).or(number(&attributes, "dx").map(f64::recip));
    Ok(Array { rate, ..Array::shaped(numbers.collect(), dataset.shape(), parts.len() == 2)? })
}

pub fn open(path: &Path, data: &Data) -> Result<Stream, String> {
    let unreadable = |error| format!("is not an HDF5 file that can be read ({error})");
    let (file, mut found) = (Hdf5File::open(path).map_err(unreadable)?, Vec::new());
    gather(&file.root_group().map_err(unreadable)?, "", None, &mut 0, &mut found);
    // One that is named may lie deeper than the search went, or behind a link.
    let name = data.dataset.as_deref().unwrap_or_default().trim_start_matches('/');
    if !name.is_empty() && found.iter().all(|known| known.name != name) {
        found.extend(file.dataset(name).map(|dataset| Found { name: name.into(), dataset, rate: None }));
    }
    let entry = |found: &Found| Entry { name: found.name.clone(), shape: found.dataset.shape().to_vec() };
    arrays::stream(path, &found.iter().map(entry).collect::<Vec<_>>(), Members::Unrelated, data, |k| load(&found[k]))
}
