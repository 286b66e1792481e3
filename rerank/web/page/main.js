// From a chosen, dropped or recorded file to its answer on the page.

import { notice, ranks, summaryOfPlays, summaryOfResult, timeline } from "./answers.js";
import { ask, session } from "./api.js";
import { byId } from "./elements.js";
import { choose, hear, pause, play } from "./listening.js";
import { LONGEST_S, record } from "./microphone.js";
import { askForToken, forget, report } from "./problems.js";

const LONG_S = 90; // a longer recording gets a timeline
const PATIENCE_MS = 3000;
const DISCARD = "discard"; // the reason for ending a recording that is no longer wanted
let [lastFile, asking, recording, mostMegabytes] = [null, null, null, Infinity];

async function look(file) {
  recording?.abort(DISCARD);
  lastFile = file;
  const { signal } = clear("Searching…", file.name);
  const answerOf = async (route) => (await ask(route, { name: file.name }, { body: file, signal })).json();
  const listen = (track) => {
    choose(file, track);
    hear("reference");
    byId("play").focus({ preventScroll: true });
    byId("listening").scrollIntoView({ block: "nearest" });
    play();
  };
  byId("cancel").hidden = false;
  try {
    if (file.size > mostMegabytes * 1e6) {
      throw new Error(`${file.name}: is over the limit of ${mostMegabytes} MB; cut it, or raise --max-upload`);
    }
    const mode = byId("mode").value;
    const duration = mode === "identify" ? 0 : (await durationOf(file)) || (await answerOf("duration")).duration_s;
    if (mode === "monitor" || duration > LONG_S) {
      const plays = await answerOf("monitor");
      say(...summaryOfPlays(plays, file.name));
      present(file, plays, timeline(plays, duration, listen), plays[0]);
    } else {
      const result = await answerOf("identify");
      const [first] = result.candidates;
      say(...summaryOfResult(result));
      byId("notices").append(...result.notices.map(notice));
      present(file, result.candidates, ranks(result, listen), result.match != null && first.segments.length && first);
    }
  } catch (error) {
    if (signal.aborted) return;
    say("", "");
    report(error);
  }
  byId("cancel").hidden = true;
}

// Only what was found is marked, and made ready to be heard.
function present(file, tracks, listing, found) {
  byId("listing").replaceChildren(...listing);
  byId("evidence").hidden = !tracks.length;
  choose(file, found || undefined);
  hear("query");
}

// Drops the last answer, and any that is still on its way.
function clear(headline, detail) {
  asking?.abort();
  pause();
  forget();
  say(headline, detail);
  byId("evidence").hidden = byId("cancel").hidden = true;
  byId("notices").replaceChildren();
  return (asking = new AbortController());
}

function say(headline, detail) {
  byId("headline").textContent = headline;
  byId("detail").textContent = detail;
}

// 0 if the browser cannot tell.
async function durationOf(file) {
  const audio = new Audio();
  await new Promise((resolve) => {
    audio.onloadedmetadata = audio.onerror = resolve;
    setTimeout(resolve, PATIENCE_MS);
    audio.preload = "metadata";
    audio.src = URL.createObjectURL(file);
  });
  URL.revokeObjectURL(audio.src);
  return Number.isFinite(audio.duration) ? audio.duration : 0;
}

function keepToken(token) {
  session.token = token.trim();
  sessionStorage.setItem("token", session.token);
}

byId("choose").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => {
  if (target.files.length) look(target.files[0]);
  target.value = ""; // so that the same file can be chosen again
};
byId("cancel").onclick = () => {
  clear("Cancelled", lastFile.name);
  byId("choose").focus();
};
byId("mode").onchange = () => lastFile && !recording && look(lastFile);

byId("record").onclick = async ({ target: button }) => {
  if (recording) return recording.abort();
  const { signal } = (recording = new AbortController());
  try {
    const file = await record(signal, () => {
      clear("Recording…", `Ten seconds are usually enough. It stops after ${LONGEST_S}.`);
      button.textContent = "Stop";
      button.className = "recording";
    });
    if (file && signal.reason !== DISCARD) look(file);
  } catch (error) {
    report(error);
  }
  [recording, button.textContent, button.className] = [null, "Record", ""];
};

for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    byId("drop").classList.toggle("over", kind === "dragover");
    const [first, ...others] = kind === "drop" ? event.dataTransfer.files : [];
    if (first) look(first);
    byId("notices").append(...others.map(({ name }) => notice(`${name}: was not searched; drop one file at a time`)));
  });
}

byId("unlock").onsubmit = async (event) => {
  event.preventDefault();
  keepToken(byId("token").value);
  try {
    await ask("access");
  } catch (error) {
    return report(error);
  }
  forget();
  byId("unlock").hidden = true;
  byId("choose").focus();
  if (lastFile && byId("evidence").hidden) look(lastFile);
};

const inAddress = new URLSearchParams(location.search).get("token");
if (inAddress) {
  keepToken(inAddress);
  history.replaceState(null, "", location.pathname);
}
try {
  const health = await (await ask("health")).json();
  mostMegabytes = health.max_upload_mb;
  byId("limit").textContent = `, of up to ${mostMegabytes} MB`;
  if (health.needs_token && session.token) await ask("access");
  else if (health.needs_token) askForToken();
} catch (error) {
  report(error);
}
