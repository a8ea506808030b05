//! What the search has to tell the user: the other candidates, and its doubts about the chosen one.

use crate::data::statistics::{argmax, mean, rounded};
use crate::fitted::alternative::Alternative;
use crate::search::found::Found;
use crate::search::rivals::Rival;

pub const ONLY_DC: &str = "the only line is at 0 Hz (DC), which is most likely a receiver's own spike; \
                           to track it all the same, set prepare.detrend=false";

/// The point of a rival that tells it best from the chosen path.
fn telling_point(chosen: &Found, rival: &Rival) -> [f64; 2] {
    let is_apart = |(time, point): &(f64, &crate::search::path::Point)| {
        (point.hertz - chosen.path.at(*time).hertz).abs() > chosen.path.pin_radius(point.hertz)
    };
    let mut points: Vec<_> = rival.path.sounding().filter(is_apart).collect();
    if points.is_empty() {
        points = rival.path.sounding().collect();
    }
    let (time, point) = points[argmax(points.iter().map(|(_, point)| point.support * point.confidence))];
    [time, point.hertz]
}

pub fn alternatives(chosen: &Found) -> Vec<Alternative> {
    let total = 1.0 + chosen.rivals.iter().map(|rival| rival.odds).sum::<f64>();
    let of_rival = |rival: &Rival| {
        let [time, hertz] = telling_point(chosen, rival);
        let digits = |value: f64, step: f64| (value.abs() / step).log10().clamp(0.0, 13.0) as usize + 2;
        let [time, hertz] = [(time, rival.path.window), (hertz, rival.path.cell)]
            .map(|(value, step)| rounded(value, digits(value, step)));
        Alternative {
            range_hz: rival.path.range(),
            orders: rival.orders.iter().map(|order| order.0).collect(),
            evidence_ratio: rival.share,
            probability: rival.odds / total,
            flags: format!("--through={time}:{hertz}"),
        }
    };
    chosen.rivals.iter().map(of_rival).collect()
}

pub fn warnings(chosen: &Found, complex: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    if !chosen.is_tone {
        warnings.push("nothing stands out from the noise: this is the best path, but it may well be no tone".into());
    }
    if let Some(factor) = chosen.common_factor {
        warnings.push(format!(
            "only multiples of order {factor} sound, so the tone may be {factor} times as high, outside the band; \
             if these orders are right, give them with model.orders"
        ));
    }
    if complex
        && mean(chosen.path.sounding().map(|(_, point)| f64::from(point.hertz.abs() < 0.2 * chosen.path.cell))) > 0.95
    {
        warnings.push(
            "the track stays at 0 Hz (DC), which may be a receiver's own spike; give a model.band that leaves it out"
                .into(),
        );
    }
    warnings
}
