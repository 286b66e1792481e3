// The query and the reference run side by side on one clock, and only one of them is heard.

import { ask } from "./api.js";

const LONGEST_S = 60; // of one pass; the page then goes on from there
const LEVEL = 0.1; // both are brought to this, since the louder of two always seems the better
const FADE_S = 0.01;

export class Player {
  #context;
  #pass;
  #gains = {};
  #side = "query";

  // Resolves to true when `end` is reached, and to false when it is stopped.
  async play(file, track, start, end, onMoment) {
    this.stop();
    const { signal } = (this.#pass = new AbortController());
    const context = (this.#context ??= new AudioContext());
    context.resume();
    const stop = Math.min(end, start + LONGEST_S);
    const parts = track.segments.map((each) => within(each, start, stop)).filter(Boolean);
    const sound = async (...request) => context.decodeAudioData(await (await ask(...request)).arrayBuffer());
    let query;
    try {
      const span = { name: file.name, start, seconds: stop - start };
      const passage = sound("passage", span, { body: file, signal });
      [query] = await Promise.all([passage, fetchParts(parts, track, sound, signal)]);
    } catch (error) {
      if (signal.aborted) return false;
      this.stop();
      throw error;
    }
    if (signal.aborted) return false;

    const began = context.currentTime + 0.05;
    const sides = { query: [{ buffer: query, at: start, rate: 1 }], reference: parts };
    for (const [side, pieces] of Object.entries(sides)) {
      const gain = (this.#gains[side] = new GainNode(context, { gain: Number(side === this.#side) }));
      const level = new GainNode(context, { gain: levelling(pieces) });
      level.connect(gain).connect(context.destination);
      signal.addEventListener("abort", () => gain.disconnect());
      for (const { buffer, at, rate } of pieces) {
        const source = new AudioBufferSourceNode(context, { buffer, playbackRate: rate });
        source.connect(level);
        source.start(began + at - start);
        signal.addEventListener("abort", () => source.stop());
      }
    }
    while (!signal.aborted) {
      const moment = start + Math.max(0, context.currentTime - began);
      if (moment >= stop) return stop === end || this.play(file, track, stop, end, onMoment);
      onMoment(moment);
      await new Promise((resume) => setTimeout(resume, 50));
    }
    return false;
  }

  stop() {
    this.#pass?.abort();
  }

  hear(chosen) {
    this.#side = chosen;
    for (const [side, { gain }] of Object.entries(this.#gains)) {
      gain.setTargetAtTime(Number(side === chosen), this.#context.currentTime, FADE_S);
    }
  }
}

// The moment of the reference at a moment of the query.
export function placeIn(segment, moment) {
  return segment.reference_start + (moment - segment.query_start) * rateOf(segment);
}

function rateOf(segment) {
  return (segment.reference_end - segment.reference_start) / (segment.query_end - segment.query_start);
}

function within(segment, start, stop) {
  const rate = rateOf(segment);
  const at = Math.max(start, segment.query_start, segment.query_start - segment.reference_start / rate);
  const seconds = (Math.min(stop, segment.query_end) - at) * rate;
  return seconds > 0.1 && { at, rate, seconds, start: Math.max(0, placeIn(segment, at)) };
}

// One at a time, so that a query of many pieces does not fill the server's queue.
async function fetchParts(parts, { name, database }, sound, signal) {
  for (const part of parts) {
    const span = { name, database, start: part.start, seconds: Math.min(part.seconds, 2 * LONGEST_S) };
    part.buffer = await sound("audio", span, { signal });
  }
}

function levelling(pieces) {
  let [power, count, peak] = [0, 0, 1e-3];
  for (const { buffer } of pieces) {
    for (const sample of buffer.getChannelData(0)) {
      power += sample * sample;
      peak = Math.max(peak, Math.abs(sample));
    }
    count += buffer.length;
  }
  return power ? Math.min(LEVEL / Math.sqrt(power / count), 1 / peak) : 1;
}
