//! report.html in a browser, and the command line's manners.

use std::process::{Command, Stdio};

use crate::common::*;

/// Hovers over the track, drags a box to zoom, and writes what it saw into the page.
const PROBE: &str = r#"<script>
  const track = document.getElementById("track"), pause = () => new Promise(done => setTimeout(done, 300));
  (async () => {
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
    document.body.innerHTML = ["probe", hover, (to - from).toFixed(1), track.querySelectorAll("image").length,
      document.querySelectorAll("h1 *, #command *, td *").length, performance.getEntriesByType("resource").length, "end"].join("|");
  })();
</script></body>"#;

#[test]
fn the_report_hovers_and_zooms_offline_and_names_stay_text() {
    let (folder, name) = (Folder::new(), "<img>&'x.csv");
    if !has("chromium", "--version") {
        return;
    }
    folder.json(&format!("simulate chirp --out {name}"));
    folder.json(&format!("fit {name} --out ."));
    let page = folder.read("report.html");
    assert!(page.contains("chirpfit fit '&lt;img&gt;&amp;'\\''x.csv' --out .") && page.contains("<th>ell</th>"));
    let (before, after) = page.rsplit_once("</body>").unwrap();
    folder.write("probe.html", [before, PROBE, after].concat());

    let mut browser = Command::new("chromium");
    browser.args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync".split(' '));
    browser.args([
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--window-size=1200,900",
        "--virtual-time-budget=5000",
        "--dump-dom",
    ]);
    // Chromium will not start its sandbox as root.
    browser.args((Command::new("id").arg("-u").output().unwrap().stdout == b"0\n").then_some("--no-sandbox"));
    let output = browser
        .arg(format!("--user-data-dir={}", folder.path("profile").display()))
        .arg(folder.path("probe.html"))
        .output()
        .unwrap();
    let seen = String::from_utf8_lossy(&output.stdout);
    let seen: Vec<&str> = seen.split_once("probe|").expect("the probe ran").1.split('|').take(5).collect();
    assert!(seen[0].contains("frequency") && seen[0].contains(" Hz"), "{seen:?}");
    assert_eq!(seen[1..], ["0.8", "1", "0", "0"]);
}

#[test]
fn help_completions_and_a_closed_pipe() {
    let folder = Folder::new();
    for command in
        ["", "fit", "track", "find", "tacho", "orders", "doppler", "likelihood", "eval", "detect", "simulate", "sweep"]
    {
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
