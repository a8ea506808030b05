//! Finds which harmonics sound, and the fundamental that they imply, which may itself be silent.

use crate::data::statistics::{argmax, mean, quantile};
use crate::dsp::spectrogram::Spectrogram;
use crate::search::ridge::{Ridge, common_divisor};

/// The highest order that is looked for.
pub const CANDIDATES: u32 = 16;
/// The strongest line may be up to this order.
const DIVISORS: u32 = 6;
/// More harmonics than this slow a fit more than they sharpen it.
const KEPT: usize = 6;

/// The mean log power of the line at `ratio` times the ridge, if it is a peak among lines that lie
/// `spacing` times the ridge apart.
fn line(spectrogram: &Spectrogram, ridge: &Ridge, frames: &[usize], ratio: f64, spacing: f64) -> Option<f64> {
    let measure = |frame: &usize| {
        let (base, cell) = (ridge.frequencies[*frame], spectrogram.window.recip());
        let aside = (0.5 * spacing * base.abs()).min((2.5 + 0.5 * ratio) * cell);
        let at = |offset: f64| spectrogram.at(*frame, ratio * base + offset);
        // The ridge's error grows with the order.
        let slack = (0.1 * ratio * cell).min(0.3 * aside);
        let peak = at(0.0)?.max(at(slack)?).max(at(-slack)?);
        let [peak, above, below] = [peak, at(aside)?, at(-aside)?].map(|power| power.max(1.0).ln());
        (aside > 1.2 * cell).then_some([peak, peak - 0.5 * (above + below), peak - above, peak - below])
    };
    let measured: Vec<[f64; 4]> = frames.iter().filter_map(measure).collect();
    let windows = measured.len() as f64 * spectrogram.hop / spectrogram.window;
    let stands_out =
        2 * measured.len() > frames.len() && mean(measured.iter().map(|m| m[1])) > 0.7 + 1.2 / (1.0 + windows).sqrt();
    // The flank of a strong line can stand above the mean of its two sides.
    let is_flank = [2, 3].iter().any(|side| mean(measured.iter().map(|m| m[*side])) < 0.0);
    (stands_out && !is_flank).then(|| mean(measured.iter().map(|m| m[0])))
}

/// Whether `lines` are a wobble's sidebands rather than a series of harmonics: the first two orders
/// are missing, and the neighbours of the ridge's `own` order are much weaker than it.
fn are_sidebands(lines: &[(u32, f64)], own: u32) -> bool {
    let level = |order: u32| lines.iter().find(|line| line.0 == order).map(|line| line.1);
    let beside = [own - 1, own + 1].into_iter().filter_map(level).reduce(f64::max);
    let beside = beside.or((own > 3 && lines.iter().all(|line| line.0 >= own)).then_some(0.0));
    lines.iter().all(|line| line.0 > 2) && level(own).zip(beside).is_some_and(|(own, beside)| beside < own - 1.0)
}

/// The orders of the tone on `ridge`. If `may_divide`, the ridge is any one of its harmonics, and
/// otherwise its fundamental. With them comes the sum of their lines' log power.
pub fn sounding(spectrogram: &Spectrogram, ridge: &Ridge, may_divide: bool) -> (Vec<u32>, f64) {
    let strong =
        quantile(ridge.strengths.iter().copied(), 0.5).max(0.02 * quantile(ridge.strengths.iter().copied(), 0.98));
    let frames: Vec<usize> = (0..ridge.times.len()).filter(|k| ridge.strengths[*k] >= strong).collect();
    let lines = |divisor: u32| -> Vec<(u32, f64)> {
        let spacing = f64::from(divisor).recip();
        let found = (1..=CANDIDATES)
            .filter_map(|order| Some((order, line(spectrogram, ridge, &frames, f64::from(order) * spacing, spacing)?)));
        let mut found: Vec<(u32, f64)> = found.collect();
        found.sort_by(|a, b| b.1.total_cmp(&a.1));
        // Lines 40 dB below the strongest add nothing, and may be distortion or leakage.
        let least = found.first().map_or(0.0, |strongest| strongest.1 - 9.2);
        found.retain(|line| line.1 > least);
        found.truncate(if are_sidebands(&found, divisor) { 0 } else { KEPT });
        found
    };
    let choices: Vec<_> = (1..=if may_divide { DIVISORS } else { 1 }).map(lines).collect();
    // A lower fundamental has to explain clearly more.
    let worth = |(index, lines): (usize, &Vec<(u32, f64)>)| {
        lines.iter().map(|line| line.1).sum::<f64>() * 0.95f64.powi(index as i32) - if index > 0 { 1.2 } else { 0.0 }
    };
    let chosen = &choices[argmax(choices.iter().enumerate().map(worth))];
    let mut orders: Vec<u32> = chosen.iter().map(|line| line.0).collect();
    orders.sort_unstable();
    let common = if may_divide { common_divisor(&orders) } else { 1 };
    let orders = if orders.is_empty() { vec![1] } else { orders.into_iter().map(|order| order / common).collect() };
    (orders, worth((0, chosen)))
}
