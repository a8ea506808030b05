//! Feeds a recording to the listener as it comes. The listener keeps its state, so that no sample is heard twice.

use crate::data::recording::Clock;
use crate::dsp::intake::Intake;
use crate::dsp::prepare::Preparation;
use crate::dsp::series::Series;
use crate::dsp::thin::{self, Thinner};
use crate::dsp::wild::Tamer;
use crate::listener::Listener;
use crate::search::field::Field;
use crate::search::sought::Sought;
use crate::{Recording, Result};

pub struct Feed {
    pub sought: Sought,
    /// The listener looks wherever a source is at least so likely.
    likely: f32,
    preparation: Preparation,
    tamer: Tamer,
    thinner: Option<Thinner>,
    /// `None` until a sample has come through.
    pub begun: Option<(Intake, Listener<'static>)>,
}

impl Feed {
    /// `top` is the highest frequency that can matter, if the samples may be thinned to it.
    pub fn new(sought: Sought, likely: f32, preparation: Preparation, top: Option<f64>, clock: &Clock) -> Self {
        let thinner = top.and_then(|top| Thinner::prompt(clock, thin::factor(top, clock.step())));
        Self { sought, likely, preparation, tamer: Tamer::default(), thinner, begun: None }
    }

    pub fn add(&mut self, mut piece: Recording) -> Result<()> {
        piece.check_gaps()?;
        self.tamer.tame(&mut piece);
        let is_plain = piece.clock.is_even() && self.preparation.band.is_none();
        let piece = if is_plain { piece } else { evened(&piece, self.preparation.band) };
        let thinned = if let Some(thinner) = &mut self.thinner { thinner.push(piece) } else { Some(piece) };
        thinned.map_or(Ok(()), |piece| self.take_in(&piece))
    }

    /// Takes in the samples that the thinner has held back.
    pub fn end(&mut self) -> Result<()> {
        self.thinner.take().and_then(Thinner::finish).map_or(Ok(()), |rest| self.take_in(&rest))
    }

    fn take_in(&mut self, piece: &Recording) -> Result<()> {
        let (intake, _) = match &mut self.begun {
            Some(begun) => begun,
            none => {
                let intake = Intake::new(piece, self.preparation.detrend);
                let listener = Field::new(&intake.samples, &self.sought)?.listener(self.likely);
                none.insert((intake, listener))
            }
        };
        intake.append(piece);
        Ok(())
    }
}

/// Each channel on an even clock, and with only the frequencies in `band` if there is one.
fn evened(recording: &Recording, band: Option<[f64; 2]>) -> Recording {
    let mut series = Series::from(recording).gridded().into_owned();
    band.into_iter().for_each(|band| series.limit(band));
    let [others, interference] =
        [&recording.others, &recording.interference].map(|all| all.iter().map(|other| evened(other, band)).collect());
    Recording {
        quadrature: series.complex.then(|| series.with_gaps(|value| value.im)),
        others,
        interference,
        ..Recording::new(&recording.name, series.clock.clone(), series.with_gaps(|value| value.re))
    }
}
