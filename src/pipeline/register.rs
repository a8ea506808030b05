//! Makes contours and calls of the listener's sounds, and numbers their sources.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::calls::{Measured, least_confidence};
use crate::config::settings::Output;
use crate::dsp::intake::Intake;
use crate::fitted::contour::{Call, Contour, ContourRow};
use crate::fitted::track::Z_95;
use crate::learn::contours::{Refined, refined};
use crate::listener::linker::chain::most;
use crate::listener::linker::sound::Sound;
use crate::search::brief::{Chirp, Row};
use crate::search::field::Field;
use crate::sources::grouping::{Grouping, Outline};

/// A contour's rows are held until it ends, so one that would have more goes on as another.
const MOST_ROWS: usize = 100_000;

/// A sound whose last part is still to come.
#[derive(Clone)]
struct Open {
    source: usize,
    /// The contour that its last part ended in, and the measures of all its parts.
    rows: Vec<ContourRow>,
    measured: Option<Measured>,
}

#[derive(Clone, Default)]
pub struct Register {
    grouping: Grouping,
    open: BTreeMap<usize, Open>,
    pub calls: Vec<Measured>,
    /// The channels that are read, as their file counts them.
    pub channels: Vec<usize>,
    /// The sum of the logarithms of the sounds' windows in seconds, and their count.
    windows: (f64, f64),
}

impl Register {
    /// The sounds' mean window in seconds, if there were any.
    pub fn window(&self) -> Option<f64> {
        (self.windows.1 > 0.0).then(|| (self.windows.0 / self.windows.1).exp())
    }

    /// Notes the calls among `sounds`, and returns the contours that have ended. Each one's `call` is its leader's number.
    /// `shares` has the probabilities of a taught call's classes, by that number.
    pub fn enter(
        &mut self,
        (intake, field): (&Intake, &Field),
        mut sounds: Vec<Sound>,
        mut shares: BTreeMap<usize, Vec<f64>>,
        output: &Output,
    ) -> Vec<Contour> {
        let is_call = |sound: &Sound| {
            !sound.goes_on && sound.chain.is_heard() && f64::from(sound.verdict.is_call) >= least_confidence(output)
        };
        let is_listed = |sound: &Sound| sound.verdict.is_source >= 0.5 || is_call(sound);
        sounds.sort_by_key(|sound| sound.chain.first().sample);
        let row_step = output.rate.map(|rate| rate.recip().max(field.samples.step));
        let refine = |sound: &Sound| is_listed(sound).then(|| refined(intake, field, sound, row_step));
        let mut contours = Vec::new();
        let mut parts = BTreeMap::<usize, Vec<Measured>>::new();
        for (sound, refined) in sounds.iter().zip(sounds.par_iter().map(refine).collect::<Vec<_>>()) {
            let mut open = self.open.remove(&sound.number);
            if let Some(refined) = refined {
                open = Some(self.extended(open, field, sound, refined, &mut contours));
            }
            let Some(mut open) = open else { continue };
            if !sound.goes_on || !is_listed(sound) || open.rows.len() > MOST_ROWS {
                contours.push(Contour {
                    source: open.source + 1,
                    call: Some(sound.leader),
                    rows: std::mem::take(&mut open.rows),
                });
            }
            if sound.goes_on {
                self.open.insert(sound.number, open);
            } else {
                parts.entry(sound.leader).or_default().extend(open.measured);
            }
        }
        for leader in sounds.iter().filter(|sound| is_call(sound)) {
            let mut parts = parts.remove(&leader.number).unwrap_or_default().into_iter();
            let Some(mut whole) = parts.next() else { continue };
            parts.for_each(|part| whole.merge(&part));
            [whole.call.begin_s, whole.call.end_s] = leader.verdict.span.map(|sample| field.samples.time(sample));
            whole.call.confidence = leader.verdict.is_call.into();
            whole.sounds = vec![leader.number];
            whole.shares = shares.remove(&leader.number).unwrap_or_default();
            self.calls.push(whole);
        }
        contours.retain(|contour| contour.rows.len() > 1);
        contours
    }

    /// Notes a chirp of a few cycles as a call, and returns its contour; `None` if it is not listed.
    pub fn enter_brief(&mut self, intake: &Intake, chirp: &Chirp, output: &Output) -> Option<Contour> {
        let samples = &intake.samples;
        let sounding: Vec<&Row> = chirp.rows.iter().filter(|row| row.presence >= 0.5).collect();
        let [first, .., last] = sounding[..] else { return None };
        if chirp.confidence < least_confidence(output) {
            return None;
        }
        let amplitude = 2.0 * intake.unit() * (chirp.energy * chirp.noise / (last.sample - first.sample)).sqrt();
        let row = |row: &&Row| {
            let [frequency_hz, sd_hz] = [row.frequency, row.sd].map(|cycles| cycles / samples.step);
            let [lower_hz, upper_hz] = [-Z_95, Z_95].map(|z| (frequency_hz + z * sd_hz).max(0.0));
            let confidence = chirp.confidence * row.presence;
            ContourRow {
                time_s: samples.time(row.sample),
                frequency_hz,
                lower_hz,
                upper_hz,
                sd_hz,
                amplitude,
                confidence,
            }
        };
        let rows: Vec<ContourRow> = sounding.iter().map(row).collect();
        let span = [first.sample, last.sample];
        let outline =
            Outline { span, window: 2.0 / chirp.anchor, pitch: chirp.anchor.ln(), probability: chirp.confidence };
        let source = self.grouping.assign(outline) + 1;
        let [begin_s, end_s] = span.map(|sample| samples.time(sample));
        let channel = self.channels.get(chirp.channel).copied().unwrap_or(chirp.channel + 1);
        let call = Call {
            source,
            begin_s,
            end_s,
            channel,
            confidence: chirp.confidence,
            snr_db: 10.0 * chirp.energy.log10(),
            ..Call::default()
        };
        // The listener counts its sounds from the other end.
        let sound = usize::MAX - first.sample as usize;
        let mut measured = Measured::new(sound, call, &rows);
        measured.call.peak_hz = chirp.anchor / samples.step;
        self.calls.push(measured);
        Some(Contour { source, call: Some(sound), rows })
    }

    /// The sound with one more part. Those of its contours that this ends go to `contours`.
    fn extended(
        &mut self,
        open: Option<Open>,
        field: &Field,
        sound: &Sound,
        refined: Refined,
        contours: &mut Vec<Contour>,
    ) -> Open {
        let mut open = open.unwrap_or_else(|| Open {
            source: self.grouping.assign(sound.into()),
            rows: Vec::new(),
            measured: None,
        });
        self.grouping.extend(open.source, sound.chain.span()[1]);
        self.windows =
            (self.windows.0 + (f64::from(sound.chain.window()) * field.samples.step).ln(), self.windows.1 + 1.0);
        let call = Call {
            source: open.source + 1,
            channel: self.channels.get(refined.channel).copied().unwrap_or(refined.channel + 1),
            snr_db: 10.0 * f64::from(most(&sound.chain.lines, |line| line.snr)) / std::f64::consts::LN_10,
            end_s: field.samples.time(sound.chain.span()[1]),
            ..Call::default()
        };
        let measured = Measured::new(sound.number, call, &refined.runs.concat());
        match &mut open.measured {
            Some(earlier) => earlier.merge(&measured),
            none => *none = Some(measured),
        }
        for (index, run) in refined.runs.into_iter().enumerate() {
            if index > 0 {
                contours.push(Contour {
                    source: open.source + 1,
                    call: Some(sound.leader),
                    rows: std::mem::take(&mut open.rows),
                });
            }
            let last = open.rows.last().map_or(f64::MIN, |row| row.time_s);
            open.rows.extend(run.into_iter().filter(|row| row.time_s > last));
        }
        open
    }
}
