//! What every reader of a binary format gives, and the helpers that they share.

/// The most channels of a recording.
pub const MAX_CHANNELS: usize = 1024;

/// Blocks of whole frames. An error is its cause, without the file's name.
pub type Blocks = Box<dyn Iterator<Item = Result<Vec<f64>, String>> + Send>;

pub struct Stream {
    pub rate: Option<f64>,
    pub channels: usize,
    /// Whether each channel is a pair of I and Q.
    pub complex: bool,
    /// How many samples each channel has, if that is known before they are read.
    pub frames: Option<u64>,
    pub blocks: Blocks,
    /// Set if its channels are only some of the file's.
    pub subset: Option<Subset>,
}

/// `frames` missing frames of `width` numbers, a few at a time.
pub fn gap(frames: u64, width: usize) -> impl Iterator<Item = Result<Vec<f64>, String>> + Send {
    const AT_ONCE: u64 = 4096;
    (0..frames.div_ceil(AT_ONCE)).map(move |k| Ok(vec![f64::NAN; (frames - k * AT_ONCE).min(AT_ONCE) as usize * width]))
}

/// The whole number in `size` bytes from `at` on.
pub fn field(bytes: &[u8], at: usize, size: usize, big_endian: bool) -> Option<u64> {
    let bytes = bytes.get(at..at + size)?.iter();
    let push = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
    Some(if big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) })
}

/// The next `count` bytes, or as many as there are.
pub fn take(source: &mut impl std::io::Read, count: u64) -> Result<Vec<u8>, String> {
    use std::io::Read;
    let mut bytes = Vec::new();
    source.take(count).read_to_end(&mut bytes).map_err(|error| format!("cannot be read: {error}"))?;
    Ok(bytes)
}

/// Which of a file's channels a stream holds, counted from 0.
pub struct Subset {
    pub held: Vec<usize>,
    /// The file's channels in all.
    pub count: usize,
}
