//! The lines whose sounds are not settled yet.
//!
//! They are linked anew whenever more have come. Each step of the linker looks only so far ahead, so a sound that
//! ended long enough ago is what it would be if the whole recording were known.

use super::chain::Chain;
use super::joining::{LONGEST_REACH, join};
use super::sound::Sound;
use super::tracing::pieces;
use super::verdict::{ECHO_WINDOWS, Verdict, WINDOW_RATIO, judge};
use crate::listener::scorer::lines::Line;
use crate::listener::weights::Weights;

/// A long sound is given in parts of so many lines, so that neither it nor its samples are held for long.
const PART: usize = 256;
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

    /// The first sample in the window of any line that is held.
    pub fn earliest(&self) -> usize {
        self.lines.iter().map(|line| line.sample.saturating_sub(2 * line.window as usize)).min().unwrap_or(usize::MAX)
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

    /// Takes new `lines`, and returns the sounds that are settled. `samples` is the recording's length, once it has ended.
    pub fn settle(
        &mut self,
        weights: &Weights,
        lines: Vec<Line>,
        known: &[usize],
        samples: Option<usize>,
    ) -> Vec<Sound> {
        self.lines.extend(lines);
        if !self.lines.iter().any(|line| self.is_settled(line, known)) {
            return Vec::new();
        }
        let (heard, faint): (Vec<Chain>, Vec<Chain>) =
            pieces(std::mem::take(&mut self.lines)).into_iter().partition(Chain::is_heard);
        let joined = join(&weights.joiner, heard.clone());
        let is_over = |pending: &Self, chain: &Chain| {
            chain.tail(chain.last().window).iter().all(|line| pending.is_settled(line, known))
        };
        let mut sounds = Vec::new();
        // Each chain whole, as the judge sees it, and the sounds that wait for their verdicts on those.
        let mut chains = Vec::new();
        let mut judged = Vec::new();
        for (mut chain, pieces) in joined.chains.into_iter().zip(joined.pieces) {
            let mut begun = self.resume(&mut chain);
            while chain.lines.get(2 * PART).is_some_and(|line| self.is_settled(line, known)) {
                let rest = chain.lines.split_off(PART);
                let part = std::mem::replace(&mut chain, Chain { lines: rest });
                let Begun { number, head, .. } = begun.unwrap_or_else(|| self.begin(&part));
                let verdict = judge(&weights.judge, &[whole(&head, &part)], &[0], part.last().sample)[0];
                sounds.push(Sound { number, chain: part, verdict, goes_on: true });
                begun = Some(Begun { number, head, next: *chain.first() });
            }
            chains.push(whole(begun.as_ref().map_or(&[], |begun| &begun.head), &chain));
            if is_over(self, &chain) {
                let number = begun.unwrap_or_else(|| self.begin(&chain)).number;
                judged.push((chains.len() - 1, Sound { number, chain, verdict: Verdict::default(), goes_on: false }));
            } else {
                let lines = pieces.iter().flat_map(|piece| &heard[*piece].lines);
                self.lines.extend(lines.filter(|line| line.sample >= chain.first().sample));
                self.begun.extend(begun);
            }
        }
        let current = chains.len();
        chains.append(&mut self.past);
        let indices: Vec<usize> = judged.iter().map(|(index, _)| *index).collect();
        let verdicts = judge(&weights.judge, &chains, &indices, samples.unwrap_or(usize::MAX));
        sounds.extend(judged.into_iter().zip(verdicts).map(|((_, sound), verdict)| Sound { verdict, ..sound }));
        for chain in faint {
            if is_over(self, &chain) || chain.lines.len() > PART {
                sounds.push(Sound {
                    number: self.begin(&chain).number,
                    chain,
                    verdict: Verdict::default(),
                    goes_on: false,
                });
            } else {
                self.lines.extend(chain.lines);
            }
        }
        let given = chains
            .into_iter()
            .enumerate()
            .filter(|(index, _)| *index >= current || indices.binary_search(index).is_ok());
        let may_explain = |chain: &Chain| {
            let line = chain.last();
            // What it may explain has a window of up to that ratio, and is settled that much later.
            let reach = ((ECHO_WINDOWS + PART as f32) * line.window * WINDOW_RATIO) as usize;
            !self.is_settled(&Line { sample: line.sample + reach, window: line.window * WINDOW_RATIO, ..*line }, known)
        };
        self.past = given.map(|(_, chain)| chain).filter(may_explain).collect();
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
fn whole(head: &[Line], chain: &Chain) -> Chain {
    let earlier = head.iter().filter(|line| line.sample < chain.first().sample);
    Chain { lines: earlier.chain(&chain.lines).copied().collect() }
}

/// The sounds that the `lines` of a whole recording of so many `samples` make, each in one part and with its gaps filled.
pub fn whole_sounds(weights: &Weights, lines: Vec<Line>, samples: usize) -> Vec<Sound> {
    let mut sounds = Pending::new(Vec::new()).settle(weights, lines, &[], Some(samples));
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
