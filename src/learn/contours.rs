//! Refines every source's contours with the polar smoother, each on what the others leave of the recording.

use rayon::prelude::*;

use super::polar::prepared::{Plan, Prepared, Wanted};
use super::polar::reading::Reader;
use crate::config::settings::Settings;
use crate::data::statistics::{extent, mean, quantile};
use crate::dsp::Complex;
use crate::dsp::baseband::{centres, demodulate};
use crate::dsp::prepare::Preparation;
use crate::dsp::series::Series;
use crate::fitted::contour::{Contour, ContourRow};
use crate::fitted::frame_model::FrameModel;
use crate::fitted::track::Z_95;
use crate::learn::segments::{self, Segment};
use crate::model::parameter::Givens;
use crate::search::path::{Path, Point};
use crate::search::sought::Sought;
use crate::sources::{Source, every_source};
use crate::{Estimate, Recording, Result};

/// A source is learned from at most so many windows of its contours. With fewer than the least it keeps its starting values.
const LEARNED_WINDOWS: [f64; 2] = [6.0, 80.0];
/// A contour has so many rows in a window, unless the user asks for another rate.
const ROWS_A_WINDOW: f64 = 4.0;
/// The smoother has followed something else if it is so many of the frames' standard deviations away from them.
const STRAYED: f64 = 2.5;
/// A contour with less than this share of the loud ones' amplitude is the room's own noise, unless it has this confidence.
const FAINT: f64 = 0.05;
const PLAIN: f64 = 0.8;
/// The ends of a contour that have less than these shares of its loud part are cut off, and are in doubt.
const FADED: [f64; 2] = [0.2, 0.5];
/// At most so many windows are cut from each end, and what is in doubt has at most that confidence.
const MOST_CUT_WINDOWS: f64 = 4.0;
const FADING_CONFIDENCE: f64 = 0.8;
/// A source's sound is taken away as it is when averaged over this share of a window on each side.
const SOUND_WINDOWS: f64 = 0.5;

/// What was found in one stretch of a recording.
pub struct Stretch {
    /// Their sources are counted from 0 within it.
    pub contours: Vec<Contour>,
    /// The windows that it was read with; `None` if it has no contour.
    pub model: Option<FrameModel>,
}

fn segments_of(Source { found, contours }: &Source) -> Vec<Segment> {
    let path = &found.path;
    let reach = 0.499 * found.path.hop();
    let segment = |frames: &std::ops::Range<usize>| Segment {
        span: [path.times[frames.start] - reach, path.times[frames.end - 1] + reach],
        guides: vec![segments::calmed(path.guide(frames.clone()), path)],
    };
    contours.iter().filter(|frames| frames.len() > 1).map(segment).collect()
}

/// The source's sound in `series` during one segment: its first sample, and the values from there on.
fn sound(series: &Series, source: &Source, Segment { span, guides }: &Segment) -> (usize, Vec<Complex>) {
    let centres = centres(*span, SOUND_WINDOWS * source.found.path.window, None);
    let orders = &source.found.orders;
    let guide = &guides[0];
    let (phases, bands) = demodulate(series, guide, orders, &centres);
    let [first, end] = span.map(|time| series.clock.before(time, series.len()));
    // The bands are measured from the guide's phase as each row's kernel averaged it.
    let turns: Vec<f64> = centres.iter().zip(phases).map(|([time, _], phase)| phase - guide.phase(*time)).collect();
    let envelopes: Vec<Vec<Complex>> = (orders.iter().zip(&bands))
        .map(|(order, band)| {
            band.values.iter().zip(&turns).map(|(value, turn)| value * Complex::cis(order.0 * turn)).collect()
        })
        .collect();
    let times = || (first..end).map(|k| series.clock.time(k));
    let value = |(time, phase): (f64, f64)| {
        let later = centres.partition_point(|[centre, _]| *centre < time).min(centres.len() - 1);
        let earlier = later.saturating_sub(1);
        let share = ((time - centres[earlier][0]) / centres[earlier][1]).clamp(0.0, 1.0);
        let turn = Complex::cis(phase);
        let of_order = |(order, own): (&crate::dsp::order::Order, &Vec<Complex>)| {
            (own[earlier] + (own[later] - own[earlier]) * share) * order.turned(phase, turn)
        };
        let sum: Complex = orders.iter().zip(&envelopes).map(of_order).sum();
        if series.complex { sum } else { sum.re.into() }
    };
    (first, times().zip(guide.phases(times())).map(value).collect())
}

fn add(series: &mut Series, sounds: &[(usize, Vec<Complex>)], sign: f64) {
    for (first, values) in sounds {
        let samples = series.values[*first..].iter_mut().zip(&series.weights[*first..]).zip(values);
        samples.filter(|((_, weight), _)| **weight > 0.0).for_each(|((sample, _), value)| *sample += value * sign);
    }
}

/// The smoother's estimate if it stayed with the frames, and else the frames' own.
fn row(path: &Path, guide_hertz: f64, time: f64, smoothed: Option<Estimate>, unit: f64) -> ContourRow {
    let Point { sd, confidence, .. } = *path.at(time);
    let has_stayed = |row: &Estimate| (row.frequency_hz - guide_hertz).abs() < STRAYED * sd && row.sd_hz < sd;
    let (frequency_hz, sd_hz) =
        smoothed.filter(has_stayed).map_or((guide_hertz, sd), |row| (row.frequency_hz, row.sd_hz));
    let amplitude = smoothed.map(|row| row.amplitude * unit).filter(|amplitude| amplitude.is_finite()).unwrap_or(0.0);
    let lower_hz = frequency_hz - Z_95 * sd_hz;
    let upper_hz = frequency_hz + Z_95 * sd_hz;
    ContourRow { time_s: time, frequency_hz, lower_hz, upper_hz, sd_hz, amplitude, confidence }
}

/// A reader joins the rows by straight lines. Where a clear contour bends, those miss it by more than the rows do.
fn widened_at_bends(mut rows: Vec<ContourRow>) -> Vec<ContourRow> {
    let bend = |three: &[ContourRow]| three[0].frequency_hz - 2.0 * three[1].frequency_hz + three[2].frequency_hz;
    let bends: Vec<f64> = rows.windows(3).map(bend).collect();
    for (row, bend) in rows.iter_mut().skip(1).zip(bends) {
        // A chord lies a twelfth of the second difference from a parabola, on average.
        row.sd_hz = row.sd_hz.hypot(bend / 12.0);
        row.lower_hz = row.frequency_hz - Z_95 * row.sd_hz;
        row.upper_hz = row.frequency_hz + Z_95 * row.sd_hz;
    }
    rows
}

/// A window hears a source before it begins, and a room rings on after it ends. The frames cannot tell, but the amplitude can.
fn without_faded_ends(mut rows: Vec<ContourRow>, window: f64) -> Vec<ContourRow> {
    let loud = quantile(rows.iter().map(|row| row.amplitude), 0.9);
    let [kept, sure] =
        FADED.map(|share| extent(rows.iter().filter(|row| row.amplitude >= share * loud).map(|row| row.time_s)));
    let first = kept[0].min(rows[0].time_s + MOST_CUT_WINDOWS * window);
    let last = kept[1].max(rows[rows.len() - 1].time_s - MOST_CUT_WINDOWS * window);
    if first < last {
        rows.retain(|row| (first..=last).contains(&row.time_s));
    }
    for row in rows.iter_mut().filter(|row| !(sure[0]..=sure[1]).contains(&row.time_s)) {
        row.confidence = row.confidence.min(FADING_CONFIDENCE);
    }
    rows
}

fn refined(
    prepared: &Prepared,
    preparation: &Preparation,
    source: &Source,
    number: usize,
    row_step: Option<f64>,
) -> Vec<Contour> {
    let segments = segments_of(source);
    let found = std::slice::from_ref(&source.found);
    let path = &source.found.path;
    let windows = segments.iter().map(Segment::duration).sum::<f64>() / path.window;
    let givens = Givens::new();
    let record = prepared.series.span();
    let plan = Plan {
        preparation,
        found,
        segments: &segments,
        givens: &givens,
        known: &[],
        learns: windows > LEARNED_WINDOWS[0],
    };
    let fitted = if windows > 1.5 * LEARNED_WINDOWS[1] {
        let some = segments::sample(&segments, LEARNED_WINDOWS[1] * path.window);
        let learned = prepared.first(&Plan { segments: &some, ..plan });
        learned.and_then(|(_, learned)| prepared.first(&Plan { known: &learned.parameters, learns: false, ..plan }))
    } else {
        prepared.first(&plan)
    };
    // A source that the smoother cannot fit is still there, as the frames saw it.
    let fitted = fitted.ok().filter(|(_, state)| state.nll.is_finite());
    let reader = fitted.as_ref().map(|(solver, state)| Reader::new(state, &solver.rows, 0));
    let contour = |frames: &std::ops::Range<usize>| {
        let (guide, [first, last]) =
            (path.guide(frames.clone()), [path.times[frames.start], path.times[frames.end - 1]]);
        let steps = ((last - first) / row_step.unwrap_or(path.window / ROWS_A_WINDOW)).round().max(1.0) as usize;
        let at = |step: usize| {
            let time = first + (last - first) * step as f64 / steps as f64;
            let smoothed = reader.as_ref().and_then(|reader| reader.at(&segments, record, time));
            row(path, guide.frequency(time), time, smoothed, prepared.unit)
        };
        Contour {
            source: number,
            rows: without_faded_ends(widened_at_bends((0..=steps).map(at).collect()), path.window),
        }
    };
    source.contours.iter().filter(|frames| frames.len() > 1).map(contour).collect()
}

/// The highest frequency that can matter, if the samples may be thinned to it.
pub fn top(settings: &Settings) -> Option<f64> {
    Wanted::by(settings).thinned_to()
}

/// The contours of one stretch, read with the windows of `model` if there is one.
pub fn find(recording: &Recording, settings: &Settings, model: Option<FrameModel>) -> Result<Stretch> {
    recording.check_gaps()?;
    let Wanted { mut tones, preparation, top } = Wanted::by(settings);
    let prepared = Prepared::new(recording, &preparation, top);
    let sought = Sought { model, ..tones.swap_remove(0) };
    let sources = prepared.samples().map_or(Ok(Vec::new()), |samples| every_source(&samples, &sought))?;
    let sources: Vec<&Source> =
        sources.iter().filter(|source| source.contours.iter().any(|frames| frames.len() > 1)).collect();
    // Where two harmonics meet, the weightier source takes what they share.
    let mut rest = prepared.series.clone();
    let mut take = |source: &&Source| {
        let sounds: Vec<_> = segments_of(source)
            .par_iter()
            .filter(|_| sources.len() > 1)
            .map(|segment| sound(&rest, source, segment))
            .collect();
        add(&mut rest, &sounds, -1.0);
        sounds
    };
    let sounds: Vec<_> = sources.iter().map(&mut take).collect();
    let row_step = settings.output.rate.map(|rate| rate.recip().max(prepared.series.clock.step()));
    let of_source = |(number, (source, sounds)): (usize, (&&Source, &Vec<_>))| {
        let mut series = rest.clone();
        add(&mut series, sounds, 1.0);
        refined(&prepared.with_series(series), &preparation, source, number, row_step)
    };
    let mut contours: Vec<Contour> = sources.par_iter().zip(&sounds).enumerate().flat_map_iter(of_source).collect();
    let loud = quantile(contours.iter().flat_map(|contour| &contour.rows).map(|row| row.amplitude), 0.95);
    contours.retain(|Contour { rows, .. }| {
        mean(rows.iter().map(|row| row.confidence)) > PLAIN || rows.iter().any(|row| row.amplitude >= FAINT * loud)
    });
    Ok(Stretch { contours, model: sources.first().map(|source| source.found.model.clone()) })
}
