// The controls that play one track beside the query.

import { alignment, range } from "./alignment.js";
import { byId, clock, title } from "./elements.js";
import { Player, placeIn, stretches } from "./player.js";
import { forget, report } from "./problems.js";

const SETTLE_MS = 200; // a slider that rests for this long has been let go

const player = new Player();
const [button, slider] = [byId("play"), byId("moment")];
let chosen, resuming;
let isPlaying = false;

export function choose(file, track) {
  pause();
  chosen?.track.row.removeAttribute("aria-current");
  byId("listening").hidden = !track;
  if (!track) return;
  const [picture, moveCursor] = alignment(track.segments);
  chosen = { file, track, moveCursor };
  track.row.setAttribute("aria-current", "true");
  byId("heard").textContent = title(track);
  byId("alignment").replaceChildren(picture);
  [slider.min, slider.max] = range(track.segments, "query");
  show(Number(slider.min));
}

export async function play() {
  const [first, last] = [Number(slider.min), Number(slider.max)];
  const start = slider.valueAsNumber < last - 0.2 ? slider.valueAsNumber : first;
  isPlaying = true;
  button.textContent = "Loading";
  forget();
  const onMoment = (moment) => {
    if (button.textContent !== "Pause") button.textContent = "Pause";
    show(moment);
  };
  try {
    if (!(await player.play(chosen.file, chosen.track, Math.max(0, start), last, onMoment))) return;
    show(first);
  } catch (error) {
    report(error);
  }
  pause();
}

export function hear(side) {
  for (const each of document.getElementsByName("side")) each.checked = each.value === side;
  player.hear(side);
}

export function pause() {
  clearTimeout(resuming);
  player.stop();
  isPlaying = false;
  button.textContent = "Play";
}

function show(moment) {
  const holds = (each) => each.query_start <= moment && moment <= each.query_end;
  const segment = stretches(chosen.track).find(holds);
  const place = segment ? `reference ${clock(placeIn(segment, moment), 1)}` : "not in the reference";
  slider.value = moment;
  byId("clock").textContent = `query ${clock(moment, 1)}, ${place}${segment?.isLost ? ", which the query lacks" : ""}`;
  slider.setAttribute("aria-valuetext", clock(moment));
  chosen.moveCursor(moment);
}

button.onclick = () => (isPlaying ? pause() : play());
slider.oninput = () => {
  player.stop();
  show(slider.valueAsNumber);
  clearTimeout(resuming);
  if (isPlaying) resuming = setTimeout(play, SETTLE_MS);
};
for (const side of document.getElementsByName("side")) {
  side.onchange = () => player.hear(side.value);
  if (side.checked) player.hear(side.value);
}
