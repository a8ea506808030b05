//! Speed and memory, each beside its baseline in the same run. See docs/performance.md.
//!
//! `cargo bench` runs every group; `cargo bench -- detect long` runs those named.

mod detection;
mod long;
mod measure;
mod nights;
mod peers;
mod surveys;
mod voices;

use measure::{best, report, run};

fn grid() {
    let long = run(
        "likelihood @/configs/wandering_tone.toml --set scenario.samples=100000 --set scenario.q=0.001 --set model.grid=500",
    );
    report("an rbpmf gradient over 100 000 samples and 500 points", long.megabytes, "MB", Some(-300.0));
}

fn detect() {
    run("simulate liu --out liu.csv");
    let detect = |options: &str| best(5, || run(&format!("detect liu.csv --set detect.gamma=1e-4 {options}")).own());
    report("detect on 1000 samples", detect(""), "s", Some(-0.03));
    report(
        "100 000 MCMC iterations with 20 knots",
        detect("--set detect={method='mcmc',gamma=1e-4,chains=1,iterations=100000}"),
        "s",
        Some(-1.0),
    );
    let filters = ["sir", "regularised", "auxiliary", "optimal", "rb-optimal"]
        .map(|method| (method, "tsakonas"))
        .into_iter()
        .chain([("rbpf", "wander"), ("t-rbpf", "wander")]);
    for (method, scenario) in filters {
        let options = format!(
            "--set data.scenario={scenario} --set scenario.samples=100 --set eval.method={method} --set eval.particles=10000"
        );
        report(
            &format!("{method}, for one particle and sample"),
            1e3 * best(2, || run(&format!("eval @/configs/particle_filter.toml {options}")).own()),
            "ns",
            None,
        );
    }
}

fn sweep() {
    let fresh = |arguments: &str| {
        let _ = std::fs::remove_dir_all("swept");
        run(&format!("sweep {arguments} --out swept")).seconds
    };
    let [one, two] =
        [1, 2].map(|jobs| best(2, || fresh(&format!("@/experiments/smoke.toml --set trials=16 --jobs {jobs}"))));
    report(&format!("two jobs, {two:.1} s, against one, {one:.1} s"), one / two, "×", Some(1.8));
    let trivial =
        "trials = 10000\n[config]\ndata.scenario = 'outliers'\nscenario.samples = 16\neval.method = 'hilbert'";
    std::fs::write("trivial.toml", trivial).expect("the folder is writable");
    report("each of 10 000 trivial runs", fresh("trivial.toml") / 10.0, "ms", Some(-2.0));
}

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    std::env::set_current_dir(folder.path()).expect("the folder exists");
    let groups: [(&str, fn()); 15] = [
        ("jax", peers::jax),
        ("nuts", peers::nuts),
        ("praat", voices::praat),
        ("scorer", voices::scorer),
        ("find", peers::find),
        ("nights", nights::nights),
        ("teach", surveys::teach),
        ("batches", surveys::batches),
        ("engine", peers::engine),
        ("grid", grid),
        ("detect", detect),
        ("lines", detection::lines),
        ("alarms", detection::false_alarms),
        ("sweep", sweep),
        ("long", long::long),
    ];
    groups
        .into_iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
        .for_each(|(_, group)| group());
}
