//! Every source in a recording: its contours, and the path that they make together.

mod crossing;
mod joining;
pub mod linking;
pub mod stretch;

use self::linking::link;
use self::stretch::{Stretch, distance};
use crate::Result;
use crate::data::statistics::interpolate;
use crate::dsp::samples::Samples;
use crate::fitted::frame_model::FrameModel;
use crate::search::field::Field;
use crate::search::found::Found;
use crate::search::frames::Frames;
use crate::search::path::{Path, Point};
use crate::search::sought::Sought;
use crate::search::{harmonics, moves, windows};

/// Contours of one source lie within this ratio of what it usually sounds, as a logarithm: about a fifth.
const RANGE: f64 = 0.42;
/// They overlap by at most so many windows, since each is seen a little before it begins and after it ends.
const OVERLAP_WINDOWS: f64 = 1.0;
/// Where a source was last counts for this share beside where it usually is.
const RECENCY: f64 = 0.4;
/// The smoother's cost grows quickly with the orders of several tones.
const MOST_ORDERS_AMONG_TONES: usize = 3;

/// One source, in which no two contours overlap.
pub struct Source {
    /// Its path sounds in the frames of its contours and in no others.
    pub found: Found,
    /// The frames of each contour, in order.
    pub contours: Vec<std::ops::Range<usize>>,
}

/// Gives each contour to the nearest source that is free, the weightiest contours first.
fn group(frames: &Frames, mut stretches: Vec<Stretch>, range: f64) -> Vec<Vec<Stretch>> {
    let allowed = (OVERLAP_WINDOWS * frames.window / frames.hop) as usize;
    stretches.sort_by(|a, b| b.weight().total_cmp(&a.weight()));
    // Each with the sum of its contours' weights, and of those times their frequencies.
    let mut sources: Vec<(Vec<Stretch>, [f64; 2])> = Vec::new();
    for stretch in stretches {
        let hertz = stretch.mean_hertz();
        let weight = stretch.weight();
        let unlikeness = |(own, [weights, sum]): &(Vec<Stretch>, [f64; 2])| {
            let place = own.partition_point(|other| other.first < stretch.first);
            let near = &own[place.saturating_sub(1)..own.len().min(place + 1)];
            let shared =
                |other: &Stretch| other.end().min(stretch.end()).saturating_sub(other.first.max(stretch.first));
            let is_free =
                near.iter().all(|other| shared(other) <= allowed.min(other.lines.len().min(stretch.lines.len()) / 4));
            let nearest = near.iter().map(|other| distance(other.mean_hertz(), hertz)).fold(f64::MAX, f64::min);
            Some(RECENCY * nearest + (1.0 - RECENCY) * distance(sum / weights, hertz))
                .filter(|unlikeness| is_free && *unlikeness < range)
        };
        let best = sources
            .iter()
            .enumerate()
            .filter_map(|(k, source)| Some((k, unlikeness(source)?)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let index = best.map_or(sources.len(), |(index, _)| index);
        sources.resize_with(sources.len().max(index + 1), Default::default);
        let (own, sums) = &mut sources[index];
        *sums = [sums[0] + weight, sums[1] + weight * hertz];
        own.insert(own.partition_point(|other| other.first < stretch.first), stretch);
    }
    sources.into_iter().map(|(own, _)| own).collect()
}

/// With no contours it is a source that never sounds, in the middle of the band.
fn source(field: &Field, frames: &Frames, stretches: &[Stretch]) -> Source {
    let mut lines = vec![None; frames.times.len()];
    let mut contours = Vec::<std::ops::Range<usize>>::new();
    for stretch in stretches {
        let first = stretch.first.max(contours.last().map_or(0, |last| last.end));
        (first..stretch.end()).for_each(|frame| lines[frame] = Some(stretch.lines[frame - stretch.first]));
        contours.push(first..stretch.end());
    }
    let (times, hertz): (Vec<f64>, Vec<f64>) =
        frames.times.iter().zip(&lines).filter_map(|(time, line)| Some((*time, (*line)?.hertz))).unzip();
    let point = |(time, line): (&f64, &Option<crate::search::frames::Line>)| match line {
        Some(line) => {
            let interval = [line.hertz - 2.0 * line.sd, line.hertz + 2.0 * line.sd];
            Point {
                hertz: line.hertz,
                sd: line.sd,
                presence: 1.0,
                confidence: line.any,
                support: line.support,
                interval,
            }
        }
        None => {
            let hertz = if times.is_empty() {
                0.5 * (field.band[0] + field.band[1])
            } else {
                interpolate(&times, &hertz, *time)
            };
            Point { hertz, sd: frames.cell, interval: field.band, ..Point::default() }
        }
    };
    let points = frames.times.iter().zip(&lines).map(point).collect();
    let path = Path { window: frames.window, cell: frames.cell, times: frames.times.clone(), points };
    let orders = field.orders.clone().unwrap_or_else(|| harmonics::sounding(field, &path));
    let model = FrameModel { windows: frames.windows.clone(), window: frames.window, moves: moves::USUAL, part: None };
    Source { found: Found { is_tone: !contours.is_empty(), ..Found::new(path, orders, frames, model) }, contours }
}

/// The frames of the model's windows, or else of those that the judge chooses.
fn read(field: &Field, sought: &Sought) -> Option<Frames> {
    let held = sought
        .model
        .as_ref()
        .filter(|model| model.part.is_none())
        .and_then(|model| Frames::read(field, windows::held(field, &model.windows)));
    held.or_else(|| Frames::read(field, windows::choose(field, windows::survey(field, sought.windows))))
}

/// Every source in the band, the weightiest first. There are none if the samples are too few to hold a cycle or two of it.
pub fn every_source(samples: &Samples, sought: &Sought) -> Result<Vec<Source>> {
    let field = Field::new(samples, sought)?;
    let Some(frames) = read(&field, sought) else { return Ok(Vec::new()) };
    Ok(group(&frames, link(&frames), RANGE).iter().map(|stretches| source(&field, &frames, stretches)).collect())
}

/// The path of each of `tones`. Where there are several, each takes the contours in its band that no earlier one has.
/// `None` if the samples are too few to hold a cycle or two of the band.
pub fn each_tone(samples: &Samples, tones: &[Sought]) -> Result<Option<Vec<Found>>> {
    if let [sought] = tones {
        return Ok(crate::search::search(samples, sought)?.map(|found| vec![found]));
    }
    let mut all = Vec::<Found>::new();
    let mut last = None::<(&Sought, Frames)>;
    for sought in tones {
        let field = Field::new(samples, sought)?;
        let is_same = |(other, _): &(&Sought, Frames)| {
            other.band == sought.band && (other.orders == sought.orders || sought.orders_were_found)
        };
        let Some(frames) = last.take().filter(is_same).map(|(_, frames)| frames).or_else(|| read(&field, sought))
        else {
            return Ok(None);
        };
        let is_taken = |stretch: &Stretch| {
            let is_on = |(line, time): (&crate::search::frames::Line, &f64)| {
                all.iter()
                    .map(|found| found.path.at(*time))
                    .any(|point| point.sounds() && frames.are_one_line(point.hertz, line.hertz))
            };
            2 * stretch.lines.iter().zip(&frames.times[stretch.first..]).filter(|pair| is_on(*pair)).count()
                > stretch.lines.len()
        };
        let left: Vec<Stretch> = link(&frames).into_iter().filter(|stretch| !is_taken(stretch)).collect();
        // The user has said how many tones there are, so a tone takes any contour that it is free for.
        let sources = group(&frames, left, f64::INFINITY);
        let passes = |stretches: &&Vec<Stretch>| {
            crate::search::pins::factor_through(&field, &source(&field, &frames, stretches).found.path) == Some(1.0)
        };
        let chosen = sources.iter().find(passes).or(sources.first()).map_or(&[][..], Vec::as_slice);
        let mut found = source(&field, &frames, chosen).found;
        found.orders.truncate(MOST_ORDERS_AMONG_TONES);
        all.push(Found { orders: sought.orders.clone().unwrap_or(found.orders), ..found });
        last = Some((sought, frames));
    }
    Ok(Some(all))
}
