// The display filters. Each changes one trace's samples in place, and starts anew after a NaN.

const LOUD_HUM_UV = 10;

/** Apply a first-order high-pass at `hz`, forwards only, as an amplifier's time constant does. */
function highPass(row, hz) {
  const weight = 1 - Math.exp((-2 * Math.PI * hz) / data.rate);
  let baseline = NaN;
  for (let i = 0; i < row.length; i++) {
    if (Number.isNaN(baseline) && !Number.isNaN(row[i])) {
      const firstSecond = row.subarray(i, i + data.rate).filter(Number.isFinite);
      baseline = sum(firstSecond) / firstSecond.length;
    }
    const step = weight * (row[i] - baseline);
    row[i] -= baseline + step / 2;
    baseline += step;
  }
}

/** Apply a zero-phase Butterworth low-pass that loses 3 dB at `hz`. */
function lowPass(row, hz) {
  // Each of the two passes has a higher corner, so that they lose the 3 dB together.
  const angle = 2 * Math.atan(Math.tan((Math.PI * hz) / data.rate) / (Math.SQRT2 - 1) ** 0.25);
  zeroPhaseBiquad(row, angle, Math.SQRT1_2, (1 - Math.cos(angle)) / 2, 1 - Math.cos(angle));
}

/** Apply a zero-phase notch filter at `hz`. */
function notch(row, hz) {
  const angle = (2 * Math.PI * hz) / data.rate;
  zeroPhaseBiquad(row, angle, 10, 1, -2 * Math.cos(angle));
}

/**
 * Run a second-order filter forwards and then backwards, so that it shifts no wave.
 * `angle` is its frequency in radians per sample, and its numerator is (b0, b1, b0).
 */
function zeroPhaseBiquad(row, angle, quality, b0, b1) {
  const cos = Math.cos(angle);
  const alpha = Math.sin(angle) / (2 * quality);
  for (let pass = 0; pass < 2; pass++) {
    // The last two inputs and outputs.
    let [x1, x2, y1, y2] = [NaN, NaN, NaN, NaN];
    for (let i = 0; i < row.length; i++) {
      const x = row[i];
      if (Number.isNaN(x1)) x1 = x2 = y1 = y2 = x;
      row[i] = (b0 * (x + x2) + b1 * x1 + 2 * cos * y1 - (1 - alpha) * y2) / (1 + alpha);
      x2 = x1;
      x1 = x;
      y2 = y1;
      y1 = row[i];
    }
    row.reverse();
  }
}

/** Return the amplitude in µV of one frequency in a trace, counting NaN as zero. */
function amplitudeAt(row, hz) {
  let real = 0;
  let imaginary = 0;
  row.forEach((value, i) => {
    const angle = (2 * Math.PI * hz * i) / data.rate;
    real += (value || 0) * Math.cos(angle);
    imaginary += (value || 0) * Math.sin(angle);
  });
  return (2 * Math.hypot(real, imaginary)) / row.length;
}

/** Return 50 or 60 if mains hum of that frequency is loud in any of the traces, and else 0. */
function findMainsHum(samples) {
  const at50 = Math.max(...samples.map((row) => amplitudeAt(row, 50)));
  const at60 = Math.max(...samples.map((row) => amplitudeAt(row, 60)));
  if (Math.max(at50, at60) < LOUD_HUM_UV) return 0;
  return at50 > at60 ? 50 : 60;
}
