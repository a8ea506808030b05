//! Long recordings and streams.

use std::io::Write;

use crate::measure::{report, run};

/// A wandering tone with two harmonics in noise, at 8 kHz.
fn write_sound(name: &str, seconds: usize) {
    use rand::{RngExt, SeedableRng};
    let mut file = std::io::BufWriter::new(std::fs::File::create(name).expect("the folder is writable"));
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
    for t in (0..8000 * seconds).map(|k| k as f64 / 8000.0) {
        let phase = std::f64::consts::TAU * (440.0 * t + 60.0 * (0.5 * t).sin() + (3.1 * t).sin());
        let sample =
            phase.sin() + 0.5 * (2.0 * phase).cos() + 0.5 * random.sample::<f64, _>(rand_distr::StandardNormal);
        file.write_all(&(sample as f32).to_le_bytes()).expect("the disk has room");
    }
}

pub fn long() {
    write_sound("short.f32", 180);
    write_sound("long.f32", 1800);
    let [short, long] = ["short", "long"].map(|name| run(&format!("fit {name}.f32 --rate 8000")));
    report(
        &format!("fit of 30 minutes, {:.1} s, against 3 minutes, {:.1} s", long.seconds, short.seconds),
        long.seconds / short.seconds,
        "×",
        Some(-11.0),
    );
    let [short, long] =
        ["short", "long"].map(|name| run(&format!("track out/short/model.json {name}.f32 --rate 8000")));
    report(
        &format!("track of 30 minutes, {:.1} s, against 3 minutes, {:.1} s", long.seconds, short.seconds),
        long.seconds / short.seconds,
        "×",
        Some(-11.0),
    );
    report("  against real time", 1800.0 / long.seconds, "×", Some(400.0));
    report("  its memory", long.megabytes, "MB", Some(-120.0));
    let narrow = run("track out/short/model.json long.f32 --rate 8000 --band 400:480");
    report("  against real time, with a band", 1800.0 / narrow.seconds, "×", None);
    write_sound("long.f32", 5 * 3600);
    let night = run("track out/short/model.json long.f32 --rate 8000");
    report("  its memory over five hours", night.megabytes, "MB", Some(-120.0));
    write_sound("live.f32", 20);
    let [stream, file] = ["- --rate 8000 < live.f32", "live.f32 --rate 8000"]
        .map(|input| run(&format!("track out/short/model.json {input}")).cpu_seconds);
    report(&format!("a stream, {stream:.1} CPU s, over the same file's {file:.2}"), stream / file, "×", Some(-1.5));
}
