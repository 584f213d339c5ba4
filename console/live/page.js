// Asks rollaz how the run stands, shows it, and sends the operator's commands.
// Whatever comes from a run is set as text, never as markup.

import { drawCuts, drawEstimates, drawSphere, number } from "./plots.js";

const WORKING = ["connecting", "measuring", "solving", "recovering"];
// The states in which each button is offered. Stop always is.
const OFFERED = {
  pause: WORKING,
  continue: ["pausing", "paused"],
  stop: [...WORKING, "pausing", "paused", "prompting"],
};
const TONES = {
  ...Object.fromEntries(WORKING.map((state) => [state, "going"])),
  ...Object.fromEntries(["pausing", "paused", "prompting", "unconverged"].map((s) => [s, "ask"])),
  converged: "good",
  complete: "good",
  failed: "bad",
};
const STATE_WORDS = { idle: "Ready", prompting: "Waiting for you", stopping: "Ending" };

const $ = (id) => document.getElementById(id);
const shown = new Map();
let status = null, picture = null, listedFor = null, starting = false;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Rebuilds a part only when its data has changed, so that a click or a selection in it survives.
function fill(id, items, build) {
  const key = JSON.stringify(items);
  if (shown.get(id) === key) return;
  shown.set(id, key);
  $(id).replaceChildren(...items.map(build));
}

function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function banner(id, text) {
  $(id).hidden = !text;
  say(id, text);
}

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const decibels = (level) => (level === null ? "–" : `${number(level, 1)} dB`);

function duration(seconds) {
  if (seconds === null) return "–";
  const minutes = Math.round(seconds / 60);
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

async function ask(path, options = {}) {
  const headers = { "X-Rollaz-Token": location.hash.slice(1) };
  const response = await fetch(path, { headers, ...options });
  const reply = await response.json();
  if (reply.ok === false) throw new Error(reply.message, { cause: "refused" });
  return reply;
}

function request(command, values = {}) {
  return ask("command", { method: "POST", body: JSON.stringify({ format: 1, command, ...values }) });
}

async function order(command, values) {
  banner("problem", "");
  try {
    await request(command, values);
  } catch (error) {
    banner("problem", error.cause ? error.message : "The command did not reach rollaz.");
  }
}

async function launch(command, values) {
  starting = $("start").disabled = true;
  await order(command, values);
  starting = false;
}

function showControls() {
  const state = status.outcome?.status ?? status.state;
  const word = status.busy && state === "idle" ? "Starting" : (STATE_WORDS[state] ?? capital(state));
  say("state", word);
  $("state").className = TONES[state] ?? "";
  document.title = `${word} · rollaz`;
  for (const [id, states] of Object.entries(OFFERED)) $(id).disabled = !states.includes(state);
  $("prompt").hidden = !status.prompt;
  $("launch").hidden = !status.takes_scans || status.busy;
  $("start").disabled = starting || !$("file").value;
  const { outcome, hazards } = status;
  banner("hazards", hazards.join("\n"));
  // Both of these begin with the hazards, which stand above them.
  const rest = (text) => text.replace(hazards.join(" "), "").trim();
  say("request", rest(status.prompt?.text ?? ""));
  banner("outcome", outcome ? [rest(outcome.reason), ...outcome.warnings].join("\n") : "");
  $("outcome").className = `banner wide ${TONES[state] ?? ""}`;
}

function showProgress() {
  const about = [status.run, status.procedure, status.simulated && "simulated chamber"];
  say("antenna", status.antenna ?? "rollaz");
  say("about", about.filter(Boolean).join(" · ") || "No run yet");
  say("error", decibels(status.error_db));
  const several = status.channels.length > 1;
  say("error-title", `Estimated error${several ? `, ${status.channel ?? "worst channel"}` : ""}`);
  $("channels").hidden = !several;
  fill("channel", ["", ...status.channels], (name) => new Option(name || "The worst, once it is known", name));
  say("target", decibels(status.target_db));
  // Cuts and TRP grids have no target, and nothing is estimated before they end.
  const direct = Boolean(status.procedure) && status.target_db === null;
  for (const id of ["error", "target", "estimates"]) $(id).parentElement.hidden = direct;
  const asked = status.busy && status.samples_asked ? ` of ${number(status.samples_asked)}` : "";
  say("samples", number(status.samples) + asked);
  say("seconds", duration(status.seconds));
  say("left", duration(status.seconds_left));
  say("round", status.round ? `Round ${status.round}: ${status.round_reason}` : "");
  Object.assign($("progress"), { max: status.samples_asked || 1, value: status.samples });
  fill("axes", Object.entries(status.position), ([name, value]) => {
    const text = name === "slide" ? `${number(value, 3)} m` : `${number(value, 1)}°`;
    return element("div", element("dt", capital(name)), element("dd", text));
  });
  const entry = (label, text) => element("li", element("b", label), text);
  fill("decisions", [...status.decisions].reverse(), (d) => entry(`Round ${d.round}`, d.reason));
  fill("notes", [...status.notes].reverse(), (note) =>
    entry(new Date(note.time).toLocaleTimeString(), note.text),
  );
}

function draw() {
  if (!status) return;
  const named = picture?.channel ? `${picture.channel}: ` : "";
  say("sphere-title", `${named}Samples on the sphere${picture ? `, at ${picture.frequency}` : ""}`);
  say("cuts-title", named + (picture?.cuts.title ?? "Cuts"));
  drawSphere($("sphere"), picture, status.busy ? status.position : {});
  drawCuts($("cuts"), picture);
  if (!$("estimates").parentElement.hidden) drawEstimates($("estimates"), status);
}

function runRow(run) {
  const actions = element("td");
  if (run.report && !run.live) {
    const href = status.reports + encodeURIComponent(run.run);
    actions.append(Object.assign(element("a", "Report"), { href, target: "_blank" }));
  }
  if (run.resumable) {
    const onclick = () => launch("resume", { run: run.run });
    actions.append(Object.assign(element("button", "Resume"), { onclick }));
  }
  const figures = run.live
    ? ["going on", "", ""]
    : [run.status ?? "unfinished", run.samples === null ? "–" : number(run.samples), decibels(run.error_db)];
  const cells = [run.run, run.time ? new Date(run.time).toLocaleString() : "", ...figures];
  return element("tr", ...cells.map((text) => element("td", text)), actions);
}

// The folder is listed when a run starts or ends, and now and then while the range is free.
async function showFolder() {
  const { busy, run: latest, takes_scans: serves } = status;
  const moment = JSON.stringify([latest, busy ? status.round > 0 : Math.floor(Date.now() / 5000)]);
  if (moment === listedFor) return;
  const { scans, runs } = await request("list");
  listedFor = moment;
  const chosen = $("file").value;
  fill("file", scans, (name) => new Option(name, name, false, name === chosen));
  const rows = runs.map((run) => ({
    ...run,
    live: busy && run.run === latest,
    resumable: serves && !busy && [null, "aborted", "failed"].includes(run.status),
  }));
  fill("runs", rows, runRow);
}

async function followStatus() {
  try {
    const before = status;
    status = await ask("status", { signal: AbortSignal.timeout(5000) });
    banner("link", "");
    document.querySelector("main").classList.remove("stale");
    showControls();
    showProgress();
    if (before?.number !== status.number) draw();
  } catch (error) {
    const over = status?.outcome && !error.cause;
    const lost = "No contact with rollaz: the range may still be moving, and Stop may not reach it.";
    const ended = "rollaz has ended. The report is in the run's folder.";
    banner("link", error.cause ? `${capital(error.message)}.` : over ? ended : lost);
    $("link").classList.toggle("bad", !over);
    if (over) return;
    document.querySelector("main").classList.add("stale");
    say("state", "Unknown");
    $("state").className = "bad";
  }
}

async function followPicture() {
  if (!status || !$("link").hidden) return;
  await showFolder();
  const wanted = new URLSearchParams({ known: picture?.version ?? "", channel: $("channel").value });
  const news = await ask(`picture?${wanted}`);
  if (!news.picture) return;
  picture = news.picture;
  draw();
}

// One request of each kind at a time, so that the browser always has a connection for Stop.
async function repeat(work, milliseconds) {
  for (;;) {
    await work().catch(console.error);
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
  }
}

for (const command of [...Object.keys(OFFERED), "abort"]) $(command).onclick = () => order(command);
// A double click must not confirm a second request that nobody has read.
$("answer").onclick = (click) => click.detail < 2 && order("answer", { prompt: status.prompt.number });
$("launch").onsubmit = (event) => {
  event.preventDefault();
  launch("submit", { file: $("file").value, run: $("name").value.trim() || null });
};
addEventListener("resize", draw);
repeat(followStatus, 200);
repeat(followPicture, 350);
