// Where each stretch of the query lies in the reference, as a picture.

import { clock, svg } from "./elements.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [52, 352, 22, 172];

// Gives the picture, and a function that moves its cursor to a moment of the query.
export function alignment(segments) {
  const across = range(segments, "query");
  const up = range(segments, "reference");
  const x = (seconds) => LEFT + ((seconds - across[0]) / (across[1] - across[0])) * (RIGHT - LEFT);
  const y = (seconds) => BOTTOM - ((seconds - up[0]) / (up[1] - up[0])) * (BOTTOM - TOP);
  const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
  const lines = segments.map((each) =>
    svg("line", {
      class: each.filled ? "segment filled" : "segment",
      x1: x(each.query_start),
      x2: x(each.query_end),
      y1: y(each.reference_start),
      y2: y(each.reference_end),
    }),
  );
  const words = segments.map(
    (each) => `${clock(each.query_start)} to ${clock(each.query_end)} is at ${clock(each.reference_start)}`,
  );
  const cursor = svg("line", { class: "cursor", y1: TOP, y2: BOTTOM });
  const picture = svg(
    "svg",
    { viewBox: "0 0 360 196", role: "img", "aria-label": `Alignment: ${words.join("; ")}` },
    svg("rect", { class: "frame", x: LEFT, y: TOP, width: RIGHT - LEFT, height: BOTTOM - TOP }),
    text(0, 12, "start", "reference"),
    text(RIGHT, 12, "end", segments.some((each) => each.filled) ? "dotted: out of order" : ""),
    text(LEFT - 6, TOP + 10, "end", clock(up[1])),
    text(LEFT - 6, BOTTOM, "end", clock(up[0])),
    text(LEFT, BOTTOM + 17, "start", clock(across[0])),
    text((LEFT + RIGHT) / 2, BOTTOM + 17, "middle", "query"),
    text(RIGHT, BOTTOM + 17, "end", clock(across[1])),
    cursor,
    ...lines,
  );
  return [picture, (seconds) => ["x1", "x2"].forEach((end) => cursor.setAttribute(end, x(seconds)))];
}

export function range(segments, side) {
  const start = Math.min(...segments.map((each) => each[`${side}_start`]));
  return [start, Math.max(start + 0.1, ...segments.map((each) => each[`${side}_end`]))];
}
