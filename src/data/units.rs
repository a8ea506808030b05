//! The one place where the units and the rates that a file states become a clock.

use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::statistics::median;

/// Seconds since 1970 that a recording may have been made at: from 1998 to 2103.
pub const EPOCH: Range<f64> = 9e8..4.2e9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TimeUnit {
    Ns,
    #[serde(alias = "µs")]
    Us,
    Ms,
    S,
    Min,
    H,
    D,
}

impl TimeUnit {
    pub fn named(word: &str) -> Option<Self> {
        let word = word.to_lowercase();
        let stem = word.strip_suffix('s').filter(|stem| stem.chars().count() > 1).unwrap_or(&word);
        Some(match stem {
            "ns" | "nsec" | "nano" | "nanosecond" | "нс" => Self::Ns,
            "us" | "µs" | "μs" | "usec" | "µsec" | "μsec" | "micro" | "microsecond" | "мкс" | "微秒" => {
                Self::Us
            }
            "ms" | "msec" | "milli" | "millisec" | "millisecond" | "мс" | "毫秒" | "ミリ秒" => Self::Ms,
            "s" | "sec" | "second" | "seconde" | "sek" | "sekunden" | "seg" | "с" | "сек" | "秒" => Self::S,
            "min" | "minute" | "мин" => Self::Min,
            "h" | "hr" | "hour" => Self::H,
            "d" | "day" => Self::D,
            _ => return None,
        })
    }

    pub fn seconds(self) -> f64 {
        [1e-9, 1e-6, 1e-3, 1.0, 60.0, 3600.0, 86_400.0][self as usize]
    }

    pub fn name(self) -> &'static str {
        ["nanoseconds", "microseconds", "milliseconds", "seconds", "minutes", "hours", "days"][self as usize]
    }
}

/// What a file says of the unit of its times, of their step or of its rate.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Unit {
    #[default]
    Unstated,
    Time(TimeUnit),
    /// So many hertz.
    Frequency(f64),
    Unknown(String),
}

impl Unit {
    /// From such as `ms`, `[kHz]`, or CF's `milliseconds since 2024-01-01`.
    pub fn of(text: &str) -> Self {
        let text = text.trim_matches([' ', '\0', '(', ')', '[', ']']);
        let first = text.split_whitespace().next().unwrap_or_default().trim_end_matches('.');
        match first.to_lowercase().as_str() {
            "" | "none" => Self::Unstated,
            "hz" | "hertz" | "1/s" | "s/s" | "sa/s" | "sas" | "sps" | "samples/s" => Self::Frequency(1.0),
            "khz" | "ks/s" | "ksa/s" | "ksas" => Self::Frequency(1e3),
            "mhz" | "ms/s" | "msa/s" | "msas" if first.starts_with('M') => Self::Frequency(1e6),
            "ghz" | "gs/s" | "gsa/s" | "gsas" => Self::Frequency(1e9),
            _ => TimeUnit::named(first).map_or_else(|| Self::Unknown(text.chars().take(40).collect()), Self::Time),
        }
    }

    /// Whether an axis with this unit and that `label` is a spectrum's.
    pub fn is_spectral(&self, label: &str) -> bool {
        let says_so = |text: &str| ["freq", "order", "rpm"].iter().any(|word| text.to_lowercase().starts_with(word));
        match self {
            Self::Frequency(_) => true,
            Self::Time(_) => false,
            Self::Unknown(unit) => says_so(unit) || says_so(label),
            Self::Unstated => says_so(label),
        }
    }

    /// As a unit of time, if there is one. That which the user has `given` goes first.
    fn of_time(&self, given: Option<TimeUnit>) -> Result<Option<TimeUnit>, String> {
        match (given, self) {
            (Some(unit), _) | (None, &Self::Time(unit)) => Ok(Some(unit)),
            (None, Self::Unstated) => Ok(None),
            (None, Self::Frequency(_)) => Err("holds a spectrum, and no function of time".into()),
            (None, Self::Unknown(unit)) => Err(format!(
                "has its times in `{unit}`, a unit that is not known; give it with data.time_unit=ms (or ns, us, s, min, h, d), \
                 or give data.rate"
            )),
        }
    }

    /// The unit of these `times`: the one that is `given` or stated, or that which makes them count from 1970, or else seconds.
    pub fn of_times(&self, times: &[f64], given: Option<TimeUnit>) -> Result<TimeUnit, String> {
        let size = median(times.iter().map(|time| time.abs()));
        let step = median(times.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        let since_1970 = [TimeUnit::S, TimeUnit::Ms, TimeUnit::Us, TimeUnit::Ns]
            .into_iter()
            .find(|unit| EPOCH.contains(&(size * unit.seconds())));
        let names_1970 = matches!(self, Self::Unknown(unit) if ["unix", "epoch", "posix", "utc"].iter().any(|word| unit.to_lowercase().contains(word)));
        let stated = self.of_time(given).or_else(|cause| since_1970.filter(|_| names_1970).map(Some).ok_or(cause))?;
        stated.or(since_1970).or((size < EPOCH.end || step < 1.0).then_some(TimeUnit::S)).ok_or_else(|| {
            format!("has times such as {size}, which are hardly seconds; give their unit with data.time_unit=ns (or us, ms, s)")
        })
    }

    /// The rate of evenly spaced `times`, which have that `name`.
    pub fn rate_of(&self, name: &str, times: &[f64], given: Option<TimeUnit>) -> Result<f64, String> {
        let step = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
        if !times.iter().enumerate().all(|(k, time)| (time - times[0] - step * k as f64).abs() < 0.5 * step) {
            return Err(format!(
                "has uneven times in `{name}`; save both as a table, or give data.rate to ignore them"
            ));
        }
        Ok((step * self.of_times(times, given)?.seconds()).recip())
    }
}

/// A sample rate, or the step between two samples, as a file states it.
#[derive(Clone, Debug)]
pub struct Stated {
    pub name: String,
    pub value: f64,
    pub is_step: bool,
    pub unit: Unit,
}

impl Stated {
    pub fn hertz(&self, given: Option<TimeUnit>) -> Result<f64, String> {
        match &self.unit {
            unit if self.is_step => Ok((self.value * unit.of_time(given)?.map_or(1.0, TimeUnit::seconds)).recip()),
            Unit::Unstated => Ok(self.value),
            Unit::Frequency(hertz) => Ok(self.value * hertz),
            Unit::Time(unit) => Err(self.not_understood(unit.name())),
            Unit::Unknown(unit) => Err(self.not_understood(unit)),
        }
    }

    fn not_understood(&self, unit: &str) -> String {
        format!(
            "has its `{}` in `{unit}`, which is not known as a unit of rate; give the rate with data.rate",
            self.name
        )
    }

    /// A bare `rate` may be that of a camera or a shaft, and `dt` that of a solver.
    fn is_plain(&self) -> bool {
        !["rate", "dt"]
            .iter()
            .any(|word| self.name.rsplit('/').next().is_some_and(|leaf| leaf.eq_ignore_ascii_case(word)))
    }
}

/// Of all that the file at `path` has `stated`, the rate that is plainly that of the samples.
pub fn sample_rate(path: &Path, stated: &[Stated], given: Option<TimeUnit>) -> Result<Option<f64>, String> {
    let rates =
        stated.iter().map(|statement| Ok((statement, statement.hertz(given)?))).collect::<Result<Vec<_>, String>>()?;
    let Some(best) = rates.iter().find(|(statement, _)| statement.is_plain()).or(rates.first()) else {
        return Ok(None);
    };
    let differing = rates.iter().filter(|(_, rate)| (rate / best.1 - 1.0).abs() > 1e-3);
    if let Some(other) = differing.max_by_key(|(statement, _)| statement.is_plain()) {
        let [taken, theirs] = [best, other].map(|(taken, rate)| format!("{} Hz in `{}`", *rate as f32, taken.name));
        if other.0.is_plain() || !best.0.is_plain() {
            return Err(format!(
                "gives two rates, {taken} and {theirs}; say which is that of the samples with data.rate"
            ));
        }
        tracing::warn!(
            "{}: the sample rate is taken to be {taken}, and not {theirs} (choose with data.rate)",
            path.display()
        );
    }
    Ok(Some(best.1))
}
