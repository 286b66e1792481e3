// Building blocks of the page. A string only ever becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function clock(seconds, decimals = 0) {
  const size = Number(Math.abs(seconds).toFixed(decimals));
  const rest = (size % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  return `${seconds < 0 && size ? "-" : ""}${Math.floor(size / 60)}:${rest}`;
}

export function percent(confidence) {
  return confidence == null ? "–" : `${(100 * Math.min(confidence, 0.999)).toFixed(1)}%`;
}

export function title(track) {
  return track.tags.title ? [track.tags.artist, track.tags.title].filter(Boolean).join(" – ") : track.name;
}
