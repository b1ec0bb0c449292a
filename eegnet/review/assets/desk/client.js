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
 * @property {string} revision
 */

const token = new URLSearchParams(location.search).get("token");
const state = { version: 0, waiting: 1, progress: 0, manifestProblem: "", recordings: /** @type {Recording[]} */ ([]) };

async function request(path, query = {}, body = undefined) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`${path}?${new URLSearchParams({ ...query, token })}`, options).catch(() => {
    throw new Error("The server does not answer. Start eegnet review again, and open the address that it prints.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const ask = async (...question) => (await request(...question)).json();

/** Fetch what has changed. Returns whether any recording has. */
async function refresh() {
  const { recordings, ...rest } = await ask("state", { since: state.version });
  if (rest.version < state.version) return false;
  Object.assign(state, rest);
  for (const each of recordings) state.recordings[each.index] = each;
  return recordings.length > 0;
}

/** @returns {Promise<Source>} A recording, in whichever of its montages `montage` names at the time. */
async function sourceOf(recording, montage) {
  const layout = await ask("layout", { recording });
  const read = async (start, stop) => {
    const [name, seconds] = [montage(), stop - start];
    const { rows } = layout.montages[name];
    const bytes = await (await request("screen", { recording, montage: name, start, seconds })).arrayBuffer();
    const length = seconds * data.rate;
    return {
      rows,
      samples: rows.map((_, i) => new Float32Array(bytes, 4 * i * length, length)),
      states: rows.map((_, i) => new Uint8Array(bytes, 4 * rows.length * length + i * seconds, seconds)),
    };
  };
  return { ...layout, read };
}
