//! Speech and song: beside Praat and SwiftF0, beside the processor's peak, and live.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use pulp::{Arch, Simd, WithSimd};

use crate::measure::{PROJECT, best, logged, python, report, run};

fn sentences() -> [String; 4] {
    ["002", "014", "027", "041"].map(|number| format!("@/../shared/corpus/speech/fda_sb{number}.flac"))
}

pub fn praat() {
    let corpus = std::fs::read(format!("{PROJECT}/../shared/corpus/corpus.json")).unwrap_or_default();
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&corpus).unwrap_or_default();
    let peer = |script: &str, band: [&str; 2], files: &[&str]| python(script, &[&band, files].concat())?.as_f64();
    let speaker = sentences();
    let on_speaker = |script: &str| peer(script, ["60", "500"], &speaker.each_ref().map(String::as_str));
    let Some(by_praat) = on_speaker("benches/praat.py") else {
        return println!("SKIPPED praat: it needs the reference data, praat-parselmouth and soundfile");
    };
    let mut seconds = [0.0; 2];
    for case in cases.iter().filter(|case| case["field"] == "speech" || case["field"] == "music") {
        let file = format!("@/../shared/corpus/{}", case["file"].as_str().expect("a case names its file"));
        let [low, high] = [0, 1].map(|end| case["band"][end].to_string());
        seconds[0] += run(&format!("fit {file} --band {low}:{high}")).cpu_seconds;
        seconds[1] += peer("benches/praat.py", [&low, &high], &[&file]).expect("Praat runs");
    }
    let against = |what: &str, peer: &str, [ours, theirs]: [f64; 2], target: Option<f64>| {
        report(&format!("{what}, {ours:.2} CPU s, over {peer}'s {theirs:.3}"), ours / theirs, "×", target)
    };
    against("fit of speech and music", "Praat", seconds, Some(-8.0));
    let tracked = best(3, || {
        let _ = std::fs::remove_dir_all("tracks");
        run(&format!("track out/fda_sb014/model.json {} --row-rate 200 --out tracks", speaker.join(" "))).cpu_seconds
    });
    against("track of a speaker", "Praat", [tracked, by_praat], Some(-2.5));
    match on_speaker("benches/swiftf0.py") {
        Some(theirs) => against("  the same", "SwiftF0", [tracked, theirs], None),
        None => println!("SKIPPED SwiftF0: it needs swift-f0"),
    }
}

/// So many rounds of multiply-adds, on enough vectors that none waits for another. Gives how many were done.
struct Rounds(usize);

impl WithSimd for Rounds {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const VECTORS: usize = 12;
        let factor = simd.splat_f32s(black_box(0.5));
        let mut sums = black_box([factor; VECTORS]);
        for _ in 0..self.0 {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f32s(*sum, factor, factor);
            }
        }
        black_box(sums);
        self.0 * VECTORS * S::F32_LANES
    }
}

pub fn scorer() {
    let sentence = &sentences()[2];
    let Ok(voice) = chirpfit::Recording::read(Path::new(&sentence.replace('@', PROJECT))) else {
        return println!("SKIPPED scorer: it needs the reference data");
    };
    let peak = best(3, || {
        let began = Instant::now();
        let count = Arch::new().dispatch(Rounds(20_000_000));
        began.elapsed().as_secs_f64() / count as f64
    });
    let ours = best(3, || {
        let [seconds, count] =
            logged(&format!("fit {sentence} --band 60:500"), "listened", ["seconds", "multiply_adds"]);
        seconds / count
    });
    let what = format!("the listener's {:.0} billion multiply-adds a second, of {:.0}", 1e-9 / ours, 1e-9 / peak);
    report(&what, 100.0 * peak / ours, "%", None);

    let bytes: Vec<u8> = voice.samples().iter().flat_map(|sample| (*sample as f32).to_le_bytes()).collect();
    std::fs::write("voice.f32", bytes.repeat(3)).expect("the folder is writable");
    let duration = voice.times().last().unwrap_or(0.0);
    let rate = ((voice.samples().len() - 1) as f64 / duration).round();
    let live = run(&format!("track out/fda_sb027/model.json - --rate {rate} --set output.lag=0.02 < voice.f32"));
    report("a live voice at a lag of 20 ms", live.cpu_seconds / (3.0 * duration), "cores", Some(-0.2));
}
