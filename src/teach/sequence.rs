//! What a call's neighbours say of it: whether it is one of them heard twice, and which class is about.

use serde::{Deserialize, Serialize};

use crate::Label;
use crate::data::statistics::quantile;
use crate::labels::matching::meets;

/// Two calls are one if they share this much of the shorter.
const SHARED: f64 = 0.3;
/// Labelled recordings are often of one animal each, and later ones are not. So a class is never taken to stay more surely than this.
const MOST_STAYING: f64 = 0.6;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sequence {
    /// Whether the user makes one call of all that sounds at once, whatever its frequencies.
    pub is_one_at_a_time: bool,
    /// The probability that a call takes the class of one that began within `reach` seconds before it. Otherwise it may have any.
    staying: f64,
    reach: f64,
}

fn share_time(a: &Label, b: &Label) -> bool {
    a.shared(b) > SHARED * a.duration().min(b.duration())
}

/// Each pair of `calls`, which are in the order in which they begin, that share time.
fn simultaneous(calls: &[Label]) -> impl Iterator<Item = [usize; 2]> {
    (0..calls.len()).flat_map(move |a| {
        let later = (a + 1..calls.len()).take_while(move |b| calls[*b].begin_s < calls[a].end_s);
        later.filter(move |b| share_time(&calls[a], &calls[*b])).map(move |b| [a, b])
    })
}

fn share_band(a: &Label, b: &Label) -> bool {
    meets(a, b) || meets(b, a)
}

impl Sequence {
    /// From each recording's `labels`, and its `found` calls with the labels that they match. All are in the order in which they begin.
    pub fn learn(labels: &[Vec<&Label>], found: &[(Vec<Label>, Vec<usize>)], classes: usize) -> Self {
        let mut votes = 0;
        for (calls, owners) in found {
            for [a, b] in simultaneous(calls).filter(|[a, b]| !share_band(&calls[*a], &calls[*b])) {
                votes += if owners[a] == owners[b] { 1 } else { -1 };
            }
        }
        let steps = || {
            labels
                .iter()
                .flat_map(|labels| labels.windows(2))
                .filter(|pair| pair.iter().all(|label| label.class.is_some()))
        };
        let chance = 1.0 / classes.max(2) as f64;
        let stays = (steps().filter(|pair| pair[0].class == pair[1].class).count() as f64 + 4.0 * chance)
            / (steps().count() + 4) as f64;
        Self {
            is_one_at_a_time: votes > 0,
            staying: ((stays - chance) / (1.0 - chance)).clamp(0.0, MOST_STAYING),
            reach: (2.0 * quantile(steps().map(|pair| pair[1].begin_s - pair[0].begin_s), 0.9)).max(0.0),
        }
    }

    pub fn is_sound(&self) -> bool {
        (0.0..1.0).contains(&self.staying)
    }

    /// For each of the `calls`, which are in the order in which they begin: itself, or the surer one that it is a part of.
    pub fn wholes(&self, calls: &[Label]) -> Vec<usize> {
        let mut rivals = vec![Vec::new(); calls.len()];
        for [a, b] in simultaneous(calls).filter(|[a, b]| self.is_one_at_a_time || share_band(&calls[*a], &calls[*b])) {
            rivals[a].push(b);
            rivals[b].push(a);
        }
        let mut order: Vec<usize> = (0..calls.len()).collect();
        order.sort_by(|a, b| calls[*b].confidence.total_cmp(&calls[*a].confidence));
        let mut wholes: Vec<Option<usize>> = vec![None; calls.len()];
        for call in order {
            if wholes[call].is_none() {
                rivals[call].iter().chain([&call]).for_each(|part| _ = wholes[*part].get_or_insert(call));
            }
        }
        wholes.into_iter().flatten().collect()
    }

    /// Gives the probabilities of each call's classes what the others' say, by the forward-backward algorithm.
    pub fn smooth(&self, begins: &[f64], shares: &mut [Vec<f64>]) {
        let normalised = |mut row: Vec<f64>| {
            let sum = row.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            row.iter_mut().for_each(|share| *share /= sum);
            row
        };
        let product = |a: &[f64], b: &[f64]| normalised(a.iter().zip(b).map(|(a, b)| a * b).collect());
        let pass = |order: Vec<usize>| {
            let mut messages: Vec<Vec<f64>> = shares.iter().map(|row| vec![1.0; row.len()]).collect();
            for step in order.windows(2).filter(|step| (begins[step[1]] - begins[step[0]]).abs() <= self.reach) {
                let belief = product(&messages[step[0]], &shares[step[0]]);
                messages[step[1]] = belief
                    .iter()
                    .map(|share| self.staying * share + (1.0 - self.staying) / belief.len() as f64)
                    .collect();
            }
            messages
        };
        let [forward, backward] = [pass((0..begins.len()).collect()), pass((0..begins.len()).rev().collect())];
        for ((row, forward), backward) in shares.iter_mut().zip(forward).zip(backward) {
            *row = product(&product(row, &forward), &backward);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SEQUENCE: Sequence = Sequence { is_one_at_a_time: false, staying: 0.5, reach: 2.0 };

    #[test]
    fn the_classes_are_those_of_a_sum_over_every_sequence() {
        let alone = [vec![0.9, 0.1], vec![0.4, 0.6], vec![0.7, 0.3], vec![0.2, 0.8]];
        let mut smoothed = alone.clone();
        SEQUENCE.smooth(&[0.0, 1.0, 2.0, 9.0], &mut smoothed);
        let weight = |path: usize| {
            let class = |k: usize| path >> k & 1;
            let step = |k: usize| if class(k) == class(k + 1) { 0.75 } else { 0.25 };
            (0..3).map(|k| alone[k][class(k)]).product::<f64>() * step(0) * step(1)
        };
        let second = (0..8).filter(|path| path & 2 == 0).map(weight).sum::<f64>() / (0..8).map(weight).sum::<f64>();
        assert!((smoothed[1][0] - second).abs() < 1e-12 && (smoothed[3][0] - 0.2).abs() < 1e-12);
    }

    #[test]
    fn a_part_goes_to_the_surer_call_and_takes_no_other_with_it() {
        let call = |begin: f64, hertz: f64, confidence: f64| Label {
            confidence,
            ..Label::new(begin, begin + 1.0).with_band(hertz, hertz)
        };
        let calls = [call(0.0, 100.0, 0.9), call(0.1, 150.0, 0.6), call(0.5, 200.0, 0.8), call(1.0, 200.0, 0.7)];
        assert_eq!(SEQUENCE.wholes(&calls), [0, 1, 0, 3]);
        assert_eq!(Sequence { is_one_at_a_time: true, ..SEQUENCE }.wholes(&calls), [0, 0, 0, 3]);
    }
}
