//! Fills in the orders that the settings leave out.

use rayon::prelude::*;

use super::{Sought, Survey};
use crate::Result;
use crate::config::settings::ToneSettings;
use crate::data::statistics::{argmax, median};
use crate::model::Tone;
use crate::search::harmonics::{CANDIDATES, sounding};
use crate::search::ridge::{Ridge, common_divisor};

/// The orders that are followed at once where one line will not do.
const COMB: [u32; 6] = [1, 2, 3, 4, 5, 6];

impl Survey<'_> {
    pub fn sought(&self, tones: &[ToneSettings]) -> Result<Vec<Sought>> {
        let mut sought = Vec::new();
        for ToneSettings { orders, band } in tones {
            let mut tone = Sought { orders: orders.clone().unwrap_or(vec![1]), band: *band };
            self.check(&tone)?;
            // The harmonics of one tone among several cannot be told from the others.
            if orders.is_none() && tones.len() == 1 {
                tone.orders = self.orders(*band);
            }
            sought.push(tone);
        }
        Tone::check(&sought.iter().map(|tone| Tone { orders: tone.orders.clone() }).collect::<Vec<_>>())
            .map(|()| sought)
    }

    /// From the lines beside the strongest or, in a `band`, above the best fundamental.
    fn orders(&self, band: Option<[f64; 2]>) -> Vec<u32> {
        let trial = [Sought { orders: if band.is_some() { (1..=CANDIDATES / 2).collect() } else { vec![1] }, band }];
        let all = self.all_ridges(&trial);
        let best = &all[self.through_vibrato(&all, &trial, self.highest(&all, &trial))][0];
        let anywhere = [Sought { orders: vec![1], band: None }];

        // A window that holds the fundamental together may split a high harmonic into sidebands.
        let shorter =
            |ratio: f64| all.iter().map(|ridges| &ridges[0]).rfind(|ridge| ridge.window < ratio * best.window);
        let agrees = |ridge: &&Ridge| {
            let gaps = best.times.iter().zip(&best.frequencies).map(|(time, own)| (ridge.at(*time) - own).abs());
            median(gaps) * ridge.window < 0.5
        };
        let heard = |ridge: &Ridge| sounding(&self.spectrogram(&anywhere, ridge.window), ridge, band.is_none());
        let ridges = std::iter::once(best).chain([0.3, 0.08].into_iter().filter_map(shorter).filter(agrees));
        // The highest ridge shows a faint harmonic best, but may have lost much of the tone.
        let whole = Some(&all[self.best(&all, &trial)][0]).filter(|whole| whole.window != best.window);
        let mut found: Vec<(Vec<u32>, f64)> = ridges.chain(whole).map(heard).collect();

        // A voice's strongest line hops among its harmonics.
        if band.is_none() && best.hops(1) > 2 {
            let combed = |window: f64| {
                let whole = self.spectrogram(&anywhere, window);
                sounding(&whole, &Ridge::find(&whole, &COMB, self.band(&anywhere[0], window)), false)
            };
            let longer = all
                .par_iter()
                .map(|ridges| ridges[0].window)
                .filter(|window| (1.5..9.0).contains(&(window / best.window)));
            let needed = found.iter().map(|(orders, _)| orders.len()).max().unwrap_or(0) + 2;
            found.par_extend(
                longer.map(combed).filter(|(orders, _)| orders.len() >= needed && common_divisor(orders) == 1),
            );
        }
        found.swap_remove(argmax(found.iter().map(|(_, worth)| *worth))).0
    }
}
