// From a chosen, dropped or recorded file to its answer on the page.

import { ranks, summaryOfPlays, summaryOfResult, timeline } from "./answers.js";
import { ask, session } from "./api.js";
import { byId, html } from "./elements.js";
import { choose, pause, play } from "./listening.js";
import { LONGEST_S, record } from "./microphone.js";

const LONG_S = 90; // a longer recording gets a timeline
const PATIENCE_MS = 3000;
let [lastFile, asking, recording, mostMegabytes] = [null, null, null, Infinity];

async function look(file) {
  lastFile = file;
  const { signal } = clear("Searching…", file.name);
  try {
    if (file.size > mostMegabytes * 1e6) {
      throw new Error(`${file.name}: is over the limit of ${mostMegabytes} MB; cut it, or raise --max-upload`);
    }
    const [duration, mode] = [await durationOf(file), byId("mode").value];
    const route = mode !== "auto" ? mode : duration > LONG_S ? "monitor" : "identify";
    const answer = await (await ask(route, { name: file.name }, { body: file, signal })).json();
    const listen = (track) => {
      choose(file, track);
      byId("play").focus();
      play();
    };
    if (route === "monitor") {
      const plays = answer.map((each) => ({ ...each, segments: [each] }));
      plays.sort((one, other) => one.query_start - other.query_start);
      say(...summaryOfPlays(plays, file.name));
      present(file, plays, timeline(plays, duration, listen));
    } else {
      say(...summaryOfResult(answer));
      byId("notices").replaceChildren(...answer.notices.map((notice) => html("li", {}, notice)));
      present(file, answer.candidates, ranks(answer.candidates, listen));
    }
  } catch (error) {
    if (!signal.aborted) fail(error);
  }
}

function present(file, tracks, listing) {
  byId("listing").replaceChildren(...listing);
  byId("evidence").hidden = !tracks.length;
  choose(file, tracks.find((track) => track.segments.length));
}

// Drops the last answer, and any that is still on its way.
function clear(headline, detail) {
  asking?.abort();
  pause();
  say(headline, detail);
  byId("evidence").hidden = true;
  byId("problem").textContent = "";
  byId("notices").replaceChildren();
  return (asking = new AbortController());
}

function say(headline, detail) {
  byId("headline").textContent = headline;
  byId("detail").textContent = detail;
}

function fail(error) {
  say("", "");
  byId("problem").textContent = error.message;
  if (error.status === 401) {
    byId("unlock").hidden = false;
    byId("token").focus();
  }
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
byId("mode").onchange = () => lastFile && look(lastFile);

byId("record").onclick = async ({ target: button }) => {
  if (recording) return recording.abort();
  const { signal } = (recording = new AbortController());
  try {
    const file = await record(signal, () => {
      clear("Recording…", `Ten seconds are usually enough. It stops after ${LONGEST_S}.`);
      button.textContent = "Stop";
      button.className = "recording";
    });
    if (file) look(file);
  } catch (error) {
    fail(error);
  }
  [recording, button.textContent, button.className] = [null, "Record", ""];
};

for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    byId("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop" && event.dataTransfer.files.length) look(event.dataTransfer.files[0]);
  });
}

byId("unlock").onsubmit = (event) => {
  event.preventDefault();
  keepToken(byId("token").value);
  byId("unlock").hidden = true;
  byId("choose").focus();
  if (lastFile) look(lastFile);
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
  byId("unlock").hidden = !health.needs_token || Boolean(session.token);
} catch (error) {
  fail(error);
}
