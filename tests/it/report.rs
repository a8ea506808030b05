//! report.html in a browser, and the command line's manners.

use std::process::Stdio;

use crate::common::*;

/// Hovers over the track, drags a box to zoom, and returns what it saw.
const PROBE: &str = r#"
  const track = document.getElementById("track"), pause = () => new Promise(done => setTimeout(done, 300));
  await pause();
  const layer = track.querySelector(".nsewdrag"), box = layer.getBoundingClientRect();
  const send = (target, type, x, y) => target.dispatchEvent(new MouseEvent(type, {
    bubbles: true, buttons: 1 * (target == document || type == "mousedown"), clientX: box.left + x * box.width, clientY: box.top + y * box.height }));
  send(layer, "mouseover", 0.5, 0.5); send(layer, "mousemove", 0.5, 0.5);
  await pause();
  const hover = track.querySelector(".hoverlayer").textContent;
  send(layer, "mousedown", 0.25, 0.2); send(document, "mousemove", 0.5, 0.8); send(document, "mouseup", 0.5, 0.8);
  await pause();
  const [from, to] = track.layout.xaxis.range;
  return [hover, (to - from).toFixed(1), track.querySelectorAll("image").length,
    document.querySelectorAll("h1 *, #command *, td *").length, performance.getEntriesByType("resource").length];
"#;

#[test]
fn the_report_hovers_and_zooms_offline_and_names_stay_text() {
    let (folder, name) = (Folder::new(), "<img>&'x.csv");
    folder.json(&format!("simulate chirp --out {name}"));
    folder.json(&format!("fit {name} --out ."));
    let page = folder.read("report.html");
    assert!(page.contains("chirpfit fit '&lt;img&gt;&amp;'\\''x.csv' --out .") && page.contains("<th>ell</th>"));
    let Some(seen) = folder.browsed("report.html", PROBE) else { return };
    assert!(seen[0].contains("frequency") && seen[0].contains(" Hz"), "{seen:?}");
    assert_eq!(seen[1..], ["0.8", "1", "0", "0"]);
}

#[test]
fn help_completions_and_a_closed_pipe() {
    let folder = Folder::new();
    for command in [
        "",
        "fit",
        "track",
        "find",
        "teach",
        "score",
        "tacho",
        "orders",
        "doppler",
        "likelihood",
        "eval",
        "detect",
        "simulate",
        "sweep",
    ] {
        assert!(String::from_utf8_lossy(&folder.run(&format!("{command} --help")).stdout).contains("Example"));
    }
    assert!(String::from_utf8_lossy(&folder.run("completions bash").stdout).contains("--band"));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = folder
        .command("sweep @experiments/smoke.toml --dry-run")
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}
