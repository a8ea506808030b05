//! HDF5: GWOSC's strain, or any data set of numbers.

use std::path::Path;

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Hdf5File};

use super::Stream;
use super::npy::{channels_of, interleaved};
use crate::data::options::MAX_SAMPLES;

const GWOSC_STRAIN: &str = "strain/Strain";

/// The paths of the data sets that are long enough to be a recording.
fn candidates(group: &Group, prefix: &str, depth: usize, visits: &mut usize) -> Vec<String> {
    *visits += 1;
    let Some((groups, datasets)) = group.members().ok().filter(|_| depth < 8 && *visits < 1000) else {
        return Vec::new();
    };
    let name = |name: &str| format!("{prefix}{}", name.rsplit('/').next().unwrap_or(name));
    let long = datasets.iter().filter(|dataset| dataset.num_elements().is_ok_and(|count| count >= 16));
    let inner: Vec<_> =
        groups.iter().flat_map(|group| candidates(group, &(name(group.name()) + "/"), depth + 1, visits)).collect();
    long.map(|dataset| name(dataset.name())).chain(inner).collect()
}

fn numbers(dataset: &Dataset) -> Result<Vec<f64>, String> {
    macro_rules! as_any_of {
        ($($kind:ty),*) => {
            dataset.read_array::<f64>().map(|array| array.iter().copied().collect())
                $(.or_else(|error| dataset.read_array::<$kind>().map(|array| array.iter().map(|x| *x as f64).collect()).map_err(|_| error)))*
        };
    }
    as_any_of!(f32, i16, i32, i64, u8, u16)
        .map_err(|error| format!("has a data set that cannot be read as numbers ({error})"))
}

pub fn open(path: &Path, wanted: Option<&str>) -> Result<Stream, String> {
    let file = Hdf5File::open(path).map_err(|error| format!("is not an HDF5 file that can be read ({error})"))?;
    let dataset = file.dataset(wanted.unwrap_or(GWOSC_STRAIN)).or_else(|_| {
        let all = file.root_group().map(|root| candidates(&root, "", 0, &mut 0)).unwrap_or_default();
        let only = all.first().filter(|_| all.len() == 1 && wanted.is_none()).and_then(|name| file.dataset(name).ok());
        only.ok_or_else(|| {
            format!(
                "needs --set data.dataset=NAME with one of its data sets: [{}]",
                all[..all.len().min(20)].join(", ")
            )
        })
    })?;
    let (channels, is_interleaved) = channels_of(dataset.shape())?;
    if !dataset.num_elements().is_ok_and(|count| (1..=MAX_SAMPLES as u64).contains(&count)) {
        return Err(format!(
            "has a data set of the shape {:?}; from 1 to {MAX_SAMPLES} numbers can be read",
            dataset.shape()
        ));
    }
    let attribute = |names: &[&str]| names.iter().find_map(|name| dataset.attribute(name).ok()?.read_as_f64().ok());
    let rate =
        attribute(&["Xspacing", "dx", "dt"]).map(f64::recip).or_else(|| attribute(&["sample_rate", "rate", "fs"]));
    let values = numbers(&dataset)?;
    let values = if is_interleaved { values } else { interleaved(&values, channels, values.len() / channels, 1) };
    Ok(Stream { rate, channels, complex: false, blocks: Box::new(std::iter::once(Ok(values))) })
}
