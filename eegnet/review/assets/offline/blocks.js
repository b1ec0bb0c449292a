// Reading the blocks of EEG that are embedded in the offline page.

/** Return whether the page has the block that holds a second. */
const isEmbedded = (second) => Math.floor(second / data.blockSeconds) in data.blocks;

/** Unpack one block into its samples in µV and its seconds' states, each one pair after another. */
async function unpackBlock(number) {
  const bytes = await unpack(data.blocks[number]);
  // The samples are stored as differences: all their low bytes, and then all their high bytes.
  const quantized = new Int16Array(data.rows.length * data.blockSeconds * data.rate);
  for (let i = 0; i < quantized.length; i++) {
    const difference = bytes[i] - 128 + 256 * bytes[quantized.length + i];
    quantized[i] = (i ? quantized[i - 1] : 0) + difference;
  }
  return {
    samples: Float32Array.from(quantized, (value) => value * data.step),
    states: bytes.subarray(2 * quantized.length),
  };
}

/** Read each pair's samples and states between two seconds, with NaN where the page has none. */
async function readBlocks(start, stop) {
  const { rate, blockSeconds, rows } = data;
  const samples = rows.map(() => new Float32Array((stop - start) * rate).fill(NaN));
  const states = rows.map(() => new Uint8Array(stop - start));
  const blocks = {};
  for (let second = start; second < stop; second++) {
    if (!isRecorded(data.stretches, second) || !isEmbedded(second)) continue;
    const number = Math.floor(second / blockSeconds);
    blocks[number] ??= await unpackBlock(number);
    const block = blocks[number];
    samples.forEach((row, index) => {
      const offset = index * blockSeconds + (second % blockSeconds);
      row.set(block.samples.subarray(offset * rate, (offset + 1) * rate), (second - start) * rate);
      states[index][second - start] = block.states[offset];
    });
  }
  return { rows, samples, states };
}
