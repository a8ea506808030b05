//! The result of an order analysis, and its tables.

use std::f64::consts::TAU;
use std::ops::Range;

use super::bearing::Defect;
use super::speed::Run;
use crate::dsp::Complex;

/// One order of one shaft in one channel. Each list has a number for each row, which is NaN where the order lies
/// above half the sample rate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OrderCut {
    /// Counted from 1, in the order that the speeds were given.
    pub shaft: usize,
    /// The channel's number, counted from 1.
    pub channel: usize,
    /// The multiple of the shaft's speed.
    pub order: f64,
    /// Peak values, in the recording's unit.
    pub amplitudes: Vec<f64>,
    /// Their standard errors.
    pub amplitude_sds: Vec<f64>,
    /// The lag of the order's positive peak behind the shaft's zero, from 0 to 360 degrees of its own cycle.
    pub phases: Vec<f64>,
    /// Their standard errors, in degrees.
    pub phase_sds: Vec<f64>,
}

impl OrderCut {
    pub(crate) fn new(shaft: usize, channel: usize, order: f64) -> Self {
        Self {
            shaft,
            channel,
            order,
            amplitudes: Vec::new(),
            amplitude_sds: Vec::new(),
            phases: Vec::new(),
            phase_sds: Vec::new(),
        }
    }

    /// Adds a row for `value`·e^(i·order·angle), of whose `variance` half lies along it and half across.
    pub(crate) fn push(&mut self, value: Complex, variance: f64) {
        let sd = (0.5 * variance).sqrt() + 0.0 * value.norm();
        self.amplitudes.push(value.norm());
        self.amplitude_sds.push(sd);
        self.phases.push((-value.arg().to_degrees()).rem_euclid(360.0));
        self.phase_sds.push((sd / value.norm()).to_degrees().clamp(0.0, 180.0));
    }

    fn value(&self, row: usize) -> Complex {
        Complex::from_polar(self.amplitudes[row], -self.phases[row].to_radians())
    }
}

/// The rows in which the first shaft turns without a break, with each shaft's run there.
#[derive(Clone, Debug)]
pub(crate) struct Passage {
    pub rows: Range<usize>,
    pub runs: Vec<Option<Run>>,
}

/// What [`crate::orders`] gives. Amplitudes are peak values, in the recording's unit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OrderAnalysis {
    /// The first shaft's orders that were given or found.
    pub orders: Vec<f64>,
    /// The time of each row, in seconds. There are none while the first shaft stands still.
    pub times: Vec<f64>,
    /// Its speed in each row, in turns a minute.
    pub rpm: Vec<f64>,
    /// For each of its orders, the amplitude in each row of the first channel; NaN where it lies above half the sample rate.
    pub amplitudes: Vec<Vec<f64>>,
    /// Pairs of an order and its peak amplitude, at fine steps. It is the root of the mean square over the recording's blocks of turns.
    pub spectrum: Vec<[f64; 2]>,
    /// Every order of every shaft in every channel, with phases and standard errors. The first are those of `orders`.
    pub cuts: Vec<OrderCut>,
    /// The speed of each further shaft in each row; NaN where it is not known.
    pub other_rpm: Vec<Vec<f64>>,
    /// The band whose envelope was analysed, if one was, in hertz.
    pub envelope_hz: Option<[f64; 2]>,
    /// The four defects of `orders.bearing`, if that is given.
    pub defects: Vec<Defect>,
    /// What the user should know of the result.
    pub warnings: Vec<String>,
    /// The time and the power at each order of the spectrum, for each block of turns.
    pub(crate) map: Vec<(f64, Vec<f32>)>,
    pub(crate) passages: Vec<Passage>,
}

impl OrderAnalysis {
    /// What follows `order_` and `phase_` in the names of a cut's columns.
    pub(crate) fn label(&self, cut: &OrderCut) -> String {
        let shaft = if cut.shaft > 1 { format!("_shaft{}", cut.shaft) } else { String::new() };
        let channel = if cut.channel != self.cuts[0].channel { format!("_ch{}", cut.channel) } else { String::new() };
        format!("{}{shaft}{channel}", cut.order)
    }

    /// The speed of a cut's own shaft in each row.
    pub(crate) fn rpm_of(&self, cut: &OrderCut) -> &[f64] {
        cut.shaft.checked_sub(2).map_or(&self.rpm, |other| &self.other_rpm[other])
    }

    /// The columns of orders.csv, each with its name.
    pub fn columns(&self) -> Vec<(String, Vec<f64>)> {
        let mut columns = vec![("time_s".to_owned(), self.times.clone()), ("rpm".to_owned(), self.rpm.clone())];
        let named =
            |name: &str, cut: &OrderCut, values: &[f64]| (format!("{name}_{}", self.label(cut)), values.to_vec());
        for cuts in self.cuts.chunk_by(|a, b| (a.shaft, a.channel) == (b.shaft, b.channel)) {
            columns.extend(cuts.iter().map(|cut| named("order", cut, &cut.amplitudes)));
            columns.extend(cuts.iter().map(|cut| named("phase", cut, &cut.phases)));
        }
        columns.extend(self.other_rpm.iter().zip(2..).map(|(rpm, shaft)| (format!("rpm_shaft{shaft}"), rpm.clone())));
        let errors = |cut| [named("sd_order", cut, &cut.amplitude_sds), named("sd_phase", cut, &cut.phase_sds)];
        columns.extend(self.cuts.iter().flat_map(errors));
        columns
    }

    /// The signal of one of [`Self::cuts`] alone, at `time`; its real part, for complex samples. It is NaN where the speed is not known.
    pub fn waveform(&self, cut: &OrderCut, time: f64) -> f64 {
        let holds = |run: &&Run| run.holds(time, 0.0);
        let in_passage = |Passage { rows, runs }: &Passage| {
            let run = runs[0].as_ref().filter(holds).and(runs.get(cut.shaft - 1)?.as_ref().filter(holds))?;
            let later =
                (rows.start + self.times[rows.clone()].partition_point(|known| *known < time)).min(rows.end - 1);
            let earlier = later.saturating_sub(1).max(rows.start);
            let share = if later > earlier {
                (time - self.times[earlier]) / (self.times[later] - self.times[earlier])
            } else {
                0.0
            };
            let value = cut.value(earlier) + (cut.value(later) - cut.value(earlier)) * share.clamp(0.0, 1.0);
            Some((value * Complex::cis(TAU * cut.order * (run.zero + run.turns_at(time)))).re)
        };
        self.passages.iter().find_map(in_passage).unwrap_or(f64::NAN)
    }
}
