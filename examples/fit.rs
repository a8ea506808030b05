//! Learns a model from one simulated chirp, saves it, and tracks another chirp with it.
//!
//! Run it with `cargo run --release --example fit`.

use chirpfit::{Config, Model};

fn main() -> chirpfit::Result<()> {
    let config = Config::default().set("data.scenario=chirp")?;
    let fit = chirpfit::fit(&config.recording()?, &config)?;
    println!("{}: ℓ = {:.2} s", fit.model.status(), fit.model.parameters()["ell"].value);
    fit.model.save("out/example/model.json")?;

    let another = config.set("data.seed=1")?.recording()?;
    let track = Model::load("out/example/model.json")?.track(&another)?;
    for (time, row) in track.times().iter().zip(track.tone(0)).step_by(400) {
        println!("{time:.3} s: {:.2} Hz ({:.2} to {:.2})", row.frequency_hz, row.lower_hz, row.upper_hz);
    }
    Ok(())
}
