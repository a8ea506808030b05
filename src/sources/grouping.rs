//! Which sounds are of one source. There is a second source only if two sound at once, or are nothing alike.

/// Sounds of one source lie within this ratio of what it usually sounds, as a logarithm: two octaves.
const RANGE: f64 = 1.4;
/// They overlap by at most so many windows, since each is seen a little before it begins and after it ends.
const OVERLAP_WINDOWS: f64 = 2.0;
/// A further source is believed once it has sounded beside others for so many windows, and for this share of their time.
const LEAST_WINDOWS: f64 = 12.0;
const LEAST_SHARE: f64 = 0.1;
/// The last sounds of a source that are remembered.
const REMEMBERED: usize = 256;

/// A sound in a few numbers. Time is in samples.
#[derive(Clone, Copy)]
pub struct Outline {
    pub span: [f64; 2],
    pub window: f64,
    /// The logarithm of its mean frequency's size.
    pub pitch: f64,
    /// The probability that it is a source at all.
    pub probability: f64,
}

#[derive(Clone, Default)]
struct Source {
    sounds: Vec<Outline>,
    /// The windows for which it has sounded, those in which it was surely not another source, and the sum of its pitch over them all.
    windows: f64,
    apart: f64,
    pitches: f64,
}

#[derive(Clone, Default)]
pub struct Grouping {
    sources: Vec<Source>,
}

impl Grouping {
    /// The source of one more `sound`, counted from 0.
    pub fn assign(&mut self, sound: Outline) -> usize {
        let overlaps = |other: &Outline| {
            let shared = other.span[1].min(sound.span[1]) - other.span[0].max(sound.span[0]);
            let shorter = (other.span[1] - other.span[0]).min(sound.span[1] - sound.span[0]);
            shared > (OVERLAP_WINDOWS * sound.window.max(other.window)).min(0.5 * shorter)
        };
        let unlikeness = |source: &Source| {
            let gap = |other: &Outline| (other.span[0] - sound.span[1]).max(sound.span[0] - other.span[1]);
            let nearest = source.sounds.iter().min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
            let usual = (source.pitches / source.windows - sound.pitch).abs();
            (usual < RANGE && !source.sounds.iter().any(overlaps)).then(|| usual + (nearest.pitch - sound.pitch).abs())
        };
        let most = self.sources.iter().map(|source| source.windows).fold(0.0, f64::max);
        let is_believed =
            |source: &Source| source.windows == most || source.apart > LEAST_WINDOWS.max(LEAST_SHARE * most);
        let free = self
            .sources
            .iter()
            .enumerate()
            .filter_map(|(index, source)| Some((!is_believed(source), unlikeness(source)?, index)));
        let best = free.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let index = best.map_or(self.sources.len(), |(.., index)| index);
        let is_apart = best.is_none_or(|(is_doubted, ..)| is_doubted)
            || self.sources.iter().any(|source| source.sounds.iter().any(overlaps));
        self.sources.resize_with(self.sources.len().max(index + 1), Source::default);
        let source = &mut self.sources[index];
        let windows = (sound.probability * (sound.span[1] - sound.span[0]) / sound.window).max(f64::MIN_POSITIVE);
        source.windows += windows;
        source.apart += f64::from(is_apart) * sound.probability.powi(2) * windows;
        source.pitches += windows * sound.pitch;
        source.sounds.drain(..source.sounds.len().saturating_sub(REMEMBERED));
        source.sounds.push(sound);
        index
    }

    /// One more part of a long sound, which is known to be of that `source`.
    pub fn extend(&mut self, source: usize, end: f64) {
        let latest = self.sources[source].sounds.iter_mut().max_by(|a, b| a.span[1].total_cmp(&b.span[1]));
        latest.into_iter().for_each(|sound| sound.span[1] = sound.span[1].max(end));
    }
}

impl From<&crate::listener::linker::sound::Sound> for Outline {
    fn from(sound: &crate::listener::linker::sound::Sound) -> Self {
        let size = crate::listener::linker::chain::mean(&sound.chain.lines, |line| line.frequency.abs() as f32);
        let window = f64::from(sound.chain.window());
        let pitch = f64::from(size).max(window.recip()).ln();
        Self { span: sound.chain.span(), window, pitch, probability: sound.verdict.is_source.into() }
    }
}
