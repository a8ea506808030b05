//! What a model gives a command that the user does not.

use std::path::Path;

use toml::Value;

use crate::data::options::Column;
use crate::fitted::model::{Source, TAUGHT, versioned};
use crate::fitted::structure::Structure;
use crate::{Config, Error, Model, Result, Taught, files};

impl Config {
    fn with_channels(self, channels: &[usize], interference: &[usize], input: Option<&Column>) -> Result<Self> {
        let data = &self.sections.data;
        let is_open = data.names_no_channel();
        let list = |numbers: &[usize]| Value::try_from(numbers).ok().filter(|_| is_open && !numbers.is_empty());
        let input = input.filter(|_| data.input_column.is_none()).and_then(|column| Value::try_from(column).ok());
        let keys =
            [("data.channel", list(channels)), ("data.interference", list(interference)), ("data.input_column", input)];
        self.with(keys.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))))
    }

    /// Reads the columns and the channels that a model was learned from, unless the user names others.
    pub(super) fn with_channels_of(self, source: &Source) -> Result<Self> {
        let data = &self.sections.data;
        let is_open = data.names_no_channel() && data.imag_column.is_none() && data.format.is_none();
        let pair = source.iq_channels.filter(|_| is_open);
        let keys = ["data.channel", "data.imag_column"].into_iter().zip(pair.into_iter().flatten());
        let config = self.with_channels(&source.channels, &source.interference, source.input_column.as_ref())?;
        config.with(keys.map(|(key, channel)| (key.to_owned(), (channel as i64).into())))
    }

    /// With the band and the channels of the `model` in that file, and the model itself if it was taught.
    pub(super) fn for_find(self, model: Option<&Path>) -> Result<(Self, Option<Taught>)> {
        let Some(path) = model else { return Ok((self, None)) };
        let json = versioned(path, &files::read(path, 16)?)?;
        let (config, band, taught) = if json["kind"] == TAUGHT {
            let taught = Taught::parse(path, json)?;
            (self.with_channels(&taught.0.channels, &taught.0.interference, None)?, taught.0.band, Some(taught))
        } else {
            let model = Model::parse(path, json)?;
            let Structure::Polar(stored) = model.structure().map_err(|error| error.in_file(path))? else {
                return Err(Error::input(
                    path,
                    "is not a model of the kind auto or polar, so `find` has no use for it",
                ));
            };
            (self.with_channels_of(&model.0.source)?, stored.bands[0], None)
        };
        let band = band.filter(|_| config.settings().model.band.is_none());
        Ok((config.with(band.map(|band| ("model.band".to_owned(), band.to_vec().into())))?, taught))
    }
}
