//! The lines whose sounds are not settled yet.
//!
//! They are linked anew whenever more have come. Each step of the linker looks only so far ahead, so a sound that
//! ended long enough ago is what it would be if the whole recording were known.

use super::chain::Chain;
use super::company::KIN_WINDOWS;
use super::gathering::{WINDOW_RATIO, Whole, gather};
use super::joining::{LONGEST_REACH, join};
use super::meter::Meter;
use super::sound::Sound;
use super::tracing::pieces;
use super::verdict::{AROUND_WINDOWS, HELD_SAMPLES, Verdict, judge};
use crate::listener::scorer::lines::Line;
use crate::listener::scorer::planes::OVERLAP;
use crate::listener::signal::Signal;
use crate::listener::weights::Weights;

/// A long sound is given in parts of so many lines, or of the samples that are held if those are fewer.
const PART: usize = 512;
/// A sound is settled so many of its windows after its end, when all that could join it has been seen.
const SETTLING_WINDOWS: f32 = 2.0 * LONGEST_REACH;

/// A long sound, of which parts have been given.
#[derive(Clone)]
struct Begun {
    number: usize,
    /// Its first lines, and the first that has not been given.
    head: Vec<Line>,
    next: Line,
}

/// What is left of a chain once its settled parts have been given.
struct Rest {
    chain: Chain,
    begun: Option<Begun>,
    /// The lines of all its pieces.
    lines: Vec<Line>,
}

#[derive(Clone)]
pub struct Pending {
    /// Those of the rungs, from the shortest.
    windows: Vec<usize>,
    lines: Vec<Line>,
    begun: Vec<Begun>,
    /// The chains that have been given, and may still explain others away.
    past: Vec<Chain>,
    given: usize,
}

impl Pending {
    pub fn new(windows: Vec<usize>) -> Self {
        Self { windows, lines: Vec::new(), begun: Vec::new(), past: Vec::new(), given: 0 }
    }

    /// The first sample that bears on any line that is held.
    pub fn earliest(&self) -> usize {
        let reach = |line: &Line| ((AROUND_WINDOWS[2] + 1.0) * line.window) as usize;
        self.lines.iter().map(|line| line.sample.saturating_sub(reach(line))).min().unwrap_or(usize::MAX)
    }

    /// Whether all that bears on a `line` is known, where each rung has given all before its sample in `known`.
    fn is_settled(&self, line: &Line, known: &[usize]) -> bool {
        let bearing =
            self.windows.iter().zip(known).filter(|(window, _)| (**window as f32) < WINDOW_RATIO * line.window);
        bearing
            .map(|(_, known)| *known)
            .min()
            .is_none_or(|known| line.sample + ((SETTLING_WINDOWS * line.window) as usize) < known)
    }

    /// Takes new `lines` of the `signal`, and returns the sounds that are settled.
    pub fn settle(
        &mut self,
        weights: &Weights,
        lines: Vec<Line>,
        known: &[usize],
        signal: &Signal,
        has_ended: bool,
    ) -> Vec<Sound> {
        self.lines.extend(lines);
        if !self.lines.iter().any(|line| self.is_settled(line, known)) {
            return Vec::new();
        }
        let (heard, faint): (Vec<Chain>, Vec<Chain>) =
            pieces(std::mem::take(&mut self.lines)).into_iter().partition(Chain::is_heard);
        let joined = join(&weights.joiner, heard.clone());
        let mut sounds = Vec::new();
        let meter = &mut Meter::new(signal);
        let rest_of = |(chain, pieces): (Chain, Vec<usize>)| {
            let (chain, begun) = self.give_parts(weights, chain, known, meter, &mut sounds);
            let lines = pieces.iter().flat_map(|piece| &heard[*piece].lines).copied();
            Rest { lines: lines.filter(|line| line.sample >= chain.first().sample).collect(), chain, begun }
        };
        let rests: Vec<Rest> = joined.chains.into_iter().zip(joined.pieces).map(rest_of).collect();
        sounds.extend(self.give_wholes(
            weights,
            rests,
            known,
            meter,
            if has_ended { signal.end() } else { usize::MAX },
        ));
        for chain in faint {
            if self.is_over(&chain, known) || chain.lines.len() > PART {
                let number = self.begin(&chain).number;
                sounds.push(Sound { number, leader: number, chain, verdict: Verdict::default(), goes_on: false });
            } else {
                self.lines.extend(chain.lines);
            }
        }
        sounds
    }

    fn is_over(&self, chain: &Chain, known: &[usize]) -> bool {
        chain.tail(chain.last().window).iter().all(|line| self.is_settled(line, known))
    }

    /// Adds the settled parts of a long `chain` to `sounds`, and returns the rest.
    fn give_parts(
        &mut self,
        weights: &Weights,
        mut chain: Chain,
        known: &[usize],
        meter: &mut Meter,
        sounds: &mut Vec<Sound>,
    ) -> (Chain, Option<Begun>) {
        let mut begun = self.resume(&mut chain);
        loop {
            let count = PART.min((HELD_SAMPLES / chain.first().window) as usize * OVERLAP);
            if !chain.lines.get(2 * count).is_some_and(|line| self.is_settled(line, known)) {
                return (chain, begun);
            }
            let rest = chain.lines.split_off(count);
            let part = std::mem::replace(&mut chain, Chain { lines: rest });
            let Begun { number, head, .. } = begun.unwrap_or_else(|| self.begin(&part));
            let alone = [with_head(&head, &part)];
            let verdict = judge(&weights.judge, &alone, &[Whole::of(0, &alone[0])], meter, part.last().sample)[0][0].1;
            sounds.push(Sound { number, leader: number, chain: part, verdict, goes_on: true });
            begun = Some(Begun { number, head, next: *chain.first() });
        }
    }

    /// Those of `rests` whose whole calls are over, with their verdicts. The others stay pending.
    fn give_wholes(
        &mut self,
        weights: &Weights,
        rests: Vec<Rest>,
        known: &[usize],
        meter: &mut Meter,
        samples: usize,
    ) -> Vec<Sound> {
        let whole = |rest: &Rest| with_head(rest.begun.as_ref().map_or(&[], |begun| &begun.head), &rest.chain);
        let chains: Vec<Chain> = rests.iter().map(whole).chain(self.past.drain(..)).collect();
        let alone = (0..rests.len()).map(|index| Whole::of(index, &chains[index]));
        let (long, free): (Vec<Whole>, Vec<Whole>) = alone.partition(|whole| rests[whole.parts[0]].begun.is_some());
        let mut wholes = [long, gather(&weights.gatherer, free, meter)].concat();
        wholes.retain(|whole| whole.parts.iter().all(|part| self.is_over(&rests[*part].chain, known)));
        let mut rests: Vec<Option<Rest>> = rests.into_iter().map(Some).collect();
        let mut sounds = Vec::new();
        for parts in judge(&weights.judge, &chains, &wholes, meter, samples) {
            let mut leader = None;
            for (Rest { chain, begun, .. }, verdict) in
                parts.into_iter().filter_map(|(part, verdict)| Some((rests[part].take()?, verdict)))
            {
                let number = begun.unwrap_or_else(|| self.begin(&chain)).number;
                sounds.push(Sound { number, leader: *leader.get_or_insert(number), chain, verdict, goes_on: false });
            }
        }
        let may_explain = |chain: &Chain| {
            // What it may explain has a window of up to that ratio, and is settled that much later.
            let window = chain.last().window * WINDOW_RATIO;
            let sample = chain.last().sample + ((KIN_WINDOWS + (2 * PART / OVERLAP) as f32) * window) as usize;
            !self.is_settled(&Line { sample, window, ..Line::default() }, known)
        };
        let given = chains.into_iter().enumerate().filter(|(index, _)| rests.get(*index).is_none_or(Option::is_none));
        self.past = given.map(|(_, chain)| chain).filter(may_explain).collect();
        for Rest { begun, lines, .. } in rests.into_iter().flatten() {
            self.lines.extend(lines);
            self.begun.extend(begun);
        }
        sounds
    }

    fn begin(&mut self, chain: &Chain) -> Begun {
        self.given += 1;
        Begun { number: self.given, head: chain.head(4.0 * chain.first().window).to_vec(), next: *chain.first() }
    }

    /// The long sound that `chain` goes on with, if there is one. It then begins where that left off.
    fn resume(&mut self, chain: &mut Chain) -> Option<Begun> {
        let place = |begun: &Begun| {
            let index = chain.lines.binary_search_by_key(&begun.next.sample, |line| line.sample).ok()?;
            (chain.lines[index].frequency == begun.next.frequency).then_some(index)
        };
        let (index, place) = self.begun.iter().enumerate().find_map(|(index, begun)| Some((index, place(begun)?)))?;
        chain.lines.drain(..place);
        Some(self.begun.swap_remove(index))
    }
}

/// `chain`, after those lines of its `head` that it no longer has.
fn with_head(head: &[Line], chain: &Chain) -> Chain {
    let earlier = head.iter().filter(|line| line.sample < chain.first().sample);
    Chain { lines: earlier.chain(&chain.lines).copied().collect() }
}

/// The sounds that the `lines` of a whole `signal` make, each in one part and with its gaps filled.
pub fn whole_sounds(weights: &Weights, lines: Vec<Line>, signal: &Signal) -> Vec<Sound> {
    let mut sounds = Pending::new(Vec::new()).settle(weights, lines, &[], signal, true);
    sounds.sort_by_key(|sound| sound.number);
    sounds.dedup_by(|later, earlier| {
        let goes_on = later.number == earlier.number;
        if goes_on {
            earlier.chain.lines.append(&mut later.chain.lines);
            earlier.verdict = later.verdict;
            earlier.goes_on = false;
        }
        goes_on
    });
    sounds.iter_mut().for_each(|sound| sound.chain.fill_gaps());
    sounds
}
