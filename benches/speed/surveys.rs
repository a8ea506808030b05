//! Teaching beside finding, and batches of many files.

use crate::measure::{PROJECT, report, run};

pub fn teach() {
    let projects =
        [("costa_rica_bats", "18000:120000"), ("bengalese_finch", "500:10000"), ("provence_scrub", "1000:10000")];
    for (name, band) in projects {
        if !std::path::Path::new(&format!("{PROJECT}/../shared/surveys/{name}")).exists() {
            return println!("SKIPPED teach: it needs the reference data");
        }
        let [find, teach] =
            ["find", "teach"].map(|verb| run(&format!("{verb} @/../shared/surveys/{name} --band {band}")).cpu_seconds);
        report(&format!("teach on {name}, {teach:.1} CPU s, over find's {find:.1}"), teach / find, "×", Some(-3.0));
    }
}

pub fn batches() {
    run("simulate calls --set scenario.calls=2 --out pass.wav");
    run("fit pass.wav --band 25000:70000 --out pass");
    for count in [100, 1000] {
        std::fs::create_dir(count.to_string()).expect("the folder is writable");
        (0..count)
            .for_each(|k| std::fs::hard_link("pass.wav", format!("{count}/{k}.wav")).expect("the disk has links"));
    }
    for command in ["find --band 25000:70000", "track pass/model.json"] {
        let [few, many] = [100, 1000].map(|count| run(&format!("{command} {count} --out of-{count}")));
        let verb = command.split(' ').next().unwrap_or_default();
        report(
            &format!("{verb} on 1000 files, {:.0} CPU s, over 100", many.cpu_seconds),
            many.cpu_seconds / few.cpu_seconds,
            "×",
            Some(-11.0),
        );
        report(
            &format!("  its memory, {:.0} MB, likewise", many.megabytes),
            many.megabytes / few.megabytes,
            "×",
            Some(-10.0),
        );
    }
}
