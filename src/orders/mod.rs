//! Tachometers, and order analysis: what a machine's vibration does at multiples of its speed.

pub(crate) mod analysis;
pub(crate) mod angle;
pub(crate) mod bearing;
mod crossing;
mod lines;
mod log;
pub(crate) mod overtones;
mod phasors;
pub(crate) mod speed;
pub(crate) mod survey;
pub(crate) mod tacho;

use std::f64::consts::TAU;

use self::analysis::{OrderAnalysis, OrderCut, Passage};
use self::angle::Stretch;
use self::phasors::Line;
use self::speed::{Run, Speed};
use self::survey::Survey;
use crate::data::statistics::{extent, median};
use crate::dsp::Complex;
use crate::dsp::baseband::{Guide, centres, demodulate};
use crate::dsp::order::Order;
use crate::dsp::series::Series;
use crate::error::{require, require_within};
use crate::{Config, Recording, Result};

/// How many orders an analysis takes if none are given.
const MOST_FOUND: usize = 12;
const MOST_SHAFTS: usize = 8;
/// The turns of the first shaft in half a row's kernel: at least, and at most.
const ROW_TURNS: [f64; 2] = [8.0, 64.0];
/// A speed that is known for less than this share of the recording gets a warning.
const COVERED: f64 = 0.9;
/// A row's kernel cannot part the orders if it lacks this share of its samples, beyond what rows usually do.
const MOST_MISSING: f64 = 0.02;
/// An envelope that is chosen here holds at least so many orders.
const ENVELOPE_ORDERS: f64 = 24.0;

/// Follows the amplitude and the phase of each of `orders` of a shaft that turns at `speed`. Without any, it takes the strongest.
///
/// # Errors
/// If the speed is known for under 16 turns of the recording, or an order is out of range.
pub fn orders(recording: &Recording, speed: &Speed, orders: &[f64]) -> Result<OrderAnalysis> {
    let given: Vec<Order> = orders.iter().copied().map(Order).collect();
    crate::model::Tone::check_orders(&given)?;
    analysed(recording, std::slice::from_ref(speed), &given, &Config::default())
}

/// The same for several shafts, whose orders may cross, with `model.orders`, `prepare.envelope` and the `[orders]` of `config`.
/// The rows, the spectrum and any bearing are those of the first shaft.
///
/// # Errors
/// As for [`orders`], and if the settings do not suit the recording.
pub fn orders_with(recording: &Recording, speeds: &[Speed], config: &Config) -> Result<OrderAnalysis> {
    analysed(recording, speeds, &config.settings().model.orders.unwrap_or_default(), config)
        .map_err(|error| config.blame(error))
}

fn analysed(recording: &Recording, speeds: &[Speed], given: &[Order], config: &Config) -> Result<OrderAnalysis> {
    recording.check().and_then(|()| recording.check_gaps())?;
    require_within("the number of speeds", speeds.len(), 1..=MOST_SHAFTS)?;
    let options = &config.sections.orders;
    let span = recording.span();
    let speeds: Vec<Speed> = speeds.iter().map(|speed| speed.during(recording)).collect();
    speeds.iter().try_for_each(|speed| speed.check_covers(&recording.name, span))?;
    let usual = |speed: &Speed| median(speed.rows().map(|(_, hertz)| hertz));
    let least_width = ENVELOPE_ORDERS * usual(&speeds[0]);
    let envelope_hz =
        config.settings().prepare.envelope.map(|envelope| envelope.band_of(recording, least_width)).transpose()?;
    let envelope = envelope_hz.map(|band| recording.envelope(band)).transpose()?;
    let recording = envelope.as_ref().unwrap_or(recording);

    let runs: Vec<Vec<Run>> = speeds.iter().map(|speed| speed.runs(span)).collect();
    // A kernel parts orders that are one over its half-length apart, and a block is a whole kernel.
    let asked = options.resolution.map(|resolution| resolution.recip().ceil());
    let longest = runs[0].iter().map(Run::turns).fold(0.0, f64::max);
    let cause = format_args!("is finer than {longest:.0} turns allow; it must be at least {:.4}", 3.0 / longest);
    require(asked.is_none_or(|turns| 3.0 * (turns - 1.0) <= longest), "orders.resolution", cause)?;
    let survey = |runs: &[Run], turns: Option<f64>| {
        Survey::new(runs.iter().map(|run| (recording, run.clone())), turns.map(|turns| 2 * turns as usize))
    };
    let first = survey(&runs[0], asked);
    let orders_of = |shaft: usize| match (given, shaft) {
        ([], 0) => first.strongest(MOST_FOUND, envelope.is_some()),
        ([], _) => survey(&runs[shaft], None).strongest(MOST_FOUND, envelope.is_some()),
        _ => given.to_vec(),
    };
    let orders: Vec<Vec<Order>> = (0..speeds.len()).map(orders_of).collect();
    let needed =
        |(orders, speed): (&Vec<Order>, &Speed)| 2.0 / Order::spacing(orders) * usual(&speeds[0]) / usual(speed);
    let needed = orders.iter().zip(&speeds).map(needed).fold(0.0, f64::max);
    let turns = asked.unwrap_or((needed - 1e-9).ceil().clamp(ROW_TURNS[0], ROW_TURNS[1]).min(first.turns as f64 / 2.0));

    let mut analysis =
        OrderAnalysis { envelope_hz, other_rpm: vec![Vec::new(); speeds.len() - 1], ..OrderAnalysis::default() };
    for channel in 0..recording.channels().count() {
        let number = recording.numbers.get(channel).copied().unwrap_or(channel + 1);
        let of_shaft = |(orders, shaft): (&Vec<Order>, usize)| {
            orders.iter().map(|order| OrderCut::new(shaft, number, order.0)).collect::<Vec<_>>()
        };
        analysis.cuts.extend(orders.iter().zip(1..).flat_map(of_shaft));
    }
    first.stretches.iter().for_each(|channels| analysis.add_passage(channels, &speeds[1..], &orders, turns));
    analysis.orders = orders[0].iter().map(|order| order.0).collect();
    analysis.amplitudes = analysis.cuts[..orders[0].len()].iter().map(|cut| cut.amplitudes.clone()).collect();
    (analysis.map, analysis.spectrum) = first.into_map();
    analysis.defects = options.bearing.map_or(Vec::new(), |bearing| bearing::defects(bearing, &analysis.spectrum));
    let uncovered = speeds.iter().zip(1..).find_map(|(speed, shaft)| {
        let [from, to] = extent(speed.runs(span).iter().flat_map(|run| run.span));
        let whose = if speeds.len() > 1 { format!(" of shaft {shaft}") } else { String::new() };
        (to - from < COVERED * (span[1] - span[0])).then(|| {
            format!("the speed{whose} is known only from {from:.2} to {to:.2} s, and the recording runs from {:.2} to {:.2} s", span[0], span[1])
        })
    });
    let warnings = [
        (uncovered.is_some(), uncovered.as_deref().unwrap_or_default()),
        (
            orders.iter().any(Vec::is_empty) && envelope.is_none(),
            "no line keeps step with this speed; check that both have one clock",
        ),
        (
            analysis.passages.len() > 1,
            "the speed is not known for a while; unless there is one pulse in a turn, the phases after that may have another zero",
        ),
        (
            options.bearing.is_some() && envelope.is_none(),
            "a bearing's defects show best in an envelope; try prepare.envelope=auto",
        ),
    ];
    analysis.warnings = warnings.into_iter().filter(|(holds, _)| *holds).map(|(_, warning)| warning.into()).collect();
    Ok(analysis)
}

/// Each order of each shaft in one channel, as complex amplitudes against the shaft's zero, with their variances.
fn measured(
    series: &Series,
    runs: &[Option<Run>],
    orders: &[Vec<Order>],
    centres: &[[f64; 2]],
) -> Vec<Vec<(Complex, f64)>> {
    let nowhere =
        Run { span: [f64::MAX, f64::MIN], guide: Guide::new(vec![0.0], vec![0.0]), zero: 0.0, holes: Vec::new() };
    let runs: Vec<&Run> = runs.iter().map(|run| run.as_ref().unwrap_or(&nowhere)).collect();
    let mut lines = Vec::new();
    for (shaft, (run, orders)) in runs.iter().zip(orders).enumerate() {
        for (order, mut band) in orders.iter().zip(demodulate(series, &run.guide, orders, centres).1) {
            let shares = || {
                band.weights
                    .iter()
                    .zip(centres)
                    .filter(|(weight, _)| **weight > 0.0)
                    .map(|(weight, [_, half])| weight / half)
            };
            let usual = median(shares());
            let least = usual - (MOST_MISSING * usual).max(6.0 * median(shares().map(|share| (share - usual).abs())));
            for (weight, [time, half]) in band.weights.iter_mut().zip(centres) {
                *weight *= f64::from(run.holds(*time, *half) && *weight / half >= least);
            }
            lines.push(Line::new(shaft, &run.guide, order.0, band));
        }
    }
    let wanted = lines.len();
    let steady: Vec<Guide> = crossing::steady_lines(series, &lines, centres)
        .into_iter()
        .map(|hertz| Guide::new(vec![centres[0][0]], vec![hertz]))
        .collect();
    for guide in &steady {
        lines.push(Line::new(
            runs.len(),
            guide,
            1.0,
            demodulate(series, guide, &[Order::ONE], centres).1.swap_remove(0),
        ));
    }
    crossing::separate(series, &mut lines, centres);
    let turned = |line: &Line| {
        let turn = Complex::cis(-TAU * line.order * runs[line.source].zero);
        line.values.iter().map(|value| value * turn).zip(line.variances.iter().copied()).collect()
    };
    lines[..wanted].iter().map(turned).collect()
}

impl OrderAnalysis {
    /// Adds the rows of one run of the first shaft, each so many `turns` long. `others` are the further shafts.
    fn add_passage(&mut self, channels: &[Stretch], others: &[Speed], orders: &[Vec<Order>], turns: f64) {
        let (run, [from, to]) = (&channels[0].run, channels[0].series.span());
        let mut centres = centres(run.span, 0.0, Some((&run.guide, turns)));
        centres.retain(|[time, half]| from <= time - half && time + half <= to);
        if centres.is_empty() {
            return;
        }
        let runs: Vec<Option<Run>> =
            [Some(run.clone())].into_iter().chain(others.iter().map(|speed| speed.throughout([from, to]))).collect();
        let measured = channels.iter().flat_map(|channel| measured(&channel.series, &runs, orders, &centres));
        for (cut, rows) in self.cuts.iter_mut().zip(measured) {
            rows.into_iter().for_each(|(value, variance)| cut.push(value, variance));
        }
        for (rpm, run) in [&mut self.rpm].into_iter().chain(&mut self.other_rpm).zip(&runs) {
            let known = |time: f64| run.as_ref().filter(|run| run.holds(time, 0.0));
            rpm.extend(
                centres.iter().map(|[time, _]| known(*time).map_or(f64::NAN, |run| 60.0 * run.guide.frequency(*time))),
            );
        }
        self.passages.push(Passage { rows: self.times.len()..self.times.len() + centres.len(), runs });
        self.times.extend(centres.iter().map(|[time, _]| time));
    }
}
