//! A bitmap with an embedded font, saved as PNG.

use std::path::Path;
use std::sync::Once;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::{Error, Result, files};

pub const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay apart for the colour-blind.
pub const COLOURS: [RGBColor; 8] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 130, 130),
];

pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;
pub type Drawn = Result<(), Box<dyn std::error::Error>>;

pub fn save_png(path: &Path, (width, height): (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<()> {
    static FONTS: Once = Once::new();
    FONTS.call_once(|| drop(plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())));
    let mut pixels = vec![255; (3 * width * height) as usize];
    let mut bytes = Vec::new();
    let drawn = draw(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area());
    drawn.map_err(|error| Error::output(path, error.to_string()))?;
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .map_err(|error| Error::output(path, error))?;
    files::write(path, bytes)
}

/// Writes ticks on an axis from `low` to `high` with just enough digits.
pub fn tick_format([low, high]: [f64; 2]) -> impl Fn(&f64) -> String {
    let span = high - low;
    let largest = low.abs().max(high.abs());
    move |value| {
        if value.abs() < 1e-9 * span {
            "0".into()
        } else if (1e-3..1e7).contains(&largest) || span < 1e-3 * largest {
            let text = format!("{value:.*}", (2.0 - span.log10().floor()).clamp(1.0, 15.0) as usize);
            text.trim_end_matches('0').trim_end_matches('.').into()
        } else {
            format!("{value:.2e}")
        }
    }
}

/// The range widened by `share` of itself on each side, and never empty.
pub fn padded([low, high]: [f64; 2], share: f64) -> [f64; 2] {
    if !(high - low).is_finite() {
        return [-1.0, 1.0];
    }
    let margin = if high - low > 1e-12 * high.abs() { share * (high - low) } else { (1e-6 * high.abs()).max(1e-30) };
    [low - margin, high + margin]
}
