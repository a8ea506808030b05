//! calls.txt: a Raven selection table of the calls in many files.

use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::csv::{self, to_within};
use super::events;
use crate::{Call, Label};

pub const LABEL_COLUMNS: &str =
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tClass";

/// The table has no quoting, so nothing in a name may look like the end of a cell or the start of a quote.
pub fn text(text: &str) -> String {
    csv::text_cell(&text.replace(['\t', '\n', '\r', '"'], " "))
}

/// The cells under [`LABEL_COLUMNS`], after so many seconds of earlier recordings.
pub fn label_row(number: usize, label: &Label, elapsed: f64) -> String {
    let [begin, end] = [label.begin_s, label.end_s].map(|time| to_within(elapsed + time, 1e-6));
    let [low, high] = label.band.unwrap_or_default();
    format!(
        "{number}\tSpectrogram 1\t1\t{begin}\t{end}\t{low}\t{high}\t{}",
        text(label.class.as_deref().unwrap_or_default())
    )
}

/// `classes` are those of a taught model.
pub fn header(classes: &[String]) -> String {
    let measures = "Duration (s)\tMean Freq (Hz)\tSlope (Hz/s)\tAmplitude\tConfidence\tSource";
    let place = "Begin File\tSNR (dB)\tBegin Path\tFile Offset (s)\tBegin Date\tBegin Clock Time";
    let class = if classes.is_empty() { "" } else { "\tClass\tClass Confidence" };
    format!("{}\t{measures}\t{place}{class}", events::COLUMNS)
}

/// Where a recording lies among those of one table.
#[derive(Default)]
pub struct Place {
    /// Its name, and where it is found.
    pub file: String,
    pub path: String,
    /// The time of its first sample on its own clock, and the seconds of all the recordings before it.
    pub origin: f64,
    pub elapsed: f64,
    /// The date and time of its first sample.
    pub started: Option<DateTime>,
}

pub fn row(number: usize, place: &Place, call: &Call, classes: &[String]) -> String {
    let duration = call.end_s - call.begin_s;
    let offset = call.begin_s - place.origin;
    let seconds = |seconds: f64| to_within(seconds, duration / 100.0);
    // A call's frequency is known to a small share of one over its duration.
    let hertz = |hertz: f64| to_within(hertz, (0.01 / duration).min(1e-3 * hertz.abs()));
    let moment =
        place.started.and_then(|started| started.checked_add(SignedDuration::try_from_secs_f64(offset).ok()?).ok());
    let mut cells = vec![
        format!("{number}\tSpectrogram 1\t{}", call.channel),
        [place.elapsed + offset, place.elapsed + offset + duration].map(seconds).join("\t"),
        [call.low_hz, call.high_hz, call.start_hz, call.end_hz, call.peak_hz].map(hertz).join("\t"),
        seconds(duration),
        hertz(call.mean_hz),
        [call.slope_hz_s, call.amplitude].map(|value| to_within(value, value.abs() / 100.0)).join("\t"),
        format!("{:.3}\t{}", call.confidence, call.source),
        text(&place.file),
        format!("{:.1}", call.snr_db),
        text(&place.path),
        seconds(offset),
        moment.map_or("\t".into(), |moment| moment.strftime("%Y/%m/%d\t%H:%M:%S.%4f").to_string()),
    ];
    let class = call.class.and_then(|class| classes.get(class));
    cells.extend(class.map(|class| format!("{}\t{:.3}", text(class), call.class_confidence)));
    cells.join("\t")
}
