//! What the hdf5-reader crate leaves out of chunked data sets: h5py's LZF, and those that may grow up to a bound.

use hdf5_reader::error::{Error, Result};
use hdf5_reader::filters::{FilterRegistry, apply_pipeline_with_limit};
use hdf5_reader::fixed_array::collect_fixed_array_chunk_entries_storage;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, Hdf5File};

/// The number of the filter, in The HDF Group's register.
const LZF: u16 = 32_000;
/// LZF packs no better than this.
const BEST_RATIO: usize = 90;

pub fn filters() -> FilterRegistry {
    let mut registry = FilterRegistry::new();
    registry.register(
        LZF,
        Box::new(|filter, packed, _| {
            // h5py notes the size of a chunk as the filter's third number.
            let most = packed.len().saturating_mul(BEST_RATIO);
            let mut plain = vec![0; filter.client_data.get(2).map_or(most, |size| most.min(*size as usize + 4))];
            let size =
                lzf_rust::decompress(packed, &mut plain).map_err(|error| Error::InvalidData(error.to_string()))?;
            plain.truncate(size);
            Ok(plain)
        }),
    );
    registry
}

/// The elements, row by row. A fixed array numbers its chunks over the largest shape that the data set may take, where the crate
/// numbers them over the present one.
pub fn bytes(file: &Hdf5File, dataset: &Dataset) -> Result<Vec<u8>> {
    let header = file.get_or_parse_header(dataset.address())?;
    let mut index = None;
    let mut pipeline = &[][..];
    for message in &header.messages {
        match message {
            HdfMessage::DataLayout(message) => {
                if let DataLayout::Chunked { address, chunk_indexing: Some(ChunkIndexing::FixedArray { .. }), .. } =
                    &message.layout
                {
                    index = dataset.chunks().map(|sides| (*address, sides));
                }
            }
            HdfMessage::FilterPipeline(message) => pipeline = &message.filters,
            _ => (),
        }
    }
    let shape = dataset.shape();
    let bound = dataset.max_dims().filter(|bound| bound.get(1..) != shape.get(1..));
    let Some(((address, sides), bound)) = index.zip(bound) else { return dataset.read_raw_bytes() };
    let size = dataset.raw_element_size()?;
    let sizes = file.superblock();
    let chunk_size = sides.iter().fold(size, |size, side| size.saturating_mul(*side as usize));
    let mut all = vec![0; dataset.raw_byte_len()?];
    for chunk in collect_fixed_array_chunk_entries_storage(
        file.storage(),
        address,
        sizes.offset_size,
        sizes.length_size,
        bound,
        &sides,
        None,
    )? {
        let packed = file
            .storage()
            .read_range(chunk.address, if pipeline.is_empty() { chunk_size } else { chunk.size as usize })?;
        let plain =
            apply_pipeline_with_limit(&packed, pipeline, chunk.filter_mask, size, Some(&filters()), Some(chunk_size))?;
        for (element, value) in plain.chunks_exact(size).enumerate() {
            let step = |(left, place, stride): (u64, u64, u64), axis: usize| {
                let along = chunk.offsets[axis] + left % u64::from(sides[axis]);
                (along < shape[axis])
                    .then(|| (left / u64::from(sides[axis]), place + along * stride, stride * shape[axis]))
            };
            if let Some((_, place, _)) = (0..shape.len()).rev().try_fold((element as u64, 0, 1), step) {
                all[place as usize * size..][..size].copy_from_slice(value);
            }
        }
    }
    Ok(all)
}
