//! A signal as the network sees it through one window: eight planes over frames and bins.

use std::f32::consts::LN_2;
use std::ops::Range;

use rustfft::num_complex::Complex32;

use super::grid::Grid;
use super::layer::higher;
use super::sheet::Sheet;
use super::spectra::Transform;

/// The frames in a window.
pub const OVERLAP: usize = 4;
/// The planes: three window lengths over the floor; the middle one under the frame's loudest bin and under the
/// recording's; what is usually there, at two window lengths; and the interference over its own floor.
pub const PLANES: usize = 8;
/// In real samples a slower tone is lost in its mirror image, and its harmonics in each other.
pub const LOWEST_CELL: f32 = 0.6;
/// The frames, spread over the recording, that show what is usually there.
const PROBES: usize = 32;
/// Nothing counts that lies further below the recording's loudest lines: 100 dB, as a logarithm.
const DYNAMIC_RANGE: f32 = 23.0;
/// The planes of loudness fade out so far below the loudest: 40 dB in a frame, and 50 dB in a recording.
const DEPTHS: [f32; 2] = [9.2, 11.5];

/// Even samples with a power near one. A missing sample is zero.
pub struct Signal<'a> {
    /// The channels that hear the tone.
    pub channels: Vec<&'a [Complex32]>,
    /// Those that hear only what disturbs it.
    pub interference: Vec<&'a [Complex32]>,
    pub complex: bool,
}

impl Signal<'_> {
    pub fn len(&self) -> usize {
        self.channels[0].len()
    }
}

/// What the whole recording holds of each bin.
#[derive(Clone, Default)]
pub struct Backdrop {
    /// The logarithm of the power that the bin nearly always has, over the floor, in the middle and the long window.
    usual: [Vec<f32>; 2],
    /// The logarithm of the power of the loudest lines.
    loudest: f32,
}

/// The network's input for a run of frames.
pub struct Planes {
    /// Of shape `[frames, bins, PLANES]`.
    pub sheet: Sheet,
    /// For each frame and bin, the logarithm of the power over the floor, and of the power itself.
    pub levels: Vec<[f32; 2]>,
}

/// One window in one band. Frame `k` is centred on sample `k · hop`.
pub struct View {
    /// The samples in the window, a multiple of [`OVERLAP`].
    pub length: usize,
    pub grid: Grid,
    pub backdrop: Backdrop,
}

impl View {
    /// `band` is in cells, and `given` is as for [`Grid::new`].
    pub fn new(signal: &Signal, length: usize, band: [f32; 2], given: &[f32]) -> Self {
        let grid = Grid::new(length, signal.complex, band, given, !signal.interference.is_empty());
        let mut view = Self { length, grid, backdrop: Backdrop::default() };
        view.backdrop = view.backdrop_of(signal);
        view
    }

    pub fn hop(&self) -> usize {
        self.length / OVERLAP
    }

    pub fn frame_count(&self, signal: &Signal) -> usize {
        (signal.len() - 1) / self.hop() + 1
    }

    fn transform(&self, signal: &Signal) -> Transform<'_> {
        Transform { size: 2 * self.length, complex: signal.complex, bins: &self.grid.bins }
    }

    pub fn backdrop_of(&self, signal: &Signal) -> Backdrop {
        let transform = self.transform(signal);
        let bins = self.grid.bins.len();
        let probes = (2 * signal.len() / self.length).clamp(1, PROBES);
        let centres: Vec<isize> = (0..probes).map(|k| ((2 * k + 1) * signal.len() / (2 * probes)) as isize).collect();
        let logs = [self.length, 2 * self.length].map(|length| transform.logs(&signal.channels, &centres, length));
        let mut peaks: Vec<f32> = logs[0].chunks(bins).map(highest).collect();
        let loudest = ranked(&mut peaks, 0.95);
        let mut column = Vec::new();
        let usual = [(&logs[0], 0.3), (&logs[1], 0.5)].map(|(logs, share)| {
            let of_bin = |bin: usize| {
                column.clear();
                column.extend(logs[bin..].iter().step_by(bins));
                ranked(&mut column, share)
            };
            let usual: Vec<f32> = (0..bins).map(of_bin).collect();
            usual
                .iter()
                .zip(transform.floors(&usual, loudest - DYNAMIC_RANGE))
                .map(|(log, floor)| log - floor)
                .collect()
        });
        Backdrop { usual, loudest }
    }

    pub fn planes(&self, signal: &Signal, frames: Range<usize>) -> Planes {
        let (transform, bins, Backdrop { usual, loudest }) =
            (self.transform(signal), self.grid.bins.len(), &self.backdrop);
        let centres: Vec<isize> = frames.map(|frame| (frame * self.hop()) as isize).collect();
        let [short, middle, long] = [self.length / 2, self.length, 2 * self.length]
            .map(|length| transform.logs(&signal.channels, &centres, length));
        let floors = transform.floors(&middle, loudest - DYNAMIC_RANGE);
        let mut interference = vec![0.0; middle.len()];
        if !signal.interference.is_empty() {
            let logs = transform.logs(&signal.interference, &centres, self.length);
            let floors = transform.floors(&logs, -2.0 * DYNAMIC_RANGE);
            interference = logs.iter().zip(floors).map(|(log, floor)| soft(log - floor)).collect();
        }
        let mut sheet = Sheet::zeros(centres.len(), bins, PLANES);
        for frame in 0..centres.len() {
            let peak = highest(&middle[frame * bins..][..bins]).max(loudest - DYNAMIC_RANGE + DEPTHS[0]);
            for (bin, out) in sheet.frame_mut(frame).as_chunks_mut::<PLANES>().0.iter_mut().enumerate() {
                let at = frame * bins + bin;
                let own = middle[at];
                let floor = floors[at];
                // Noise is twice as strong in a window that is half as long.
                let [in_short, in_long] = [short[at] - floor - LN_2, long[at] - floor + LN_2];
                let [in_frame, in_all] = [own - peak + DEPTHS[0], own - loudest + DEPTHS[1]];
                *out = [in_short, own - floor, in_long, in_frame, in_all, usual[0][bin], usual[1][bin], 0.0].map(soft);
                out[PLANES - 1] = interference[at];
            }
        }
        Planes { sheet, levels: middle.iter().zip(floors).map(|(log, floor)| [log - floor, *log]).collect() }
    }
}

/// Near zero for a negative logarithm, and a quarter of a positive one: the deep nulls of noise say nothing.
#[inline(always)]
fn soft(log: f32) -> f32 {
    (log + (log * log + 2.0).sqrt()) / 8.0
}

fn highest(logs: &[f32]) -> f32 {
    logs.iter().copied().fold(f32::MIN, higher)
}

/// The value that `share` of `values` lie below.
fn ranked(values: &mut [f32], share: f32) -> f32 {
    let rank = ((values.len() - 1) as f32 * share).round() as usize;
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}
