//! Trains the joiner and the judge on the pieces that the gate and the scorer make of whole scenes.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::example::CROWDS_ASKED;
use crate::fitting::{Row, fit};
use crate::listener::linker::chain::Chain;
use crate::listener::linker::gathering::{self, Whole, gather};
use crate::listener::linker::joining::{self, Joined, candidates, join};
use crate::listener::linker::pending::whole_sounds;
use crate::listener::linker::tracing::pieces;
use crate::listener::linker::verdict::{self, BEGIN, EDGE_WINDOWS, END, IS_CALL, IS_SOURCE};
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::places::step;
use crate::listener::weights::Weights;
use crate::listener::{Listener, choice};
use crate::random::Random;
use crate::world::truth::{Nature, Track, Truth};
use crate::world::{Role, Scene, Setting};

/// These scenes' streams of random numbers start here, far from the others'.
const FIRST_STREAM: u64 = 2 << 40;
const MOST_SAMPLES: usize = 150_000;
/// A line is on a source within so many places, or this share of its frequency.
const TOLERANCE: f32 = 2.5;
const SHARE_TOLERATED: f32 = 0.02;
/// A chain is a call if their times' intersection is this share of their union, and no other chain's is more.
const LEAST_OVERLAP: f32 = 0.35;
/// A scene's rows weigh as so many at most, so that a few busy ones do not outweigh the rest.
const FULL_ROWS: f32 = 25.0;

/// What is kept of a scene.
struct Heard {
    samples: usize,
    tracks: Vec<Track>,
    lines: Vec<Line>,
    pieces: Vec<Chain>,
    setting: Setting,
    /// Whether a user would ask for its main source, and whether the first track is that.
    is_asked: bool,
    has_main: bool,
}

/// A track, and one of its sounds.
type Event = (usize, usize);

/// How far a `line` is from that `multiple` of the `truth`, where one is the most that is tolerated.
fn error(line: &Line, truth: &Truth, multiple: f32) -> f32 {
    let cell = line.frequency as f32 * line.window;
    let swept = (truth.slope * line.window.powi(2)).abs();
    let tolerance = (TOLERANCE * step(cell)).max(SHARE_TOLERATED * cell.abs()) + 0.15 * swept;
    (multiple * truth.frequency * line.window - cell).abs() / tolerance
}

impl Heard {
    fn draw(weights: &Weights, random: &mut Random) -> Self {
        let setting = random.pick(&[(1.0, Setting::Anywhere), (1.2, Setting::Outdoors)]);
        let [fewest, most] = random.pick(&[
            (1.5, [2.0, 20.0]),
            (5.0, [20.0, 120.0]),
            (if setting == Setting::Outdoors { 2.5 } else { 0.3 }, [120.0, 400.0]),
        ]);
        let windows = random.spread(fewest, most);
        let scene = Scene::draw(random, setting, windows, MOST_SAMPLES);
        let likely = random.spread(0.02, 0.06);
        let lines = Listener::new(weights, &scene.signal, &scene.target, likely).lines(&scene.signal, true).0;
        let pieces = pieces(lines.clone()).into_iter().filter(Chain::is_heard).collect();
        let is_asked =
            (!scene.is_crowd || random.chance(CROWDS_ASKED)) && (setting == Setting::Anywhere || random.chance(0.3));
        let lines = if is_asked { lines } else { Vec::new() };
        Self {
            samples: scene.signal.end(),
            tracks: scene.tracks,
            lines,
            pieces,
            setting,
            is_asked,
            has_main: scene.has_main,
        }
    }

    fn chooser_rows(&self, weights: &Weights, random: &mut Random) -> Vec<Row<{ choice::CLUES }>> {
        let sounds = whole_sounds(weights, self.lines.clone(), self.samples);
        let lines = || sounds.iter().flat_map(|sound| &sound.chain.lines);
        let is_main = |line: &Line| {
            let truth =
                self.tracks.first().filter(|_| self.has_main).and_then(|main| main.at(line.sample, line.window / 2.0));
            truth.is_some_and(|truth| error(line, &truth, 1.0) < 1.0)
        };
        // Faint lines are many, so few of them are kept and each weighs more.
        let weight = |line: &Line| if (1e-6..0.05).contains(&(line.any + line.main)) { 6.0 } else { 1.0 };
        let kept = (8.0 * FULL_ROWS / lines().map(|line| 1.0 / weight(line)).sum::<f32>()).min(0.5);
        let rows =
            lines().zip(choice::clues(&sounds, self.samples)).filter(|(line, _)| random.chance(kept / weight(line)));
        rows.map(|(line, clues)| Row::new(clues, &[(0, f32::from(is_main(line)), weight(line))])).collect()
    }

    /// The sound that a line is on, and whether it is on its fundamental.
    fn event_of(&self, line: &Line) -> Option<(Event, bool)> {
        let nearest = |(index, track): (usize, &Track)| {
            // A window hears a sound a little before it begins and after it ends.
            let moments =
                [0.0, -0.3, 0.3].map(|windows| line.sample.saturating_add_signed((windows * line.window) as isize));
            let truth = moments.into_iter().find_map(|sample| track.at(sample, line.window / 2.0))?;
            let error = |multiple: f32| error(line, &truth, multiple);
            let on_multiple = [2.0, 3.0, 0.5].map(error).into_iter().fold(f32::MAX, f32::min);
            let rank = if error(1.0) < 1.0 { error(1.0) } else { 2.0 + on_multiple };
            let rank = rank + f32::from(truth.nature == Nature::Echo) * 0.5;
            (error(1.0).min(on_multiple) < 1.0).then_some((rank, ((index, truth.event), error(1.0) < 1.0)))
        };
        self.tracks.iter().enumerate().filter_map(nearest).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, event)| event)
    }

    /// The sound that most of `lines` are on, if any is.
    fn usual_event(&self, lines: &[Line]) -> Option<Event> {
        let mut counts: BTreeMap<Event, usize> = BTreeMap::new();
        let stride = lines.len().div_ceil(60);
        let events = lines.iter().step_by(stride).filter_map(|line| self.event_of(line));
        events.for_each(|(event, _)| *counts.entry(event).or_default() += stride);
        counts
            .into_iter()
            .max_by_key(|(_, count)| *count)
            .filter(|(_, count)| 2 * count >= lines.len())
            .map(|(event, _)| event)
    }

    /// Of the pieces as they are, and again after some of the right joins.
    fn joiner_rows(&self, random: &mut Random) -> Vec<Row<{ joining::CLUES }>> {
        let mut rows = Vec::new();
        let mut joined = Joined::apart(self.pieces.clone());
        for _ in 0..2 {
            let ends = |piece: &Chain| {
                [piece.head(3.0 * piece.first().window), piece.tail(3.0 * piece.last().window)]
                    .map(|lines| self.usual_event(lines))
            };
            let events: Vec<[Option<Event>; 2]> = joined.chains.iter().map(ends).collect();
            let mut candidates = candidates(&joined.chains);
            candidates.sort_by(|a, b| a.gap.total_cmp(&b.gap));
            let is_right = |pair: &joining::Candidate| {
                events[pair.from][1].is_some() && events[pair.from][1] == events[pair.to][0]
            };
            let kept = (FULL_ROWS * if self.setting == Setting::Outdoors { 8.0 } else { 2.0 }
                / candidates.len() as f32)
                .min(1.0);
            let row = |pair: &joining::Candidate| Row::new(pair.clues, &[(0, f32::from(is_right(pair)), 1.0)]);
            rows.extend(candidates.iter().filter(|_| random.chance(kept)).map(row));
            let some = candidates.iter().filter(|pair| is_right(pair) && pair.gap < 2.0 && random.chance(0.8));
            joined = joined.with(some.map(|pair| [pair.from, pair.to]));
        }
        rows
    }

    /// The sound that a chain is on, or else the loudest call that it lies within, as its overtones and its reverberation do.
    fn parent(&self, chain: &Chain) -> Option<Event> {
        let [begin, end] = chain.span();
        let within = |(index, track): (usize, &Track)| {
            let truth = track.at((0.5 * (begin + end)) as usize, 1.0).filter(|truth| truth.nature == Nature::Call)?;
            let inside =
                f64::from(truth.since).min(0.5 * (end - begin)) + f64::from(truth.until).min(0.5 * (end - begin));
            (inside > 0.7 * (end - begin)).then(|| (track.loudness_in(truth.event, 1.0), (index, truth.event)))
        };
        let is_own = |(track, _): &Event| self.tracks[*track].role != Role::Echo;
        let around = || self.tracks.iter().enumerate().filter_map(within).max_by(|a, b| a.0.total_cmp(&b.0));
        self.usual_event(&chain.lines).filter(is_own).or_else(|| around().map(|(_, event)| event))
    }

    fn gatherer_rows(&self, chains: &[Chain], random: &mut Random) -> Vec<Row<{ gathering::CLUES }>> {
        let parents: Vec<Option<Event>> = chains.iter().map(|chain| self.parent(chain)).collect();
        let candidates = gathering::candidates(chains, &(0..chains.len()).collect::<Vec<_>>());
        let kept = FULL_ROWS * if self.setting == Setting::Outdoors { 8.0 } else { 1.5 } / candidates.len() as f32;
        let row = |([part, host], clues): ([usize; 2], _)| {
            Row::new(clues, &[(0, f32::from(parents[part].is_some() && parents[part] == parents[host]), 1.0)])
        };
        candidates.into_iter().filter(|_| random.chance(kept)).map(row).collect()
    }

    fn judge_rows(&self, weights: &Weights, chains: &[Chain]) -> Vec<Row<{ verdict::CLUES }>> {
        let all: Vec<usize> = (0..chains.len()).collect();
        let wholes = gather(&weights.gatherer, chains, &all);
        // For each leader: its call, the call's span, and how well they overlap.
        let call_of = |(index, whole): (usize, &Whole)| {
            (whole.leader == index).then_some(())?;
            let (track, event) = self.usual_event(&chains[index].lines)?;
            let samples = self.tracks[track].events().nth(event)?;
            self.tracks[track].at(samples.start, 1.0).filter(|truth| truth.nature == Nature::Call)?;
            let [begin, end] = verdict::span_of(chains, whole);
            let truth = [samples.start as f64, samples.end as f64];
            let overlap = (end.min(truth[1]) - begin.max(truth[0])) / (end.max(truth[1]) - begin.min(truth[0]));
            Some(((track, event), truth, overlap as f32)).filter(|call| call.2 >= LEAST_OVERLAP)
        };
        let calls: Vec<_> = wholes.iter().enumerate().map(call_of).collect();
        let is_best =
            |call: &(Event, [f64; 2], f32)| calls.iter().flatten().all(|other| other.0 != call.0 || other.2 <= call.2);
        let weight = (FULL_ROWS / chains.len() as f32).sqrt().min(1.0);
        let row = |(index, clues): (usize, [f32; verdict::CLUES])| {
            let (chain, whole, call) = (&chains[index], &wholes[index], calls[index]);
            let lines = chain.lines.iter().step_by(chain.lines.len().div_ceil(40));
            let is_on = |line: &&Line| {
                self.event_of(line).is_some_and(|((track, _), is_on)| {
                    is_on && !matches!(self.tracks[track].role, Role::Echo | Role::Background)
                })
            };
            let right = lines.clone().filter(is_on).count() as f32 / lines.count() as f32;
            let call = call.filter(is_best);
            // Calls are mostly counted outdoors.
            let as_call =
                f32::from(whole.leader == index) * weight * if self.setting == Setting::Outdoors { 1.0 } else { 0.25 };
            let mut answers = vec![(IS_SOURCE, right, weight), (IS_CALL, f32::from(call.is_some()), as_call)];
            for (end, (head, line)) in
                [(BEGIN, chains[whole.first].first()), (END, chains[whole.last].last())].into_iter().enumerate()
            {
                let share = |truth: [f64; 2]| {
                    0.5 + (truth[end] - verdict::span_of(chains, whole)[end]) as f32
                        / (2.0 * EDGE_WINDOWS * line.window)
                };
                answers.extend(call.map(|(_, truth, _)| (head, share(truth).clamp(0.0, 1.0), 3.0 * weight)));
            }
            Row::new(clues, &answers)
        };
        verdict::clues(chains, &wholes, &all, self.samples).into_iter().enumerate().map(row).collect()
    }
}

/// Gives `weights` their joiner, their gatherer, their judge and their chooser.
pub fn train(weights: &mut Weights, seed: u64, scenes: u64) {
    let of_scene = |scene: u64| {
        let random = &mut Random::new(seed, FIRST_STREAM + 1 + scene);
        let heard = Heard::draw(weights, random);
        let rows = heard.joiner_rows(random);
        (heard, rows)
    };
    let (heard, rows): (Vec<Heard>, Vec<_>) = (0..scenes).into_par_iter().map(of_scene).unzip();
    let random = &mut Random::new(seed, FIRST_STREAM);
    weights.joiner = fit("joiner", &rows.into_iter().flatten().collect::<Vec<_>>(), 12, 0.06, random);
    let chains: Vec<Vec<Chain>> =
        heard.par_iter().map(|heard| join(&weights.joiner, heard.pieces.clone()).chains).collect();
    let of_scene = |scene: usize| {
        heard[scene].gatherer_rows(&chains[scene], &mut Random::new(seed, 3 * FIRST_STREAM + scene as u64))
    };
    let rows: Vec<_> = (0..heard.len()).into_par_iter().flat_map_iter(of_scene).collect();
    weights.gatherer = fit("gatherer", &rows, 16, 0.08, random);
    let rows: Vec<_> =
        heard.par_iter().zip(&chains).flat_map_iter(|(heard, chains)| heard.judge_rows(weights, chains)).collect();
    weights.judge = fit("judge", &rows, 30, 0.08, random);
    let of_scene = |(scene, heard): (usize, &Heard)| {
        heard.chooser_rows(weights, &mut Random::new(seed, 2 * FIRST_STREAM + scene as u64))
    };
    let rows: Vec<_> =
        heard.par_iter().enumerate().filter(|(_, heard)| heard.is_asked).flat_map_iter(of_scene).collect();
    weights.chooser = fit("chooser", &rows, 14, 0.06, random);
}
