//! `eval`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};

use super::fit::folder;
use super::options::Options;
use super::results::Results;
use super::terminal::print;
use crate::data::statistics::rounded;
use crate::eval::score::Score;
use crate::eval::task::Chart;
use crate::eval::task::{Answer, Meaning};
use crate::fitted::track::Z_95;
use crate::report::curves::{self, Curves, Line};
use crate::report::{csv, extras};
use crate::{Result, files};

/// The files that only some methods write.
const CURVES: [&str; 4] = ["plot.png", "track.csv", "bound.csv", "chart.png"];

/// The answer as one object.
pub fn object(answer: &Answer, extra: Value) -> Value {
    answer.trouble.iter().for_each(|trouble| tracing::warn!("{trouble}"));
    let mut object = answer.report.clone();
    object.extend(extra.as_object().cloned().unwrap_or_default());
    object.extend([("status".into(), answer.status().into()), ("warnings".into(), json!(answer.trouble.as_slice()))]);
    object.into()
}

pub fn lines(object: &Value) -> String {
    let line = |(name, value): (&String, &Value)| match value {
        Value::Null | Value::Array(_) => None,
        Value::String(text) => Some(format!("{name:<28}{text}")),
        Value::Number(number) if number.is_f64() => Some(format!("{name:<28}{}", rounded(number.as_f64()?, 5))),
        Value::Object(_) => Some(format!("{name}\n  {}", lines(value).replace('\n', "\n  "))),
        other => Some(format!("{name:<28}{other}")),
    };
    object.as_object().into_iter().flatten().filter_map(line).collect::<Vec<_>>().join("\n")
}

pub fn save_track(path: &Path, answer: &Answer) -> Result<()> {
    let Answer { times, values, sds, others, meaning, .. } = answer;
    let is_bound = *meaning == Meaning::Bound;
    let mut header = vec!["time_s", if is_bound { "bound_hz" } else { "frequency_hz" }];
    header.extend(
        ["lower_hz", "upper_hz", "sd_hz"].into_iter().filter(|_| !is_bound).chain(others.iter().map(|(name, _)| *name)),
    );
    let row = |k: usize| {
        let sd = sds.get(k).copied().unwrap_or(f64::NAN);
        let interval = [values[k] - Z_95 * sd, values[k] + Z_95 * sd, sd].into_iter().filter(|_| !is_bound);
        [times[k], values[k]].into_iter().chain(interval).chain(others.iter().map(move |(_, curve)| curve[k]))
    };
    csv::save(path, &header.join(","), ",", (0..times.len()).map(row))
}

fn save_curves(out: &Path, answer: &Answer, title: &str, truth: Vec<(f64, f64)>) -> Result<()> {
    let Answer { times, values, others, meaning, .. } = answer;
    let is_bound = *meaning == Meaning::Bound;
    save_track(&out.join(if is_bound { "bound.csv" } else { "track.csv" }), answer)?;
    let frequencies = others.iter().filter(|(name, _)| !name.contains("sd")).map(|(name, curve)| (*name, curve));
    let mut lines: Vec<_> = [(title, values)]
        .into_iter()
        .chain(frequencies)
        .map(|(name, curve)| Line::new(name, times.iter().copied().zip(curve.iter().copied())))
        .collect();
    lines.extend((*meaning == Meaning::Frequency && !truth.is_empty()).then(|| Line::new("truth", truth)));
    let labels = ["time (s)", if is_bound { "bound on the RMSE (Hz)" } else { "frequency (Hz)" }].map(String::from);
    curves::save(
        &out.join("plot.png"),
        &Curves { title: title.into(), labels, logarithmic: [false, is_bound], ticks: Vec::new(), lines },
    )
}

pub fn eval(input: &Path, out: Option<PathBuf>, options: &Options, json: bool) -> Result<()> {
    let config = options.config(input)?;
    let mut out = folder(out, input);
    if out.join("model.json").exists() {
        tracing::warn!(
            "{} holds a fit, whose track.csv and plot.png stay; these results go into a folder within it",
            out.display()
        );
        out.push("eval");
    }
    let inputs = config.inputs();
    files::spare(&inputs, CURVES.iter().chain(&["result.json"]).map(|name| out.join(name)))?;
    let results = Results::new(&out)?;
    let draw = config.draw()?;
    let began = Instant::now();
    let answer = config.evaluate(&draw)?;
    let seconds = began.elapsed().as_secs_f64();
    let method = config.sections.eval.method.clone().unwrap_or_default();
    let mut extra = json!(Score { curve: Vec::new(), ..config.sections.score.of_answer(&draw, &answer)? });
    (extra["method"], extra["seconds"], extra["out"]) =
        (method.clone().into(), seconds.into(), out.display().to_string().into());
    let object = object(&answer, extra);
    let mut written = Vec::new();
    if !answer.times.is_empty() {
        save_curves(results.folder(), &answer, &method, config.sections.score.truth(&draw)?)?;
        written.extend(["plot.png", if answer.meaning == Meaning::Bound { "bound.csv" } else { "track.csv" }]);
    }
    if let Some(Chart { labels, lines }) = answer.chart {
        let chart = Curves {
            title: method,
            labels: labels.map(String::from),
            logarithmic: [false; 2],
            ticks: Vec::new(),
            lines: lines.into_iter().map(|(name, points)| Line::new(name, points)).collect(),
        };
        curves::save(&results.path("chart.png"), &chart)?;
        written.push("chart.png");
    }
    files::write(&results.path("result.json"), format!("{object:#}\n"))?;
    results.commit(|| extras::settle(&out, "", &CURVES, &written, &inputs))?;
    print(if json { object.to_string() } else { lines(&object) })
}
