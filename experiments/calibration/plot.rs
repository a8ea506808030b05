//! The pictures of docs/calibration.md.

use std::error::Error;

use plotters::prelude::*;

use crate::Curve;

const SIZE: (u32, u32) = (1000, 480);
/// Okabe and Ito's colours, which stay apart for the colour-blind.
const COLOURS: [RGBColor; 6] = [
    RGBColor(213, 94, 0),
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(0, 0, 0),
];

/// Two panels side by side, each with its title and its curves.
pub fn save(path: &str, panels: [(&str, &[Curve]); 2]) -> Result<(), Box<dyn Error>> {
    plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "the font is damaged")?;
    let mut pixels = vec![255; (3 * SIZE.0 * SIZE.1) as usize];
    for (area, (title, curves)) in
        BitMapBackend::with_buffer(&mut pixels, SIZE).into_drawing_area().split_evenly((1, 2)).iter().zip(panels)
    {
        let mut builder = ChartBuilder::on(area);
        builder.caption(title, ("sans-serif", 20)).margin(16).x_label_area_size(44).y_label_area_size(56);
        let mut chart = builder.build_cartesian_2d(0.0..1.0, 0.0..1.0)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .label_style(("sans-serif", 15))
            .x_desc("claimed")
            .y_desc("came true")
            .draw()?;
        chart.draw_series(LineSeries::new([(0.0, 0.0), (1.0, 1.0)], BLACK.mix(0.4)))?;
        for ((name, points), colour) in curves.iter().zip(COLOURS) {
            let line =
                LineSeries::new(points.iter().map(|[claim, truth]| (*claim, *truth)), colour.filled().stroke_width(2));
            let swatch = move |(x, y)| Rectangle::new([(x, y - 1), (x + 16, y + 1)], colour.filled());
            chart.draw_series(line.point_size(3))?.label(name).legend(swatch);
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::LowerRight)
            .background_style(WHITE)
            .label_font(("sans-serif", 15))
            .draw()?;
    }
    let mut encoder = png::Encoder::new(std::fs::File::create(path)?, SIZE.0, SIZE.1);
    encoder.set_color(png::ColorType::Rgb);
    Ok(encoder.write_header()?.write_image_data(&pixels)?)
}
