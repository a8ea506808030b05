//! Where a source that passes a row of microphones is, and how it is heard.

pub const SOUND: f64 = 343.0;

/// The source moves along the x axis, and passes 0 at time 0. Metres and seconds.
#[derive(Clone, Debug)]
pub struct Geometry {
    pub speed: f64,
    pub microphones: Vec<[f64; 2]>,
}

impl Geometry {
    /// For sound heard at `time`: when it was sent, from how far, and its Doppler factor.
    pub fn heard(&self, microphone: usize, time: f64) -> [f64; 3] {
        let [x, y] = self.microphones[microphone];
        let ahead = self.speed * time - x;
        let v = self.speed;
        let delay = ((v * v * ahead * ahead + (SOUND * SOUND - v * v) * (ahead * ahead + y * y)).sqrt() - v * ahead)
            / (SOUND * SOUND - v * v);
        let receding = v * (ahead - v * delay) / (SOUND * delay);
        [time - delay, SOUND * delay, SOUND / (SOUND + receding)]
    }
}
