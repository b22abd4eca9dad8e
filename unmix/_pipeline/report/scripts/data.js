// The copy of the scene that the page carries. A pixel is its place among the drawn ones, row by row.

const ARRAY_TYPES = {
  int8: Int8Array, int16: Int16Array, int32: Int32Array, float32: Float32Array, float64: Float64Array,
};

function readData() {
  const letters = atob(document.getElementById("arrays").textContent);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
  return JSON.parse(document.getElementById("data").textContent, (_, value) =>
    value?.typed ? new ARRAY_TYPES[value.typed](bytes.buffer, value.offset, value.length) : value);
}

const data = readData();
const [rows, cols] = data.shape;
const step = data.step;
const drawnRows = Math.ceil(rows / step);
const drawnCols = Math.ceil(cols / step);
const pixelCount = drawnRows * drawnCols;
const bandCount = data.bands.percent.length;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const rowOf = (pixel) => Math.floor(pixel / drawnCols) * step;
const colOf = (pixel) => (pixel % drawnCols) * step;
const hasData = (pixel) => !Number.isNaN(data.rest.gain[pixel]);

/** Return the drawn pixel that stands for a row and a column of the scene, or the nearest at the edge. */
function pixelAt(row, col) {
  const down = clamp(Math.floor(row / step), 0, drawnRows - 1);
  return down * drawnCols + clamp(Math.floor(col / step), 0, drawnCols - 1);
}

function mixed({ shapes, weights, gain }, pixel) {
  const spectrum = new Float64Array(bandCount);
  for (let k = 0; k * bandCount < shapes.length; k++) {
    const weight = weights[k * pixelCount + pixel] * gain[pixel];
    for (let band = 0; band < bandCount; band++) spectrum[band] += weight * shapes[k * bandCount + band];
  }
  return spectrum;
}

/** Return a pixel's spectrum, with its fit and its residual if it has a fit. */
function spectraOf(pixel) {
  const rest = mixed(data.rest, pixel);
  const fit = mixed(data.fit, pixel);
  if (Number.isNaN(fit[0])) return { spectrum: rest };
  return { spectrum: fit.map((value, band) => value + rest[band]), fit, residual: rest };
}

/** Return the fractions that the page holds of a pixel, for one set of materials. */
function sharesOf(shares, pixel) {
  const found = [];
  for (let at = pixel; at < shares.values.length; at += pixelCount) {
    const index = shares.which ? shares.which[at] : found.length;
    found.push({
      name: `band ${index + 1}`, colour: "gray", ...shares.members[index], index, value: shares.values[at],
      lower: shares.lower?.[at], upper: shares.upper?.[at], chosen: shares.index?.[at],
    });
  }
  if (!shares.which) return found;
  return found.filter((share) => share.value).sort((a, b) => b.value - a.value);
}

/** Return the map x and y of a pixel's centre, or null. */
function positionOf(pixel) {
  const { transform, cells, mapCols, knots } = data.places;
  let [row, col] = [rowOf(pixel), colOf(pixel)];
  if (knots) return [knots.x, knots.y].map((values) => between(values, knots.side, row / rows, col / cols));
  if (!transform || cells?.[pixel] < 0) return null;
  if (cells) [row, col] = [Math.floor(cells[pixel] / mapCols), cells[pixel] % mapCols];
  const [a, b, c, d, e, f] = transform;
  return [a * (col + 0.5) + b * (row + 0.5) + c, d * (col + 0.5) + e * (row + 0.5) + f];
}

/** Interpolate in a square table, at shares from 0 up to 1 of its height and width. */
function between(table, side, down, across) {
  const [y, x] = [down * (side - 1), across * (side - 1)];
  const first = Math.floor(y) * side + Math.floor(x);
  const along = (start) => table[start] + (x % 1) * (table[start + 1] - table[start]);
  return along(first) + (y % 1) * (along(first + side) - along(first));
}
