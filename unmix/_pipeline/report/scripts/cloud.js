// The pixel cloud rings the selected pixel, and a click in it selects the nearest one.

let cloudPoints = null;

/** Return where a pixel lies in the cloud's frame, as shares of its width and height. */
function inCloud(pixel) {
  const { centre, axes, ranges } = data.cloud;
  const { spectrum } = spectraOf(pixel);
  const [x, y] = ranges.map(([low, high], k) => {
    const along = spectrum.reduce((sum, value, band) => sum + (value - centre[band]) * axes[k * bandCount + band], 0);
    return (along - low) / (high - low);
  });
  return [x, 1 - y];
}

function showInCloud(pixel) {
  const ring = byId("cloud-cursor");
  ring.style.display = hasData(pixel) ? "inline" : "none";
  if (!hasData(pixel)) return;
  const [x, y] = inCloud(pixel).map((share) => `${100 * clamp(share, 0, 1)}%`);
  ring.setAttribute("cx", x);
  ring.setAttribute("cy", y);
}

function startCloud() {
  const frame = document.querySelector("#cloud .chart > svg > rect");
  frame.parentNode.addEventListener("click", (event) => {
    cloudPoints ??= Array.from(data.cloud.pixels, inCloud);
    const [x, y] = inFrame(frame, event);
    const { width, height } = frame.getBoundingClientRect();
    const distances = cloudPoints.map((point) => Math.hypot((point[0] - x) * width, (point[1] - y) * height));
    if (distances.length) select(data.cloud.pixels[distances.indexOf(Math.min(...distances))]);
  });
}
