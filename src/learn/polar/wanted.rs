//! What the settings ask of the search and of the preparation.

use crate::config::settings::{Kind, Settings};
use crate::dsp::prepare::Preparation;
use crate::fitted::stored_polar::{HIGHEST_ORDER, top};
use crate::learn::start::sought;
use crate::search::sought::Sought;

/// What the settings ask for.
pub struct Wanted {
    pub tones: Vec<Sought>,
    pub preparation: Preparation,
    /// The highest frequency that can matter.
    pub top: Option<f64>,
}

impl Wanted {
    pub fn by(settings: &Settings) -> Self {
        let on = settings.model.kind == Kind::Auto;
        let usual = Preparation { detrend: on, scale: on, bursts: on, whiten: on, baseband: on, ..Default::default() };
        let tones = sought(&settings.model, on);
        let highest = |tone: &Sought| tone.orders.iter().flatten().copied().max().unwrap_or(HIGHEST_ORDER.into());
        let top = top(tones.iter().map(|tone| (tone.band, highest(tone))));
        Self { tones, preparation: settings.prepare.over(usual), top }
    }

    /// That frequency, if the samples may be thinned to it.
    pub fn thinned_to(&self) -> Option<f64> {
        self.top.filter(|_| self.preparation.thins())
    }
}
