//! What `fit` prints.

use std::fmt::Write;

use crate::data::statistics::{extent, median, rounded};
use crate::fitted::track::SURE;
use crate::{Alternative, Learned, Model, Track, Validation};

/// An alternative that is more probable than this is named.
const CLOSE: f64 = 0.025;

/// Name, value, standard error and unit of each parameter, but for those that are fixed at zero.
pub fn parameter_rows(model: &Model) -> Vec<[String; 4]> {
    let order = model.0.model.iter().flat_map(|structure| structure.blank_parameters());
    let row = |name: String| {
        let Learned { value, std_error, fixed, unit, .. } = model.parameters().get(&name)?;
        let error = std_error
            .map_or(if *fixed { "fixed" } else { "undetermined" }.into(), |error| format!("± {}", rounded(error, 2)));
        (!*fixed || *value != 0.0).then(|| [name, rounded(*value, 5), error, unit.clone()])
    };
    order.filter_map(|parameter| row(parameter.name)).collect()
}

/// What a hertz is in the unit that the model speaks, and that unit.
pub fn unit(model: &Model) -> (f64, &'static str) {
    match (model.0.bpm, model.0.rpm) {
        (true, _) => (60.0, "bpm"),
        (_, true) => (60.0, "rpm"),
        _ => (1.0, "Hz"),
    }
}

fn listed(orders: &[f64]) -> String {
    format!("[{}]", orders.iter().map(f64::to_string).collect::<Vec<_>>().join(", "))
}

fn range(model: &Model, hertz: [f64; 2]) -> String {
    let (factor, unit) = unit(model);
    let [low, high] = hertz.map(|end| factor * end);
    let digits = ((high.abs() / (high - low)).log10().clamp(0.0, 6.0) as usize) + 3;
    format!("{} to {} {unit}", rounded(low, digits), rounded(high, digits))
}

/// The range, the orders, the evidence and the flags of each alternative.
pub fn alternative_rows(model: &Model) -> Vec<[String; 4]> {
    let row = |other: &Alternative| {
        let evidence = format!("{:.0} % of the chosen tone's evidence", 100.0 * other.evidence_ratio);
        [range(model, other.range_hz), format!("orders {}", listed(&other.orders)), evidence, other.flags.clone()]
    };
    model.alternatives().iter().map(row).collect()
}

/// What was found, as labelled lines.
pub fn findings(model: &Model, track: &Track) -> Vec<(&'static str, String)> {
    let source = &model.0.source;
    let name = if source.simulated.is_some() { format!("SIMULATED {}", source.name) } else { source.name.clone() };
    let mut lines = vec![("data", format!("{name}: {} samples at {} Hz", source.samples, rounded(source.rate_hz, 5)))];
    if source.recordings.len() > 1 {
        lines[0].1 += &format!(", and {} more", source.recordings.len() - 1);
    }
    if source.channels.len() > 1 {
        lines[0].1 += &format!("; channels {:?}", source.channels);
    }
    let (Some(structure), Some(nll)) = (&model.0.model, model.nll()) else {
        lines.push((
            "status",
            format!(
                "{}: nothing stands out from the noise; model.assume_tone=true gives the best path",
                model.status()
            ),
        ));
        return lines;
    };
    lines.push(("model", structure.to_string()));
    lines.push((
        "status",
        format!("{} after {} evaluations; negative log-likelihood {nll:.3}", model.status(), model.0.evaluations),
    ));
    for tone in &track.tones {
        let present: Vec<_> = tone.iter().filter(|row| row.presence >= 0.5).collect();
        if !present.is_empty() {
            let (range, (factor, unit)) =
                (range(model, extent(present.iter().map(|row| row.frequency_hz))), unit(model));
            let width = rounded(0.5 * factor * median(present.iter().map(|row| row.upper_hz - row.lower_hz)), 2);
            let share = 100.0 * present.len() as f64 / tone.len() as f64;
            let unsure =
                100.0 * present.iter().filter(|row| row.confidence < SURE).count() as f64 / present.len() as f64;
            let doubt = if unsure < 0.5 { String::new() } else { format!(", and unsure for {unsure:.0} % of that") };
            lines.push((
                "track",
                format!("{range}, typically ± {width} {unit} (95 %), present {share:.0} % of the time{doubt}"),
            ));
        }
    }
    if let Some(Validation { rmse_hz, median_error, within_1_percent }) = model.validation() {
        let ((factor, unit), typical) = (unit(model), rounded(100.0 * median_error, 2));
        let rmse = rounded(factor * rmse_hz, 2);
        let share = 100.0 * within_1_percent;
        let text = format!(
            "within 1 % of the reference for {share:.1} % of the time; median error {typical} %, RMSE {rmse} {unit}"
        );
        lines.push(("unaided", text + " (on the fifth that was left out)"));
    }
    if let Some(rmse) = model.held_out_rmse() {
        lines.push(("held out", format!("the signal's RMSE is {} on the samples that were hidden", rounded(rmse, 4))));
    }
    for other in model.optima().iter().take_while(|other| !other.chosen).filter(|other| other.nll < nll) {
        let start = other.parameters.get("m0").map_or(String::new(), |m0| format!(", from m0 = {}", rounded(*m0, 3)));
        let range = range(model, other.range_hz);
        let better = rounded(nll - other.nll, 2);
        lines.push((
            "or else",
            format!("{range}{start}, at an optimum that is {better} nats better; see `optima` in model.json"),
        ));
    }
    for other in model.alternatives().iter().filter(|other| other.probability > CLOSE || other.evidence_ratio > 1.0) {
        let (range, Alternative { orders, flags, .. }) = (range(model, other.range_hz), other);
        lines.push(("or else", format!("{range} with orders {}; choose it with {flags}", listed(orders))));
    }
    lines
}

impl Model {
    /// What `chirpfit fit` prints of this model and a track that it gave.
    pub fn describe(&self, track: &Track) -> String {
        let mut text = String::new();
        for (label, line) in findings(self, track) {
            let _ = writeln!(text, "{label:<9}{line}");
        }
        let rows = parameter_rows(self);
        if !rows.is_empty() {
            text.push('\n');
            for [name, value, error, unit] in
                [["parameter", "value", "std error", "unit"].map(String::from)].into_iter().chain(rows)
            {
                let _ = writeln!(text, "  {name:<14}{value:>12}  {error:<14}{unit}");
            }
        }
        text
    }
}
