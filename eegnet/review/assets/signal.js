// The page's data: unpacking it, and the display filters.

const data = JSON.parse(document.getElementById("data").textContent);
const SCREEN_S = 10;
const COLOURS = new Map(data.colours);
const REFERENCE_COLOUR = "#1f8a5b";

function clock(seconds) {
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

const isRecorded = (second) => data.stretches.some(([start, stop]) => start <= second && second < stop);
const isHeld = (second) => Math.floor(second / data.blockSeconds) in data.blocks;

// One block in µV, a pair after another.
async function unpackBlock(number) {
  const bytes = await unpack(data.blocks[number]);
  const levels = new Int16Array(bytes.length / 2);
  for (let i = 0; i < levels.length; i++) {
    levels[i] = (i ? levels[i - 1] : 0) + bytes[i] + 256 * bytes[levels.length + i];
  }
  return Float32Array.from(levels, (level) => level * data.step);
}

// Each pair's samples over those seconds, NaN where the page has none.
async function samples(start, stop) {
  const { rate, blockSeconds } = data;
  const rows = data.rows.map(() => new Float32Array((stop - start) * rate).fill(NaN));
  const blocks = {};
  for (let second = start; second < stop; second++) {
    if (!isRecorded(second) || !isHeld(second)) continue;
    const number = Math.floor(second / blockSeconds);
    blocks[number] ??= await unpackBlock(number);
    rows.forEach((row, index) => {
      const first = (index * blockSeconds + (second % blockSeconds)) * rate;
      row.set(blocks[number].subarray(first, first + rate), (second - start) * rate);
    });
  }
  return rows;
}

// A second-order low-pass or notch, run both ways so that no wave is shifted.
function filter(row, hz, isNotch) {
  const angle = (2 * Math.PI * hz) / data.rate;
  const cos = Math.cos(angle);
  const alpha = Math.sin(angle) / (2 * (isNotch ? 10 : Math.SQRT1_2));
  const [outer, inner] = isNotch ? [1, -2 * cos] : [(1 - cos) / 2, 1 - cos];
  for (let pass = 0; pass < 2; pass++) {
    let [x1, x2, y1, y2] = [NaN, NaN, NaN, NaN];
    for (let i = 0; i < row.length; i++) {
      const x = row[i];
      if (Number.isNaN(x1)) x1 = x2 = y1 = y2 = x;
      row[i] = (outer * (x + x2) + inner * x1 + 2 * cos * y1 - (1 - alpha) * y2) / (1 + alpha);
      [x2, x1, y2, y1] = [x1, x, y1, row[i]];
    }
    row.reverse();
  }
}
