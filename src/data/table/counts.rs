//! Signed counts that were logged as unsigned, so that −1 reads 65535.

use std::collections::BTreeSet;

/// The widths of converters and of their registers.
const BITS: [i32; 7] = [8, 10, 12, 14, 16, 24, 32];
/// A square wave between the rails jumps too, but it has few values.
const FEWEST_VALUES: usize = 6;
const FEWEST_CROSSINGS: usize = 4;
/// With its signs put back, a signal crosses zero in steps of at most so many times its usual one.
const SMOOTH: f64 = 4.0;
/// And it is so many times calmer than it was.
const CALMER: f64 = 2.0;

/// Puts the signs back if that turns jumps across the whole range into ordinary steps. Returns the counts' bits if it did.
pub fn restore_signs(values: &mut [f64]) -> Option<i32> {
    let seen = || values.iter().copied().filter(|value| !value.is_nan());
    let highest = seen()
        .try_fold(0.0, |highest: f64, value| (value >= 0.0 && value.fract() == 0.0).then(|| highest.max(value)))?;
    let bits = BITS.into_iter().find(|bits| highest < 2f64.powi(*bits))?;
    let range = 2f64.powi(bits);
    let signed = |value: f64| if value >= range / 2.0 { value - range } else { value };
    // The sums of squared steps: as logged, and with signs, where the sign stays and where it changes.
    let mut logged = 0.0;
    let mut squares = [0.0; 2];
    let mut counts = [0_usize; 2];
    for (before, after) in seen().zip(seen().skip(1)) {
        let crosses = usize::from((signed(before) < 0.0) != (signed(after) < 0.0));
        logged += (after - before).powi(2);
        squares[crosses] += (signed(after) - signed(before)).powi(2);
        counts[crosses] += 1;
    }
    let is_smooth = squares[1] / counts[1] as f64 <= SMOOTH.powi(2) * squares[0] / counts[0] as f64;
    let is_calmer = CALMER.powi(2) * (squares[0] + squares[1]) < logged;
    let distinct: BTreeSet<u64> = seen().take(10_000).map(|value| value as u64).collect();
    // A clipped signal rests on the rails, and noise on top of it has only one side to go to.
    let is_clipped = 2 * seen().filter(|value| *value == 0.0 || *value == range - 1.0).count() > seen().count();
    (counts[1] >= FEWEST_CROSSINGS && is_smooth && is_calmer && !is_clipped && distinct.len() >= FEWEST_VALUES).then(
        || {
            values.iter_mut().for_each(|value| *value = signed(*value));
            bits
        },
    )
}
