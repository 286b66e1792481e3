// The server's answers in words, and as tables whose rows can be listened to.

import { clock, html, percent, title } from "./elements.js";

const MAIN_SHARE = 0.75; // beside a segment this long, the others are scraps

export function summaryOfResult(result) {
  const [first] = result.candidates;
  if (result.match == null) {
    const best = first ? `: the best candidate has a confidence of ${percent(result.confidence)}` : "";
    return ["No match", result.query + best];
  }
  const changes = ["pitch", "tempo"]
    .filter((factor) => first[factor] !== 1)
    .map((factor) => `${factor} ×${first[factor].toFixed(3)}`);
  const others = result.matches.slice(1).map((name) => `also ${name}`);
  const found = `${result.query} is ${first.name}${placeOf(first)}`;
  const details = [found, `confidence ${percent(first.confidence)}`, ...changes, ...others];
  return [title(first), details.join(", ")];
}

function placeOf({ segments, offset_s }) {
  if (!segments.length) return "";
  const lengths = segments.map((each) => each.query_end - each.query_start);
  const isOnePiece = Math.max(...lengths) >= MAIN_SHARE * lengths.reduce((sum, each) => sum + each);
  if (isOnePiece) return ` at ${clock(offset_s, 1)}`;
  return ` in ${segments.length} pieces, from ${clock(segments[0].reference_start, 1)}`;
}

export function summaryOfPlays(plays, name) {
  return [plays.length === 1 ? "1 play" : `${plays.length || "No"} plays`, name];
}

export function ranks(candidates, listen) {
  const columns = [
    ["Rank", "", (each) => each.rank],
    ["Before", "", (each) => each.original_rank ?? "rescued"],
    ["Track", "track", (each) => named(each, candidates)],
    ["Score", "wide", (each) => each.score?.toFixed(1) ?? "–"],
    ["Confidence", "wide", (each) => percent(each.confidence)],
  ];
  return table("Ranks, after and before reranking", columns, candidates, listen);
}

export function timeline(plays, duration, listen) {
  const total = Math.max(duration || 0, ...plays.map((play) => play.query_end));
  const lane = (play) => {
    const bar = html("div", {});
    bar.style.marginLeft = `${(100 * play.query_start) / total}%`;
    bar.style.width = `${(100 * (play.query_end - play.query_start)) / total}%`;
    return html("div", { class: "lane" }, bar);
  };
  const columns = [
    ["From", "", (play) => clock(play.query_start)],
    ["To", "", (play) => clock(play.query_end)],
    ["Track", "track", (play) => html("div", {}, named(play, plays), lane(play))],
    ["Confidence", "wide", (play) => percent(play.confidence)],
  ];
  return table(`Timeline, 0:00 to ${clock(total)}`, columns, plays, listen);
}

function named(track, all) {
  const notes = [
    title(track) !== track.name && track.name,
    all.some((other) => other.database !== track.database) && `in ${track.database}`,
    track.tied_with && `the same recording as ${track.tied_with}`,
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
