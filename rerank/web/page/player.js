// The query and the reference run side by side on one clock, and only one of them is heard.

import { ask } from "./api.js";

const PASS_S = 60; // how much is fetched at once
const AHEAD_S = 10; // a pass is queued this long before it is due
const [TRIES, RETRY_MS] = [20, 500]; // for a place in the server's queue
const LEVEL = 0.1; // both are brought to this, since the louder of two always seems the better
const FADE_S = 0.01;

export class Player {
  #context;
  #playing;
  #gains = {};
  #side = "query";

  // Resolves to true when `end` is reached, and to false when it is stopped.
  async play(file, track, start, end, onMoment) {
    this.stop();
    const { signal } = (this.#playing = new AbortController());
    const context = (this.#context ??= new AudioContext());
    context.resume();
    const outputs = this.#outputs(signal);
    let zero = -Infinity; // the context's time at the query's start
    const until = async (moment) => {
      while (!signal.aborted && context.currentTime - zero < moment) {
        onMoment(Math.max(start, context.currentTime - zero));
        await new Promise((resume) => setTimeout(resume, 50));
      }
    };
    try {
      for (let from = start; from < end - FADE_S && !signal.aborted; from += PASS_S) {
        // Each pass is fetched while the one before it is heard.
        const fetching = fetchPass(context, file, track, from, Math.min(end, from + PASS_S), signal);
        const [sides] = await Promise.all([fetching, until(from - AHEAD_S)]);
        if (signal.aborted) break;
        zero = Math.max(zero, context.currentTime + 0.05 - from);
        for (const [side, pieces] of Object.entries(sides)) schedule(pieces, zero, outputs[side], signal);
      }
      await until(end);
    } catch (error) {
      if (signal.aborted) return false;
      this.stop();
      throw error;
    }
    return !signal.aborted;
  }

  #outputs(signal) {
    for (const side of ["query", "reference"]) {
      const gain = (this.#gains[side] = new GainNode(this.#context, { gain: Number(side === this.#side) }));
      gain.connect(this.#context.destination);
      signal.addEventListener("abort", () => gain.disconnect());
    }
    return { ...this.#gains };
  }

  stop() {
    this.#playing?.abort();
  }

  hear(chosen) {
    this.#side = chosen;
    for (const [side, { gain }] of Object.entries(this.#gains)) {
      gain.setTargetAtTime(Number(side === chosen), this.#context.currentTime, FADE_S);
    }
  }
}

// A track's segments, and after each that ends in a dropout the passage that was lost there.
export function stretches({ segments, gaps }) {
  return segments.flatMap((segment, number) => {
    const [query_start, query_end] = [segment.query_end, segments[number + 1]?.query_start];
    if (!gaps.some((gap) => Math.max(gap.query_start, query_start) < Math.min(gap.query_end, query_end))) return segment;
    const [reference_start, reference_end] = [segment.reference_end, placeIn(segment, query_end)];
    return [segment, { query_start, query_end, reference_start, reference_end, isLost: true }];
  });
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

// One request at a time, so that a short queue of the server's is enough.
async function fetchPass(context, file, track, start, stop, signal) {
  const sound = async (route, span, body) => {
    for (let tries = 1; ; tries++) {
      try {
        return await context.decodeAudioData(await (await ask(route, span, { body, signal })).arrayBuffer());
      } catch (error) {
        if (error.status !== 503 || tries === TRIES) throw error;
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      }
    }
  };
  const buffer = await sound("passage", { name: file.name, start, seconds: stop - start }, file);
  const parts = stretches(track).map((each) => within(each, start, stop)).filter(Boolean);
  for (const part of parts) {
    const seconds = Math.min(part.seconds, 2 * PASS_S);
    part.buffer = await sound("audio", { name: track.name, database: track.database, start: part.start, seconds });
  }
  return { query: [{ buffer, at: start, rate: 1 }], reference: parts };
}

function schedule(pieces, zero, output, signal) {
  const level = new GainNode(output.context, { gain: levelling(pieces) });
  level.connect(output);
  for (const { buffer, at, rate } of pieces) {
    const source = new AudioBufferSourceNode(output.context, { buffer, playbackRate: rate });
    const stop = () => source.stop();
    source.connect(level);
    source.start(zero + at);
    signal.addEventListener("abort", stop);
    source.onended = () => signal.removeEventListener("abort", stop);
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
