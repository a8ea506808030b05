//! The options that most commands share, which override a config's keys.

use std::path::{Path, PathBuf};

use clap::Args;
use toml::Value;

use crate::config::settings::Export;
use crate::config::{assignment, section};
use crate::dsp::order::Order;
use crate::error::require;
use crate::experiment::slurm_options::Options as Slurm;
use crate::files::text_of;
use crate::{Config, Result};

/// Overrides of a config's keys.
#[derive(Args)]
pub struct Options {
    /// Set any key of the config; may be repeated
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    set: Vec<String>,
    /// Where the fundamental lies, in Hz, or such as 900:4500rpm or 40:200bpm
    #[arg(long, value_name = "LO:HI", value_parser = band, allow_hyphen_values = true)]
    band: Option<String>,
    /// The multiples of the fundamental that sound, such as 2,4,6 or 1,13.37
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    orders: Option<Vec<Order>>,
    /// A time in seconds and a frequency in Hz that the track passes near; may be repeated
    #[arg(long, value_name = "T:HZ", value_parser = point, allow_hyphen_values = true)]
    through: Vec<[f64; 2]>,
    /// The sample rate, for a file that does not give it
    #[arg(long, value_name = "HZ", allow_negative_numbers = true)]
    rate: Option<f64>,
    /// The channel, counted from 1; or several, such as 1,2,3 or all
    #[arg(long, value_name = "N", value_parser = channels)]
    channel: Option<Value>,
    /// Channels that hear the disturbance and not the tone, such as 3,4,5
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    interference: Option<Vec<u32>>,
    /// A tachometer to learn against: its channel, or its file
    #[arg(long, value_name = "N|FILE")]
    tacho: Option<PathBuf>,
    /// The tachometer's pulses in a turn [default: 1]
    #[arg(long, value_name = "N")]
    pulses: Option<f64>,
    /// A table of the true speed to learn against; {stem} stands for each recording's
    #[arg(long, value_name = "FILE")]
    reference: Option<PathBuf>,
    /// Analyse the envelope of this band in Hz, or of the most impulsive one
    #[arg(long, value_name = "LO:HI|auto", value_parser = envelope, allow_hyphen_values = true)]
    envelope: Option<Value>,
    /// Use the samples from this time on, in seconds
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    start: Option<f64>,
    /// Use the samples before this time, in seconds
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    stop: Option<f64>,
    /// Rows of the track a second
    #[arg(long, value_name = "HZ")]
    row_rate: Option<f64>,
    /// Further files to write
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    export: Option<Vec<Export>>,
}

fn pair(text: &str) -> Option<[f64; 2]> {
    text.split_once(':').and_then(|(first, second)| Some([first.trim().parse().ok()?, second.trim().parse().ok()?]))
}

fn point(text: &str) -> Result<[f64; 2], &'static str> {
    pair(text).ok_or("expected a time in seconds and a frequency in Hz, such as 2.5:440")
}

fn band(text: &str) -> Result<String, &'static str> {
    crate::config::band(text).map(|_| text.into())
}

fn envelope(text: &str) -> Result<Value, &'static str> {
    let band = || pair(&text.to_lowercase().replace("hz", "")).map(|band| band.to_vec().into());
    text.eq_ignore_ascii_case("auto")
        .then(|| "auto".into())
        .or_else(band)
        .ok_or("expected two frequencies in Hz, such as 2000:4000, or auto")
}

fn channels(text: &str) -> Result<Value, &'static str> {
    let numbers: Result<Vec<u32>, _> = text.split(',').map(|number| number.trim().parse()).collect();
    match numbers.as_deref() {
        Ok([number]) => Ok((*number).into()),
        Ok(numbers) => Ok(numbers.to_vec().into()),
        Err(_) if text.eq_ignore_ascii_case("all") => Ok("all".into()),
        Err(_) => Err("expected a number, a list such as 1,2,3, or all"),
    }
}

impl Options {
    /// Takes out the `slurm.*` settings, which are for a batch that `is_spread`.
    pub fn take_slurm(&mut self, is_spread: bool) -> Result<Option<Slurm>> {
        let mut table = toml::Table::new();
        for text in self.set.extract_if(.., |text| text.trim_start().starts_with("slurm.")) {
            let (key, value) = assignment(&text)?;
            require(is_spread, &key, "needs --slurm")?;
            table.insert(key["slurm.".len()..].into(), value);
        }
        let slurm: Slurm = section("slurm", &table)?;
        slurm.check().map(|()| is_spread.then_some(slurm))
    }

    pub fn names_a_shaft(&self) -> bool {
        self.tacho.is_some() || self.reference.is_some()
    }

    pub fn overrides(&self) -> Result<Vec<(String, Value)>> {
        let shortcuts = [
            ("model.band", self.band.clone().map(Value::from)),
            ("model.orders", self.orders.as_ref().and_then(|orders| Value::try_from(orders).ok())),
            ("model.through", Value::try_from(&self.through).ok().filter(|_| !self.through.is_empty())),
            ("data.rate", self.rate.map(Value::from)),
            ("data.channel", self.channel.clone()),
            ("data.interference", self.interference.clone().map(Value::from)),
            (
                "data.tacho",
                self.tacho.as_deref().map(text_of).map(|tacho| tacho.parse::<u32>().map_or(tacho.into(), Value::from)),
            ),
            ("data.pulses", self.pulses.map(Value::from)),
            ("data.reference", self.reference.as_deref().map(text_of).map(Value::from)),
            ("prepare.envelope", self.envelope.clone()),
            ("data.start", self.start.map(Value::from)),
            ("data.stop", self.stop.map(Value::from)),
            ("output.rate", self.row_rate.map(Value::from)),
            ("output.exports", self.export.as_ref().and_then(|exports| Value::try_from(exports).ok())),
        ];
        let shortcuts = shortcuts.into_iter().filter_map(|(key, value)| Some(Ok((key.to_owned(), value?))));
        self.set.iter().map(|text| assignment(text)).chain(shortcuts).collect()
    }

    /// The config in `input`, or the default one for the recording in it, with the overrides.
    pub fn config(&self, input: &Path) -> Result<Config> {
        if input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            return Config::load_with(input, self.overrides()?);
        }
        let path = ("data.path".to_owned(), text_of(input).into());
        Config::default().with([path].into_iter().chain(self.overrides()?))
    }
}
