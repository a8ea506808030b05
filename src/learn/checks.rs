//! Checks a filter's standardised innovations, which are white and N(0, 1) if the model fits.

/// The lags at which correlation is looked for.
const LAGS: usize = 20;
/// Fewer innovations say nothing.
const FEWEST: f64 = 30.0;
/// Innovations with this variance show that a model has lost the tone, or is of another recording.
const FAR_LARGER: f64 = 9.0;
const TO_LEARN: &str =
    "if a parameter is fixed or bounded, let it be learned, and if the model is from another recording, fit this one";

/// What is wrong, and what to try.
type Finding = (String, &'static str);

/// Sums over one channel's innovations, which add up over the stretches of a long record.
#[derive(Clone, Debug, Default)]
struct Sums {
    count: f64,
    /// Of the products at each lag, from 0.
    products: [f64; LAGS + 1],
    outliers: f64,
}

impl Sums {
    /// Missing samples have the innovation 0.
    fn of(innovations: &[f64]) -> Self {
        let product =
            |lag: usize| innovations.iter().zip(innovations.iter().skip(lag)).map(|(a, b)| a * b).sum::<f64>();
        let count = innovations.iter().filter(|innovation| **innovation != 0.0).count() as f64;
        let products = std::array::from_fn(product);
        let outliers =
            innovations.iter().filter(|innovation| innovation.powi(2) * count > 16.0 * products[0]).count() as f64;
        Self { count, products, outliers }
    }

    fn worst_correlation(&self, lags: usize) -> f64 {
        self.products[1..=lags].iter().map(|product| (product / self.products[0]).abs()).fold(0.0, f64::max)
    }

    fn wrong_size(&self) -> Option<Finding> {
        let variance = self.products[0] / self.count;
        let (size, effect) = if variance > 1.0 { ("larger", "narrow") } else { ("smaller", "wide") };
        let ratio = variance.max(variance.recip()).sqrt();
        let finding =
            format!("are {ratio:.1} times {size} than the model expects, so the intervals may be too {effect}");
        (variance.ln().abs() > 0.7 + 6.0 / self.count.sqrt()).then_some((finding, TO_LEARN))
    }

    fn correlated(&self) -> Option<Finding> {
        let worst = self.worst_correlation(LAGS);
        let advice = "name any missing harmonic with model.orders or another tone with model.tones, or set prepare.whiten=true for coloured noise";
        (worst > 0.3 + 3.0 / self.count.sqrt())
            .then(|| (format!("are correlated (up to {worst:.2}), so the intervals may be wrong"), advice))
    }

    /// Samples that were filtered to a band are far smoother than white noise. That one cause makes the errors both small and correlated.
    fn is_band_passed(&self) -> bool {
        self.count >= FEWEST && self.products[1] > 0.9 * self.products[0] && self.products[0] < 0.25 * self.count
    }

    fn heavy_tailed(&self) -> Option<Finding> {
        let share = 100.0 * self.outliers / self.count;
        let finding = format!(
            "are far too large {share:.1} % of the time, and the track is less sure there than its interval says"
        );
        let advice = "for clicks or bursts set prepare.bursts=true, or leave them out with data.start and data.stop";
        (self.outliers > 3.0 + 0.003 * self.count).then_some((finding, advice))
    }
}

/// What the innovations of each channel say of a model.
#[derive(Clone, Debug, Default)]
pub struct Checks(Vec<(String, Sums)>);

impl Checks {
    /// `name` tells the channel apart from others, as in " of order 2".
    pub fn add(&mut self, name: &str, innovations: &[f64]) {
        self.merge(Self(vec![(name.into(), Sums::of(innovations))]));
    }

    /// For a model with one channel.
    pub fn of(innovations: &[f64]) -> Self {
        Self(vec![(String::new(), Sums::of(innovations))])
    }

    /// Takes in another stretch of the same record.
    pub fn merge(&mut self, other: Self) {
        for (name, more) in other.0 {
            let Some((_, sums)) = self.0.iter_mut().find(|(channel, _)| *channel == name) else {
                self.0.push((name, more));
                continue;
            };
            sums.count += more.count;
            sums.outliers += more.outliers;
            sums.products.iter_mut().zip(more.products).for_each(|(sum, more)| *sum += more);
        }
    }

    /// Whether the samples seem to have been filtered to a band.
    pub fn is_band_passed(&self) -> bool {
        self.0.iter().any(|(_, sums)| sums.is_band_passed())
    }

    /// Whether neighbours are correlated no more than chance explains.
    pub fn is_white(&self) -> bool {
        self.0.iter().all(|(_, sums)| sums.count == 0.0 || sums.worst_correlation(4) < 3.0 / sums.count.sqrt())
    }

    /// The warnings, and the findings that are none. Each is told once, of the first channel that has it.
    ///
    /// A model that `adapts` measures the noise beside each harmonic and weighs bursts itself. Its track is then no worse for errors that are small,
    /// correlated or heavy-tailed, as those of any real voice are.
    pub fn findings(&self, adapts: bool) -> (Vec<String>, Vec<String>) {
        let mut warnings = Vec::new();
        let mut others = Vec::new();
        for check in [Sums::wrong_size, Sums::correlated, Sums::heavy_tailed] {
            let telling = self.0.iter().filter(|(_, sums)| sums.count >= FEWEST);
            let Some((name, sums, (finding, advice))) =
                telling.into_iter().find_map(|(name, sums)| Some((name, sums, check(sums)?)))
            else {
                continue;
            };
            let finding = format!("the prediction errors{name} {finding}");
            if adapts && (advice != TO_LEARN || sums.products[0] < FAR_LARGER * sums.count) {
                others.push(finding);
            } else {
                warnings.push(format!("{finding}; {advice}"));
            }
        }
        (warnings, others)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::random::Random;

    #[test]
    fn each_fault_has_its_warning_in_any_channel_or_stretch_and_white_noise_none() {
        let mut random = Random::new(1, 0);
        let white: Vec<f64> = (0..2000).map(|_| random.normal()).collect();
        let warned = |change: &dyn Fn(usize) -> f64| {
            let mut checks = Checks::of(&white);
            checks.add(" of order 3", &white[..50]);
            checks.add(" of order 3", &(1..2000).map(change).collect::<Vec<_>>());
            checks.findings(false).0.join(" ")
        };
        assert_eq!(warned(&|k| white[k]), "");
        assert!(warned(&|k| 2.0 * white[k]).contains("of order 3 are 2.0 times larger"));
        assert!(warned(&|k| 0.7 * (white[k] + white[k - 1])).contains("correlated"));
        let smooth: Vec<f64> = white.windows(40).map(|window| window.iter().sum::<f64>() / 40.0).collect();
        assert!(Checks::of(&smooth).is_band_passed() && !Checks::of(&white).is_band_passed());
        assert!(warned(&|k| if k % 100 == 0 { 7.0 } else { white[k] }).contains("clicks"));
    }
}
