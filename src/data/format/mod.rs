//! Binary formats, each read as a stream of interleaved channels.

pub mod audio;
pub mod hdf5;
pub mod npy;
pub mod raw;
#[cfg(test)]
mod tests;
pub mod wav;

/// The most channels of a recording.
pub const MAX_CHANNELS: usize = 1024;

/// Blocks of whole frames. An error is its cause, without the file's name.
pub type Blocks = Box<dyn Iterator<Item = Result<Vec<f64>, String>> + Send>;

pub struct Stream {
    pub rate: Option<f64>,
    pub channels: usize,
    /// Whether each channel is a pair of I and Q.
    pub complex: bool,
    pub blocks: Blocks,
}
