// The stretches of EEG that the offline page holds.

const isRecorded = (second) => data.stretches.some(([start, stop]) => start <= second && second < stop);
const isHeld = (second) => Math.floor(second / data.blockSeconds) in data.blocks;

/** One block's samples in µV and its seconds' states, each a pair after another. */
async function unpackBlock(number) {
  const bytes = await unpack(data.blocks[number]);
  const levels = new Int16Array(data.rows.length * data.blockSeconds * data.rate);
  for (let i = 0; i < levels.length; i++) {
    levels[i] = (i ? levels[i - 1] : 0) + bytes[i] - 128 + 256 * bytes[levels.length + i];
  }
  return { samples: Float32Array.from(levels, (each) => each * data.step), states: bytes.subarray(2 * levels.length) };
}

/** Each pair's samples over those seconds, NaN where the page has none. */
async function readBlocks(start, stop) {
  const { rate, blockSeconds, rows } = data;
  const samples = rows.map(() => new Float32Array((stop - start) * rate).fill(NaN));
  const states = rows.map(() => new Uint8Array(stop - start));
  const blocks = {};
  for (let second = start; second < stop; second++) {
    if (!isRecorded(second) || !isHeld(second)) continue;
    const number = Math.floor(second / blockSeconds);
    blocks[number] ??= await unpackBlock(number);
    samples.forEach((row, index) => {
      const place = index * blockSeconds + (second % blockSeconds);
      row.set(blocks[number].samples.subarray(place * rate, (place + 1) * rate), (second - start) * rate);
      states[index][second - start] = blocks[number].states[place];
    });
  }
  return { rows, samples, states };
}
