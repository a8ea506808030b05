//! What is known of a tone before the search.

use crate::dsp::baseband::Guide;
use crate::dsp::order::Order;

/// A tone in another recording may suit a window that is so many times shorter or longer than before.
const WINDOW_MARGIN: f64 = 2.0;

/// What is known of a tone before the search.
#[derive(Clone, Debug, Default)]
pub struct Sought {
    pub orders: Option<Vec<Order>>,
    /// Whether the orders were only those that sounded in another recording, and not named by the user.
    pub orders_were_found: bool,
    pub band: Option<[f64; 2]>,
    /// Times and frequencies that it passes near.
    pub through: Vec<[f64; 2]>,
    /// The shortest and the longest window to try, in seconds.
    pub windows: Option<[f64; 2]>,
    /// Those that it was heard with before. Others are tried only if windows near these find nothing.
    pub usual_windows: Option<[f64; 2]>,
    /// Whether the samples are one stretch of many, in which it is no surprise if those find nothing.
    pub is_part: bool,
    /// Where the tone is, if a tachometer says so.
    pub reference: Option<Reference>,
}

impl Sought {
    /// The shortest and the longest window that may suit a tone that was heard before.
    pub fn windows_near_usual(&self) -> Option<[f64; 2]> {
        self.usual_windows.map(|[shortest, longest]| [shortest / WINDOW_MARGIN, longest * WINDOW_MARGIN])
    }
}

/// The true frequency, and the stretches of time in which it is known.
#[derive(Clone, Debug)]
pub struct Reference {
    pub guide: Guide,
    pub spans: Vec<[f64; 2]>,
}

impl Reference {
    /// The frequency at `time`, if it is known then.
    pub fn at(&self, time: f64) -> Option<f64> {
        self.spans.iter().any(|[from, to]| (*from..=*to).contains(&time)).then(|| self.guide.frequency(time))
    }
}
