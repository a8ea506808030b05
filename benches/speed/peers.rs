//! Against JAX and NumPyro, and on real recordings.

use std::path::Path;

use crate::measure::{PROJECT, best, python, report, run};

pub fn jax() {
    let baseline = |arguments: &[&str]| python("../shared/baselines/jax_filters.py", arguments);
    let Some(fitted) = baseline(&["--fit", "gw-gauss-hermite"]) else {
        return println!("SKIPPED jax: it needs the reference data and JAX");
    };
    let gw = |method: &str| format!("@/configs/gw150914.toml --set filter.method={method}");
    let harmonics = "@/../shared/reference/three_harmonics.txt --orders 1,2,3 --set model.kind=gp-sde --set filter.method=cubature \
                     --set parameters={lambda=0.3,b=0.1,delta=0.5,ell=1,sigma=5,m0=8,noise=0.1}";
    let grid = |file: &str, orders: &str| {
        format!(
            "@/../shared/reference/wandering_{file}.txt --orders {orders} --band 1:16 --set model.kind=rbpmf --set model.grid=250 --set parameters={{q=0.02,b=0.2,delta=0.5,noise=0.06}}"
        )
    };
    let cases = [
        ("marginal", "gw-gauss-hermite", gw("marginal"), 60.0, None),
        ("ekf", "gw-ekf", gw("ekf"), 30.0, None),
        ("cubature", "harmonics-cubature", harmonics.into(), 8.0, None),
        ("gauss-hermite", "gw-gauss-hermite", gw("gauss-hermite"), 4.0, None),
        ("rbpmf", "rbpmf-tone", grid("tone", "1"), 40.0, Some(2000.0 * 250.0)),
        ("rbpmf", "rbpmf-harmonics", grid("harmonics", "1,2,3"), 40.0, Some(1000.0 * 250.0)),
    ];
    for (name, case, arguments, target, point_samples) in cases {
        let theirs = baseline(&[case]).and_then(|result| result["seconds"].as_f64()).expect("the baseline runs");
        let ours = best(3, || run(&format!("likelihood {arguments} --repeat 15")).own());
        report(
            &format!("{name}, {:.2} ms, against {case}, {:.0} ms", 1e3 * ours, 1e3 * theirs),
            theirs / ours,
            "×",
            Some(target),
        );
        point_samples
            .into_iter()
            .for_each(|count| report("  for one grid point and sample", 1e9 * ours / count, "ns", None));
    }
    let ours = best(3, || run("fit @/configs/gw150914.toml").seconds);
    let theirs = fitted["fit"]["seconds"].as_f64().expect("the baseline fits");
    report(&format!("the whole fit of GW150914, {ours:.2} s, against {theirs:.1} s"), theirs / ours, "×", Some(30.0));
    report("  its memory", run("fit @/configs/gw150914.toml").megabytes, "MB", Some(-100.0));
}

/// The same posterior by NumPyro: on the nearest filter to the default, and on the cheapest.
pub fn nuts() {
    let priors = [
        ("lambda", 0.1, 1.0),
        ("b", 0.3, 1.0),
        ("delta", 1.0, 1.0),
        ("ell", 3.0, 0.5),
        ("sigma", 2.0, 0.5),
        ("m0", 8.0, 0.2),
        ("noise", 0.1, 1.0),
    ];
    let stated = priors.map(|(name, median, spread)| {
        format!("--set parameters.{name}={{prior='lognormal',median={median},spread={spread}}}")
    });
    let passed = priors.map(|(name, median, spread)| format!("{name}:{median}:{spread}"));
    run("simulate gp-sde --set scenario={samples=500,m0=8,ell=3,sigma=2,delta=1,b=0.3} --out drawn.csv");
    for (method, nearest, target) in [("marginal", "gauss-hermite", Some(30.0)), ("ekf", "ekf", None)] {
        let ours = run(&format!(
            "sample drawn.csv --set model.kind=gp-sde --set filter.method={method} {} --out drawn",
            stated.join(" ")
        ));
        let files = ["@/../shared/baselines", "drawn.csv", "drawn/draws.csv", nearest];
        let Some(result) = python("benches/nuts.py", &[&files[..], &passed.each_ref().map(String::as_str)].concat())
        else {
            return println!("SKIPPED nuts: it needs the reference data and NumPyro");
        };
        let figure = |name: &str| result[name].as_f64().expect("the script gives it");
        let [ours, theirs] = [figure("ours") / ours.cpu_seconds, figure("theirs") / figure("seconds")];
        report(
            &format!("effective draws a CPU s: {method} {ours:.0}, NumPyro's {nearest} {theirs:.1}"),
            ours / theirs,
            "×",
            target,
        );
        report("  the largest gap between their means", figure("gap"), "sd", Some(-0.3));
    }
}

pub fn find() {
    let [voice, mice] =
        ["corpus/speech/fda_sb027.flac", "crowds/mice/mouse_2.flac"].map(|file| format!("../shared/{file}"));
    if ![&voice, &mice].iter().all(|file| Path::new(PROJECT).join(file).exists()) {
        return println!("SKIPPED find: it needs the reference data");
    }
    let [find, fit] =
        ["find", "fit"].map(|command| best(3, || run(&format!("{command} @/{voice} --band 60:500")).cpu_seconds));
    report(&format!("find on one voice, {find:.2} CPU s, over fit's {fit:.2}"), find / fit, "×", Some(-2.0));
    let recording = chirpfit::Recording::read(Path::new(PROJECT).join(&mice)).expect("the recording opens");
    let seconds = best(2, || run(&format!("find @/{mice} --band 30000:110000")).seconds);
    report("find on mice, times real time", recording.times().last().unwrap_or(0.0) / seconds, "×", Some(1.0));
}

pub fn engine() {
    let file = "../shared/data/engine/accel_with_rpm.wav";
    if !Path::new(PROJECT).join(file).exists() {
        return println!("SKIPPED engine: it needs the reference data");
    }
    let [bare, band, both] = ["", "--band 14:90", "--band 14:90 --orders 2,4,6"]
        .map(|flags| run(&format!("fit @/{file} {flags}")).cpu_seconds);
    report(&format!("an engine with no flags, {bare:.1} CPU s, over a band's {band:.1}"), bare / band, "×", Some(-3.0));
    report("  with its orders too", both, "s", None);
}
