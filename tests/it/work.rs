//! How much work a fit and a batch do, by the counts that `--verbose` logs. Times are the benchmarks' business.

use crate::common::*;

/// A second of hiss, two of a wavering voice, and another of hiss.
fn voice(folder: &Folder, name: &str, seed: u64) {
    let times = clock(32_000, 8000.0);
    let mut noise = noise(seed);
    let sample = |(time, phase): (&f64, f64)| {
        let voiced: f64 = (1..=4).map(f64::from).map(|order| (order * phase).sin() / order).sum();
        0.2 * voiced * f64::from((1.0..3.0).contains(time)) + 0.01 * noise()
    };
    let phases = phases(&times, |t| 180.0 + 30.0 * (4.0 * t).sin());
    wav(folder.path(name), 8000, times.iter().zip(phases).map(sample).collect::<Vec<_>>());
}

struct Work {
    listenings: usize,
    /// Trial fundamentals in one frame, over all frames and windows.
    places: usize,
    demodulations: usize,
    programs: usize,
}

fn work(folder: &Folder, arguments: &str) -> Work {
    let log = String::from_utf8(folder.run(&format!("{arguments} --verbose")).stderr).unwrap();
    let events = |name: &'static str| log.lines().filter(move |line| line.starts_with(name));
    let places = |line: &str| line.split(' ').find_map(|field| field.strip_prefix("places=")?.parse::<usize>().ok());
    Work {
        listenings: events("listened").count(),
        places: events("listened").map(|line| places(line).unwrap()).sum(),
        demodulations: events("demodulating").count(),
        programs: events("capturing").count(),
    }
}

#[test]
fn a_fit_listens_once_and_a_batch_captures_each_program_once() {
    let folder = Folder::new();
    (1..=3).for_each(|seed| voice(&folder, &format!("{seed}.wav"), seed));
    let fit = work(&folder, "fit 1.wav --band 60:500 --out .");
    assert!(fit.listenings == 1 && (20_000..135_000).contains(&fit.places), "{} in {}", fit.places, fit.listenings);
    assert!(
        (1..=3).contains(&fit.demodulations) && (3..=16).contains(&fit.programs),
        "{} {}",
        fit.demodulations,
        fit.programs
    );

    let one = work(&folder, "track model.json 1.wav --out one");
    let three = work(&folder, "track model.json 1.wav 2.wav 3.wav --out three");
    assert!(one.places <= fit.places && one.programs < fit.programs);
    assert_eq!([three.listenings, three.demodulations, three.programs], [3, 6, one.programs]);
}

#[test]
fn hiss_wakes_the_scorer_for_next_to_nothing() {
    let folder = Folder::new();
    let mut noise = noise(1);
    wav(folder.path("hiss.wav"), 8000, (0..80_000).map(|_| 0.1 * noise()).collect::<Vec<_>>());
    let hiss = work(&folder, "find hiss.wav --out .");
    // One window over the whole band would score 320 000.
    assert!(hiss.listenings > 0 && hiss.places < 32_000, "{}", hiss.places);
}
