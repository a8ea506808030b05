//! Order statistics, interpolation and rounding.

/// The value that `share` of the finite `values` lie below; NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    if values.is_empty() {
        return f64::NAN;
    }
    let rank = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// NaN if there are no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The least and the greatest value.
pub fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// The position of the first greatest value; 0 if there is none.
pub fn argmax(values: impl IntoIterator<Item = f64>) -> usize {
    let first_greater = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::NEG_INFINITY), first_greater).0
}

/// For each of the increasing `wanted`, that and the positions of the one or two `xs` around it.
pub fn brackets(xs: &[f64], wanted: impl Iterator<Item = f64>) -> impl Iterator<Item = (f64, std::ops::Range<usize>)> {
    wanted.scan(0, |k, x| {
        *k += xs[*k + 1..].iter().take_while(|known| **known <= x).count();
        Some((x, *k..xs.len().min(*k + 2)))
    })
}

/// The line through the points (`xs`, `ys`) at `x`, held constant beyond the ends.
pub fn interpolate(xs: &[f64], ys: &[f64], x: f64) -> f64 {
    match xs.partition_point(|known| *known <= x) {
        0 => ys[0],
        k if k == xs.len() => ys[k - 1],
        k => ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1]),
    }
}

/// `value` to `digits` significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    let magnitude = if value == 0.0 { 0 } else { value.abs().log10().floor() as i32 };
    if (-4..7).contains(&magnitude) {
        format!("{value:.*}", (digits as i32 - 1 - magnitude).max(0) as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

/// ln Σ eˣ
pub fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    if top.is_finite() { top + logs.map(|log| (log - top).exp()).sum::<f64>().ln() } else { top }
}
