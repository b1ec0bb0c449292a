// Talking to the server, and the copy of its state that the page holds.

/** @typedef {Span & {verdict: "seizure" | "rejected" | "unsure" | "read"}} Mark */
/** @typedef {Span & {confidence: number, is_detected: boolean}} Candidate */
/**
 * @typedef {object} Recording
 * @property {number} index
 * @property {string} name
 * @property {?number} duration
 * @property {?string} stamp It changes with the recording's files.
 * @property {?string} patient
 * @property {string} problem
 * @property {string} masked The channels that the model masked, in words.
 * @property {?Candidate[]} candidates Null until it has been through detection.
 * @property {Mark[]} marks
 * @property {string} revision A fingerprint of the marks, which each change must name.
 */

const token = new URLSearchParams(location.search).get("token");
const state = {
  version: 0,
  waiting: 1,
  progress: 0,
  manifestProblem: "",
  recordings: /** @type {Recording[]} */ ([]),
};

/** Send a GET request, or a POST if there is a body. Throw the server's message if it refuses. */
async function request(path, query = {}, body = undefined) {
  const url = `${path}?${new URLSearchParams({ ...query, token })}`;
  const headers = { "Content-Type": "application/json" };
  const options = body ? { method: "POST", headers, body: JSON.stringify(body) } : {};
  const response = await fetch(url, options).catch(() => {
    throw new Error(
      "The server does not answer. Start eegnet review again, and open the address that it prints.",
    );
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Send a request as `request` does, and return the parsed JSON of the response. */
async function requestJson(path, query, body) {
  const response = await request(path, query, body);
  return response.json();
}

/** Update `state` with what has changed on the server, and return whether any recording has. */
async function refreshState() {
  const { recordings, ...rest } = await requestJson("state", { since: state.version });
  // A later request has been answered first.
  if (rest.version < state.version) return false;
  Object.assign(state, rest);
  for (const recording of recordings) state.recordings[recording.index] = recording;
  return recordings.length > 0;
}

/**
 * Open the recording at an index as a source that reads from the server, in whichever montage
 * `getMontage` names at the time.
 * @returns {Promise<Source>}
 */
async function openSource(index, getMontage) {
  const layout = await requestJson("layout", { recording: index });
  const read = async (start, stop) => {
    const montage = getMontage();
    const seconds = stop - start;
    const response = await request("screen", { recording: index, montage, start, seconds });
    // It holds each row's float32 samples, and then each row's state bytes.
    const bytes = await response.arrayBuffer();
    const { rows } = layout.montages[montage];
    const length = seconds * data.rate;
    const statesOffset = 4 * rows.length * length;
    return {
      rows,
      samples: rows.map((_, i) => new Float32Array(bytes, 4 * i * length, length)),
      states: rows.map((_, i) => new Uint8Array(bytes, statesOffset + i * seconds, seconds)),
    };
  };
  return { ...layout, read };
}
