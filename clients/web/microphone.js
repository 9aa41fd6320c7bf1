/** The browser's microphone, as blocks of float samples at the browser's own rate. */

export async function openMicrophone(onSamples) {
  if (!navigator.mediaDevices) throw new Error("browsers allow it only on localhost or over HTTPS");
  const raw = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio: raw });
  const context = new AudioContext();
  await context.audioWorklet.addModule(new URL("recorder.js", import.meta.url));
  const mono = { channelCount: 1, channelCountMode: "explicit", numberOfOutputs: 0 };
  const recorder = new AudioWorkletNode(context, "recorder", mono);
  recorder.port.onmessage = (message) => onSamples(message.data);
  context.createMediaStreamSource(stream).connect(recorder);
  return {
    rate: context.sampleRate,
    close() {
      recorder.port.onmessage = null;
      for (const track of stream.getTracks()) track.stop();
      context.close();
    },
  };
}
