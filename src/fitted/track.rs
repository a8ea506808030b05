//! The frequency along a recording, with its interval.

use crate::Result;
use crate::error::require;
use crate::model::link::Link;

/// The 97.5 % point of the standard normal distribution.
pub(crate) const Z_95: f64 = 1.959_963_984_540_054;

/// A row with less confidence than this is unsure.
pub(crate) const SURE: f64 = 0.95;

/// Where a tone is less likely than this to sound, its source stands still and makes no cycles.
const AT_REST: f64 = 0.1;

/// Times, each with a frequency if the tone sounds then.
pub(crate) type Curve = Vec<(f64, Option<f64>)>;

/// What is known of one fundamental at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The posterior mean of the frequency.
    pub frequency_hz: f64,
    /// The lower end of its 95 % interval.
    pub lower_hz: f64,
    /// The upper end of its 95 % interval.
    pub upper_hz: f64,
    /// Its standard deviation.
    pub sd_hz: f64,
    /// The root of the sum of the harmonics' squared amplitudes, in the recording's unit.
    pub amplitude: f64,
    /// The tone's value without the noise; the real part, for complex samples.
    pub signal: f64,
    /// The probability that the tone sounds.
    pub presence: f64,
    /// The probability that this is the right line and the right multiple, if the tone sounds. Where it
    /// is under 0.95, the interval takes in the rival.
    pub confidence: f64,
    /// The fundamental's phase in turns, counted from the start of the track. It stops while the tone is absent.
    pub cycles: f64,
    /// How fast the frequency changes, in hertz a second.
    pub slope_hz_s: f64,
    /// The standard deviation of that.
    pub slope_sd_hz_s: f64,
}

impl Estimate {
    /// A Gaussian estimate of a tone that surely sounds. Set any other field afterwards.
    pub fn new(frequency_hz: f64, sd_hz: f64) -> Self {
        Self::gaussian(Link::Identity, frequency_hz, sd_hz * sd_hz)
    }

    /// For the frequency g(V) with V ~ N(mean, variance), and a tone that is not yet measured.
    pub(crate) fn gaussian(link: Link, mean: f64, variance: f64) -> Self {
        let sd = variance.max(0.0).sqrt();
        let (frequency_hz, sd_hz) = link.moments(mean, sd);
        // The mean of a very skewed g(V) can lie outside its quantiles.
        let lower_hz = link.frequency(mean - Z_95 * sd).min(frequency_hz);
        let upper_hz = link.frequency(mean + Z_95 * sd).max(frequency_hz);
        Self {
            frequency_hz,
            lower_hz,
            upper_hz,
            sd_hz,
            amplitude: 0.0,
            signal: 0.0,
            presence: 1.0,
            confidence: 1.0,
            cycles: 0.0,
            slope_hz_s: 0.0,
            slope_sd_hz_s: 0.0,
        }
    }

    /// Its mirror image below half the `rate` of real samples, which they cannot tell from it.
    pub(crate) fn folded(self, rate: f64) -> Self {
        let shift = rate * (self.frequency_hz / rate).round().max(0.0);
        let sign = if shift > 0.0 { (self.frequency_hz - shift).signum() } else { 1.0 };
        let [frequency_hz, a, b] =
            [self.frequency_hz, self.lower_hz, self.upper_hz].map(|hertz| sign * (hertz - shift));
        Self { frequency_hz, lower_hz: a.min(b), upper_hz: a.max(b), slope_hz_s: sign * self.slope_hz_s, ..self }
    }

    /// `share` of the way from one estimate to another.
    pub(crate) fn between(from: &Self, to: &Self, share: f64) -> Self {
        // Between two different lines there is nothing, so the nearer estimate stands, and takes in the other.
        if from.upper_hz.min(to.upper_hz) + from.sd_hz + to.sd_hz + 0.03 * to.frequency_hz.abs()
            < from.lower_hz.max(to.lower_hz)
        {
            let (nearer, other) = if share < 0.5 { (from, to) } else { (to, from) };
            let lower_hz = nearer.lower_hz.min(other.lower_hz);
            let upper_hz = nearer.upper_hz.max(other.upper_hz);
            let doubtful = Self { lower_hz, upper_hz, confidence: nearer.confidence.min(0.5), ..*nearer };
            return if other.presence < 0.5 { *nearer } else { doubtful };
        }
        Self::blend(from, to, share)
    }

    /// The same for each field by itself.
    pub(crate) fn blend(from: &Self, to: &Self, share: f64) -> Self {
        let from = from.fields();
        let to = to.fields();
        let [
            frequency_hz,
            lower_hz,
            upper_hz,
            sd_hz,
            amplitude,
            signal,
            presence,
            confidence,
            cycles,
            slope_hz_s,
            slope_sd_hz_s,
        ] = std::array::from_fn(|k| from[k] + share * (to[k] - from[k]));
        Self {
            frequency_hz,
            lower_hz,
            upper_hz,
            sd_hz,
            amplitude,
            signal,
            presence,
            confidence,
            cycles,
            slope_hz_s,
            slope_sd_hz_s,
        }
    }

    /// The same, with the spread of a mixture in which each of `others` has its weight, and this has the rest.
    pub(crate) fn widened(&self, others: impl Iterator<Item = (f64, Self)>) -> Self {
        let variance_alone = self.sd_hz.powi(2);
        let excess = |(weight, other): (f64, Self)| {
            weight * (other.sd_hz.powi(2) + (other.frequency_hz - self.frequency_hz).powi(2) - variance_alone)
        };
        let added: f64 = others.map(excess).filter(|excess| excess.is_finite()).sum();
        if variance_alone <= 0.0 || added <= 0.0 {
            return *self;
        }
        let stretch = (1.0 + added / variance_alone).sqrt();
        let [lower_hz, upper_hz] =
            [self.lower_hz, self.upper_hz].map(|end| self.frequency_hz + stretch * (end - self.frequency_hz));
        // An interval that a positive link has skewed stays positive.
        let is_skewed =
            self.lower_hz >= 0.0 && self.frequency_hz - self.lower_hz < 0.99 * (self.upper_hz - self.frequency_hz);
        let lower_hz = if is_skewed { lower_hz.max(self.lower_hz / stretch) } else { lower_hz };
        Self { lower_hz, upper_hz, sd_hz: stretch * self.sd_hz, ..*self }
    }

    /// The fields, in the order of [`Self::NAMES`].
    pub(crate) fn fields(&self) -> [f64; 11] {
        [
            self.frequency_hz,
            self.lower_hz,
            self.upper_hz,
            self.sd_hz,
            self.amplitude,
            self.signal,
            self.presence,
            self.confidence,
            self.cycles,
            self.slope_hz_s,
            self.slope_sd_hz_s,
        ]
    }

    pub(crate) const NAMES: [&str; 11] = [
        "frequency_hz",
        "lower_hz",
        "upper_hz",
        "sd_hz",
        "amplitude",
        "signal",
        "presence",
        "confidence",
        "cycles",
        "slope_hz_s",
        "slope_sd_hz_s",
    ];
}

/// Counts the rows' cycles from 0. `turned` may know the turns on the way to a row from the phase. It is
/// believed if the frequencies agree with it, and otherwise they are integrated.
pub(crate) fn count_cycles(times: &[f64], rows: &mut [Estimate], turned: impl Fn(usize) -> Option<f64>) {
    for row in 1..rows.len() {
        if rows[row - 1].presence.max(rows[row].presence) < AT_REST {
            rows[row].cycles = rows[row - 1].cycles;
            continue;
        }
        let rough = 0.5 * (rows[row - 1].frequency_hz + rows[row].frequency_hz) * (times[row] - times[row - 1]);
        rows[row].cycles = rows[row - 1].cycles
            + turned(row).filter(|turns| (turns - rough).abs() <= 0.05 * rough.abs()).unwrap_or(rough);
    }
}

/// Gives a slope to each row whose model has none: the change between the nearest rows on either side that differ by
/// clearly more than their errors.
fn fill_slopes(times: &[f64], rows: &mut [Estimate]) {
    const CLEARLY: f64 = 4.0;
    const FURTHEST_SHARE: usize = 16;
    for row in 0..rows.len() {
        if rows[row].slope_sd_hz_s > 0.0 || rows.len() < 2 {
            continue;
        }
        let across = |reach: usize| {
            let from = row.saturating_sub(reach);
            let to = (row + reach).min(rows.len() - 1);
            [rows[to].frequency_hz - rows[from].frequency_hz, rows[to].sd_hz.hypot(rows[from].sd_hz)]
                .map(|hertz| hertz / (times[to] - times[from]))
        };
        let mut reach = 1;
        while reach * FURTHEST_SHARE < rows.len() && across(reach)[0].abs() < CLEARLY * across(reach)[1] {
            reach *= 2;
        }
        [rows[row].slope_hz_s, rows[row].slope_sd_hz_s] = across(reach);
    }
}

/// The estimates of each fundamental at a list of times. It has no rows if no tone was found.
#[derive(Clone, Debug)]
pub struct Track {
    pub(crate) times: Vec<f64>,
    pub(crate) tones: Vec<Vec<Estimate>>,
    pub(crate) posterior: Option<Picture>,
    /// The paths of the candidates that were not chosen, for pictures.
    pub(crate) alternatives: Vec<Curve>,
    pub(crate) warnings: Vec<String>,
    /// What the prediction errors show that is no reason for a warning.
    pub(crate) checks: Vec<String>,
}

/// A picture of a posterior that need not be Gaussian.
#[derive(Clone, Debug)]
pub(crate) struct Picture {
    pub span: [f64; 2],
    /// The first and the last frequency.
    pub band: [f64; 2],
    /// `[time, frequency]`, not normalised.
    pub density: ndarray::Array2<f64>,
}

impl Track {
    pub(crate) fn new(times: Vec<f64>, mut tones: Vec<Vec<Estimate>>) -> Self {
        tones.iter_mut().for_each(|rows| fill_slopes(&times, rows));
        Self { times, tones, posterior: None, alternatives: Vec::new(), warnings: Vec::new(), checks: Vec::new() }
    }

    /// The track of one tone that a method of your own has made, to [score](crate::evaluation) or to save.
    ///
    /// # Errors
    /// Unless there is one row for each time, the times rise, and every number is finite.
    pub fn from_rows(times: Vec<f64>, rows: Vec<Estimate>) -> Result<Self> {
        require(times.len() == rows.len(), "the track", "needs one row for each time")?;
        let do_rise = times.iter().all(|time| time.is_finite()) && times.is_sorted_by(|a, b| a < b);
        require(do_rise, "the track", "needs times that rise")?;
        let track = Self::new(times, vec![rows]);
        require(track.is_finite(), "the track", "holds a number that is not finite").map(|()| track)
    }

    /// The time of each row, in seconds on the recording's clock.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// How many fundamentals there are.
    pub fn tone_count(&self) -> usize {
        self.tones.len()
    }

    /// The rows of one fundamental, counted from 0; none if there is no such tone.
    pub fn tone(&self, index: usize) -> &[Estimate] {
        self.tones.get(index).map_or(&[], Vec::as_slice)
    }

    /// What the checks found wrong with the model on this recording, each with what to try. Of a
    /// [`crate::Tracker`]'s tracks only the last has any, and they are of the whole stream.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The row that is nearest to `time`.
    pub(crate) fn nearest(&self, time: f64) -> usize {
        let later = self.times.partition_point(|known| *known < time).min(self.times.len() - 1);
        later - usize::from(later > 0 && time - self.times[later - 1] < self.times[later] - time)
    }

    pub(crate) fn empty() -> Self {
        Self::new(Vec::new(), Vec::new())
    }

    pub(crate) fn append(&mut self, later: Self) {
        if self.times.is_empty() {
            *self = later;
        } else {
            self.warnings.extend(later.warnings);
            self.checks.extend(later.checks);
            self.times.extend(later.times);
            self.tones.iter_mut().zip(later.tones).for_each(|(tone, later)| tone.extend(later));
        }
    }

    /// Takes away the rows from `time` on.
    pub(crate) fn split_off(&mut self, time: f64) -> Self {
        let row = self.times.partition_point(|known| *known < time);
        Self::new(self.times.split_off(row), self.tones.iter_mut().map(|tone| tone.split_off(row)).collect())
    }

    /// The same without the rows inside each pause, so that a line between those that are left is still right.
    pub(crate) fn without_pauses(&self) -> Self {
        let is_heard = |row: usize| {
            self.tones.iter().any(|tone| tone.get(row).is_none_or(|estimate| estimate.presence >= AT_REST))
        };
        let kept: Vec<usize> =
            (0..self.times.len()).filter(|row| *row == 0 || (row - 1..=row + 1).any(is_heard)).collect();
        let tones = self.tones.iter().map(|tone| kept.iter().map(|row| tone[*row]).collect()).collect();
        Self::new(kept.iter().map(|row| self.times[*row]).collect(), tones)
    }

    /// Keeps these rows.
    pub(crate) fn select(&mut self, rows: &[usize]) {
        self.times = rows.iter().map(|row| self.times[*row]).collect();
        self.tones.iter_mut().for_each(|tone| *tone = rows.iter().map(|row| tone[*row]).collect());
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.tones.iter().flatten().flat_map(Estimate::fields).all(f64::is_finite)
    }
}
