// The gallery of calls. Only one page of it is in the document, and users' text goes in as text alone.
(() => {
  const PAGE = 48;
  const byId = id => document.getElementById(id);
  const run = JSON.parse(byId("run").textContent);
  const clips = JSON.parse(byId("clips").textContent);
  const headings = run.header.split("\t");
  const isFormula = text => /^ *[=+\-@]/.test(text) && Number.isNaN(Number(text));

  let recording = 0;
  const calls = run.rows.map((row, index) => {
    const cells = row.split("\t");
    const cell = heading => cells[headings.indexOf(heading)] ?? "";
    while (run.recordings[recording + 1]?.first <= index) recording++;
    const confidence = Number(cell("Confidence"));
    const given = cell("Class").replace(/^'(?= *[=+\-@])/, "");
    return { index, cells, cell, recording, confidence, given, certainty: confidence * Number(cell("Class Confidence") || 1) };
  });

  // The edits are kept under a digest of the calls, so they outlive a reload and never stray to another run's.
  const storeKey = `chirpfit ${run.key}`;
  let edits = {};
  let isStored = true;
  try { edits = JSON.parse(localStorage.getItem(storeKey)) ?? {}; } catch { isStored = false; }
  const history = [];
  const verdictOf = call => edits[call.index]?.verdict ?? "";
  const classOf = call => edits[call.index]?.class ?? call.given;
  const classes = [...new Set([...run.classes, ...calls.map(classOf)])].filter(Boolean);

  let listed = [];
  let current = 0;
  const pageStart = () => current - current % PAGE;

  function fill(select, first, names) {
    const chosen = select.value;
    select.replaceChildren(new Option(first, "any"), ...names.map((name, index) => new Option(name, index)));
    select.value = chosen || "any";
  }

  function showClasses() {
    fill(byId("class"), "all", classes);
    byId("class").add(new Option("(no class)", "none"));
    byId("names").replaceChildren(...classes.map(name => new Option(name)));
    byId("keys").textContent = classes.slice(0, 9).map((name, index) => `${index + 1} ${name}`).join(" · ");
  }

  function list() {
    const [name, file, verdict, order] = ["class", "file", "verdict", "order"].map(id => byId(id).value);
    const [least, most] = [Number(byId("least").value), Number(byId("most").value || 1)];
    listed = calls.filter(call => (name == "any" || classOf(call) == (classes[name] ?? ""))
      && (file == "any" || call.recording == file)
      && (verdict == "any" || verdictOf(call) == verdict)
      && call.confidence >= least && call.confidence <= most);
    const rank = new Map(["", ...classes].sort().map((name, place) => [name, place]));
    const key = {
      unsure: call => call.certainty,
      sure: call => -call.certainty,
      class: call => 2 * rank.get(classOf(call)) + call.certainty,
      time: call => call.index,
      pitch: call => Number(call.cell("Peak Freq (Hz)")),
    }[order];
    listed = listed.map(call => [key(call), call]).sort((a, b) => a[0] - b[0]).map(([, call]) => call);
    current = 0;
    showPage();
  }

  const short = value => String(Number(Number(value).toPrecision(3)));
  const hertz = value => Math.abs(value) >= 1000 ? `${short(value / 1000)} kHz` : `${short(value)} Hz`;
  const seconds = value => value < 1 ? `${short(1000 * value)} ms` : `${short(value)} s`;

  function card(call, place) {
    const figure = byId("card").content.firstElementChild.cloneNode(true);
    const part = selector => figure.querySelector(selector);
    const clip = clips[call.index];
    if (clip?.picture) part("img").src = `data:image/png;base64,${clip.picture}`;
    else part("img").remove();
    if (clip) {
      part(".edges").setAttribute("d", clip.edges.map(x => `M${x},0V1000`).join(""));
      part(".contours").setAttribute("d", clip.contours);
      [part(".bottom").textContent, part(".top").textContent] = clip.band.map(hertz);
    }
    const measures = [call.confidence.toFixed(2), seconds(call.cell("Duration (s)")), hertz(call.cell("Peak Freq (Hz)"))];
    part(".measures").textContent = measures.join(" · ");
    const file = run.recordings[call.recording].name;
    part(".place").textContent = `${Number(call.cell("File Offset (s)")).toFixed(2)} s · ${file.split(/[\\/]/).pop()}`;
    figure.title = `${file}, at ${call.cell("File Offset (s)")} s ${call.cell("Begin Date")} ${call.cell("Begin Clock Time")}`;
    const sound = clip?.sound;
    part(".play").disabled = !sound;
    if (sound && sound.slowed != 1) part(".play").textContent = sound.slowed > 1 ? `play ÷${sound.slowed}` : `play ×${short(1 / sound.slowed)}`;
    figure.onclick = ({ target }) => {
      move(place);
      const action = { play, accept: () => edit([call], { verdict: "accepted" }), reject: () => edit([call], { verdict: "rejected" }) };
      if (target.tagName == "BUTTON") action[target.className](call);
      target.blur();
    };
    return figure;
  }

  function showPage() {
    const first = pageStart();
    byId("gallery").replaceChildren(...listed.slice(first, first + PAGE).map((call, place) => card(call, first + place)));
    showMarks();
  }

  function showMarks() {
    const first = pageStart();
    [...byId("gallery").children].forEach((figure, place) => {
      const call = listed[first + place];
      figure.className = `${verdictOf(call)} ${first + place == current ? "current" : ""}`;
      const share = edits[call.index]?.class === undefined && call.given ? ` ${Number(call.cell("Class Confidence")).toFixed(2)}` : "";
      figure.querySelector(".name").textContent = `${call.cell("Selection")} ${classOf(call)}${share}`;
    });
    const counted = verdict => Object.values(edits).filter(edit => edit.verdict == verdict).length;
    const shown = listed.length ? `${first + 1} to ${Math.min(first + PAGE, listed.length)} of ${listed.length}` : "No calls";
    const warning = isStored ? "" : " This browser does not keep your edits: save the table before you leave.";
    byId("count").textContent = `${shown}; ${counted("accepted")} accepted, ${counted("rejected")} rejected.${warning}`;
  }

  function move(place) {
    const first = pageStart();
    current = Math.max(0, Math.min(place, listed.length - 1));
    if (pageStart() == first) showMarks();
    else showPage();
    byId("gallery").querySelector(".current")?.scrollIntoView({ block: "nearest" });
  }

  function store() {
    try { localStorage.setItem(storeKey, JSON.stringify(edits)); } catch { isStored = false; }
  }

  function edit(chosen, change) {
    if (!chosen.length) return;
    history.push({ call: listed[current], before: chosen.map(call => [call.index, edits[call.index]]) });
    for (const call of chosen) edits[call.index] = { ...edits[call.index], ...change };
    store();
    move(listed.indexOf(chosen.at(-1)) + 1);
  }

  function undo() {
    const last = history.pop();
    if (!last) return;
    for (const [index, before] of last.before) {
      if (before) edits[index] = before;
      else delete edits[index];
    }
    store();
    move(listed.includes(last.call) ? listed.indexOf(last.call) : current);
  }

  function name(text) {
    if (text && !classes.includes(text)) {
      classes.push(text);
      showClasses();
    }
    edit(listed.slice(current, current + 1), { verdict: "accepted", class: text });
  }

  let audio;
  function play(call) {
    const sound = clips[call?.index]?.sound;
    if (!sound) return;
    audio ??= new AudioContext();
    const roots = Int8Array.from(atob(sound.samples), letter => letter.charCodeAt(0));
    const buffer = audio.createBuffer(1, roots.length, Math.max(8000, Math.min(sound.rate, 96000)));
    buffer.copyToChannel(Float32Array.from(roots, root => 0.5 * root * Math.abs(root) / 127 ** 2), 0);
    const source = new AudioBufferSourceNode(audio, { buffer, playbackRate: sound.rate / buffer.sampleRate });
    source.connect(audio.destination);
    source.start();
  }

  // A recording whose calls were all rejected keeps one, marked so. Otherwise it would seem not to have been looked through.
  function table() {
    const kept = headings.map((_, column) => column).filter(column => !headings[column].startsWith("Class"));
    const standing = new Set(calls.filter(call => verdictOf(call) != "rejected").map(call => call.recording));
    const isKept = call => verdictOf(call) != "rejected" || (!standing.has(call.recording) && run.recordings[call.recording].first == call.index);
    const row = call => [...kept.map(column => call.cells[column]), (isFormula(classOf(call)) ? "'" : "") + classOf(call), verdictOf(call)];
    const rows = [[...kept.map(column => headings[column]), "Class", "Review"], ...calls.filter(isKept).map(row)];
    return rows.map(cells => `${cells.join("\t")}\n`).join("");
  }

  function save() {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([table()], { type: "text/plain" }));
    link.download = "reviewed.selections.txt";
    link.click();
  }

  function showOmissions() {
    const count = lacks => calls.filter(call => lacks(clips[call.index])).length;
    const omissions = [
      [run.leftOut, "calls of the last recordings are not on this page, nor in the table that it saves. Run find on fewer files to review them."],
      [count(clip => !clip?.picture), "calls have no spectrogram here. The least sure get one first."],
      [count(clip => !clip?.sound), "calls have no sound here. The least sure get one first."],
      [count(clip => clip?.sound?.is_cut), "long calls are played only in part."],
    ];
    byId("omitted").textContent = omissions.filter(([number]) => number).map(parts => parts.join(" ")).join(" ");
  }

  function askName() {
    Object.assign(byId("name"), { hidden: false, value: "" }).focus();
  }

  byId("name").onblur = ({ target }) => { target.hidden = true; };
  byId("name").onkeydown = ({ key, target }) => {
    if (key == "Enter") name(target.value.replace(/[\t\r\n"]/g, " ").trim());
    if (key == "Enter" || key == "Escape") target.blur();
  };

  document.addEventListener("keydown", event => {
    const isTyping = ["INPUT", "SELECT"].includes(event.target.tagName) || (event.target.tagName == "BUTTON" && event.key == " ");
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    const chosen = listed.slice(current, event.shiftKey ? pageStart() + PAGE : current + 1);
    const columns = getComputedStyle(byId("gallery")).gridTemplateColumns.split(" ").length;
    const action = {
      arrowright: () => move(current + 1),
      arrowleft: () => move(current - 1),
      arrowdown: () => move(current + columns),
      arrowup: () => move(current - columns),
      a: () => edit(chosen, { verdict: "accepted" }),
      r: () => edit(chosen, { verdict: "rejected" }),
      " ": () => play(listed[current]),
      n: askName,
      u: undo,
      s: save,
    }[event.key.toLowerCase()] ?? (/^[1-9]$/.test(event.key) && classes[event.key - 1] && (() => name(classes[event.key - 1])));
    if (!action) return;
    event.preventDefault();
    action();
  });

  for (const id of ["order", "class", "file", "verdict", "least", "most"]) {
    byId(id).onchange = ({ target }) => {
      list();
      if (target.tagName == "SELECT") target.blur();
    };
  }
  byId("back").onclick = () => move(pageStart() - PAGE);
  byId("on").onclick = () => move(pageStart() + PAGE);
  byId("save").onclick = save;
  fill(byId("file"), "all", run.recordings.map(({ name }) => name));
  showClasses();
  showOmissions();
  list();
})();
