//! Binary formats, each read as a stream of interleaved channels.

#[cfg(feature = "archives")]
pub mod archive;
pub mod arrays;
pub mod audio;
mod codec;
pub mod entry;
pub mod hdf5;
pub mod kind;
pub mod mat;
mod mp4;
pub mod npy;
pub mod raw;
pub mod sigmf;
pub mod stream;
pub mod subset;
#[cfg(feature = "tdms")]
pub mod tdms;
#[cfg(test)]
mod tests;
pub mod uff;
pub mod wav;
