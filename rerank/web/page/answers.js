// The server's answers in words, and as tables whose rows can be listened to.

import { clock, html, percent, title } from "./elements.js";

const MAIN_SHARE = 0.75; // beside a segment this long, the others are scraps
const LATE_S = 2; // a track that is first heard sooner may only have been too faint
const ALL_SHARE = 0.9; // the edges of a faint track may go unheard
const [DRIFT, SAME_FACTOR] = [0.0005, 0.012];

export function summaryOfResult(result) {
  const [first] = result.candidates;
  if (result.match == null) {
    const related = result.candidates.find((each) => result.related.includes(each.name) && each.segments.length);
    if (related) return ["No match", shared(result, related)];
    const best = first ? `: the best candidate has a confidence of ${percent(result.confidence)}` : "";
    return ["No match", result.query + best];
  }
  const others = result.matches.slice(1).map((name) => `also ${name}`);
  return [title(first), [sentence(result.query, first), ...amount(result, first), ...others].join(", ")];
}

export function summaryOfPlays(plays, name) {
  if (plays.length === 1) return [title(plays[0]), sentence(name, plays[0])];
  return [`${plays.length || "No"} plays`, name];
}

function sentence(query, track) {
  const found = `${query} is ${track.name}${placeOf(track)}`;
  return [found, `confidence ${percent(track.confidence)}`, ...changes(track), ...missing(track)].join(", ");
}

function amount({ duration_s }, { heard_s }) {
  const isPart = heard_s != null && heard_s < ALL_SHARE * duration_s;
  return isPart ? [`heard for ${heard_s.toFixed(1)} s of ${+duration_s.toFixed(1)} s`] : [];
}

function shared({ query, related }, { name, segments, heard_s }) {
  const [start, end] = [segments[0].query_start, segments.at(-1).query_end];
  const what = 2 * heard_s < end - start ? "a layer, such as the music," : "a passage";
  const more = related.length > 1 ? ` and ${related.length - 1} other track${related.length > 2 ? "s" : ""}` : "";
  return `From ${clock(start, 1)} to ${clock(end, 1)}, ${query} shares ${what} with ${name}${more}`;
}

function placeOf({ segments }) {
  if (!segments.length) return "";
  const lengths = segments.map((each) => each.query_end - each.query_start);
  const longest = Math.max(...lengths);
  if (longest < MAIN_SHARE * lengths.reduce((sum, each) => sum + each)) {
    return ` in ${segments.length} pieces, from ${clock(segments[0].reference_start, 1)}`;
  }
  const main = segments[lengths.indexOf(longest)];
  const offset = main.reference_start - main.query_start * main.tempo;
  if (main.query_start < LATE_S && offset > -0.05) return ` at ${clock(offset, 1)}`;
  return ` at ${clock(main.reference_start, 1)}, from ${clock(main.query_start, 1)} of the clip`;
}

function changes({ pitch, tempo }) {
  const isSpeed = Math.abs(pitch - 1) > DRIFT && Math.abs(pitch - tempo) < SAME_FACTOR;
  return Object.entries(isSpeed ? { speed: pitch } : { pitch, tempo })
    .filter(([, factor]) => Math.abs(factor - 1) > DRIFT)
    .map(([name, factor]) => `${name} ${factor > 1 ? "+" : ""}${(100 * (factor - 1)).toFixed(1)}%`);
}

function missing({ gaps }) {
  const spans = gaps.map((gap) => `${clock(gap.query_start)}–${clock(gap.query_end)}`);
  if (spans.length > 3) spans.splice(3, Infinity, `${spans.length - 3} more`);
  return gaps.length ? [`sound missing at ${spans.join(", ")}`] : [];
}

// A notice is written for a terminal. Here a command is set as code, or gives way to the page's own way.
export function notice(text) {
  const own = text.replace("`rerank monitor` lists each with its times", "choose “every play” under “Look for” to list them");
  return html("li", {}, ...own.split("`").map((part, number) => (number % 2 ? html("code", {}, part) : part)));
}

export function ranks({ candidates, match }, listen) {
  const columns = [
    ["Rank", "", (each) => each.rank],
    ["Before", "", (each) => each.original_rank ?? (each.confidence == null ? "–" : "rescued")],
    ["Track", "track", (each) => named(each, candidates)],
    ["Score", "wide", (each) => each.score?.toFixed(1) ?? "–"],
    ["Confidence", "wide", (each) => percent(each.confidence)],
  ];
  const heading = match == null ? "The nearest tracks, none of which matches" : "Ranks, after and before reranking";
  return table(heading, columns, candidates, listen);
}

export function timeline(plays, duration, listen) {
  const total = Math.max(duration || 0, ...plays.map((play) => play.query_end));
  const bar = (kind, { query_start, query_end }) => {
    const element = html("div", { class: kind });
    element.style.left = `${(100 * query_start) / total}%`;
    element.style.width = `${(100 * (query_end - query_start)) / total}%`;
    return element;
  };
  const lane = ({ segments, gaps }) => {
    const heard = segments.map((each) => bar(each.filled ? "segment filled" : "segment", each));
    return html("div", { class: "lane" }, ...heard, ...gaps.map((gap) => bar("gap", gap)));
  };
  const columns = [
    ["From", "", (play) => clock(play.query_start)],
    ["To", "", (play) => clock(play.query_end)],
    ["Track", "track", (play) => html("div", {}, named(play, plays), lane(play), remarks(play))],
    ["Confidence", "wide", (play) => percent(play.confidence)],
  ];
  return table(`Timeline, 0:00 to ${clock(total)}`, columns, plays, listen);
}

function remarks(play) {
  const share = `${play.partial ? "partial: " : ""}${Math.round(100 * play.coverage)}% of the track`;
  const words = [play.coverage != null && share, play.segments.length > 1 && `${play.segments.length} segments`];
  return html("small", { class: "soft" }, [...words.filter(Boolean), ...changes(play), ...missing(play)].join(", "));
}

function named(track, all) {
  const notes = [
    title(track) !== track.name && track.name,
    all.some((other) => other.database !== track.database) && `in ${track.database}`,
    track.tied_with && `the same ${track.is_copy ? "recording" : "passage"} as ${track.tied_with}`,
  ];
  const note = html("small", { class: "soft" }, notes.filter(Boolean).join(", "));
  const confidence = track.confidence == null ? "" : `confidence ${percent(track.confidence)}`;
  const onPhones = html("small", { class: "soft narrow" }, confidence);
  return html("div", {}, html("bdi", {}, title(track)), note, onPhones);
}

function table(heading, columns, tracks, listen) {
  const rows = tracks.map((track) => {
    const cells = columns.map(([, kind, value]) => html("td", { class: kind }, value(track)));
    const button = html("button", { "aria-label": `Listen to ${title(track)}` }, "Listen");
    const row = html("tr", {}, ...cells, html("td", {}, ...(track.segments.length ? [button] : [])));
    button.onclick = () => listen(track);
    track.row = row;
    return row;
  });
  const names = columns.map(([name, kind]) => html("th", { class: kind, scope: "col" }, name));
  return [
    html("h3", {}, heading),
    html("table", {}, html("thead", {}, html("tr", {}, ...names)), html("tbody", {}, ...rows)),
  ];
}
