// A recording from the microphone, as a file.

export const LONGEST_S = 20;

// It ends when `signal` is aborted, or after LONGEST_S.
export async function record(signal, onStart) {
  if (!navigator.mediaDevices) {
    throw new Error("Browsers give the microphone only to localhost or over HTTPS. Choose a file.");
  }
  // What browsers do for a voice would take the music out.
  const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(`The microphone cannot be used (${error.message}). Allow it, or choose a file.`);
  });
  try {
    if (signal.aborted) return null;
    const recorder = new MediaRecorder(stream, { audioBitsPerSecond: 128000 });
    const recorded = new Promise((resolve) => (recorder.ondataavailable = resolve));
    signal.addEventListener("abort", () => recorder.stop());
    setTimeout(() => recorder.stop(), 1000 * LONGEST_S);
    recorder.start();
    onStart();
    return new File([(await recorded).data], "The recording");
  } finally {
    for (const track of stream.getTracks()) track.stop();
  }
}
