// The stretches of EEG that the offline page holds.

const isRecorded = (second) => data.stretches.some(([start, stop]) => start <= second && second < stop);
const isHeld = (second) => Math.floor(second / data.blockSeconds) in data.blocks;

/** One block in µV, a pair after another. */
async function unpackBlock(number) {
  const bytes = await unpack(data.blocks[number]);
  const levels = new Int16Array(bytes.length / 2);
  for (let i = 0; i < levels.length; i++) {
    levels[i] = (i ? levels[i - 1] : 0) + bytes[i] + 256 * bytes[levels.length + i];
  }
  return Float32Array.from(levels, (each) => each * data.step);
}

/** Each pair's samples over those seconds, NaN where the page has none. */
async function readBlocks(start, stop) {
  const { rate, blockSeconds, rows } = data;
  const samples = rows.map(() => new Float32Array((stop - start) * rate).fill(NaN));
  const blocks = {};
  for (let second = start; second < stop; second++) {
    if (!isRecorded(second) || !isHeld(second)) continue;
    const number = Math.floor(second / blockSeconds);
    blocks[number] ??= await unpackBlock(number);
    samples.forEach((row, index) => {
      const first = (index * blockSeconds + (second % blockSeconds)) * rate;
      row.set(blocks[number].subarray(first, first + rate), (second - start) * rate);
    });
  }
  return { rows, samples };
}
