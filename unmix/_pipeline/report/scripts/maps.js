// All maps show one view of the scene and share a cursor, by mouse, touch or keyboard.

const MOST_ZOOM = Math.max(1, Math.max(drawnRows, drawnCols) / 10);
const ZOOM_FACTOR = 2;
// How far a pointer may slip, in screen pixels, and still make a click.
const SLIP = 5;
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

// The view's top left corner, as shares of the scene's width and height.
const view = { zoom: 1, left: 0, top: 0 };

function setView(zoom, left, top) {
  Object.assign(view, { zoom, left: clamp(left, 0, 1 - 1 / zoom), top: clamp(top, 0, 1 - 1 / zoom) });
  styled(main, view).classList.toggle("zoomed", zoom > 1);
  byId("zoom-level").textContent = `${figure(zoom, zoom < 10 ? 2 : 3)}×`;
}

/** Zoom so that the point at `x` and `y`, which are shares of the frame, stays where it is. */
function zoomAt(factor, [x, y]) {
  const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
  setView(zoom, view.left + x / view.zoom - x / zoom, view.top + y / view.zoom - y / zoom);
}

function centreOf(pixel) {
  return [Math.min((colOf(pixel) + step / 2) / cols, 1), Math.min((rowOf(pixel) + step / 2) / rows, 1)];
}

function centreOn(pixel, zoom) {
  const [x, y] = centreOf(pixel);
  setView(zoom, x - 0.5 / zoom, y - 0.5 / zoom);
}

const zoomOnSelected = (factor) => centreOn(selected, clamp(view.zoom * factor, 1, MOST_ZOOM));

function bringIntoView(pixel) {
  const [x, y] = centreOf(pixel);
  const offsets = [x - view.left, y - view.top];
  if (offsets.some((offset) => offset < 0 || offset > 1 / view.zoom)) centreOn(pixel, view.zoom);
}

function placeCursor(name, pixel) {
  styled(main, { [`${name}-x`]: colOf(pixel) / cols, [`${name}-y`]: rowOf(pixel) / rows });
}

/** Cross all maps at a pixel and give its values under them. With null, give those of the selected pixel. */
function hover(pixel) {
  main.classList.toggle("hovering", pixel !== null);
  pixel ??= selected;
  placeCursor("hover", pixel);
  const shares = data.shares.map((set) => sharesOf(set, pixel));
  for (const readout of all(".readout")) {
    const { group, index, measure } = readout.dataset;
    const share = shares[group]?.find((each) => each.index === Number(index));
    const value = measure ? figure(data.measures[measure].values[pixel]) : percent(share?.value);
    readout.textContent = value === UNKNOWN ? "" : `here ${value}`;
  }
}

function inFrame(frame, { clientX, clientY }) {
  const box = frame.getBoundingClientRect();
  return [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
}

function pixelUnder(frame, event) {
  const [x, y] = inFrame(frame, event);
  return pixelAt((view.top + y / view.zoom) * rows, (view.left + x / view.zoom) * cols);
}

/** Return the middle of the pointers that are down, and how far apart they are. */
function grip(pointers) {
  const [first, second = first] = pointers.values();
  return {
    clientX: (first.clientX + second.clientX) / 2,
    clientY: (first.clientY + second.clientY) / 2,
    span: Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY),
  };
}

function listenToPointers(frame) {
  const pointers = new Map();
  let travel = 0;
  frame.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    travel = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, event);
    frame.setPointerCapture(event.pointerId);
  });
  frame.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return hover(pixelUnder(frame, event));
    const before = grip(pointers);
    const after = grip(pointers.set(event.pointerId, event));
    const [from, to] = [inFrame(frame, before), inFrame(frame, after)];
    travel += Math.hypot(after.clientX - before.clientX, after.clientY - before.clientY);
    setView(view.zoom, view.left - (to[0] - from[0]) / view.zoom, view.top - (to[1] - from[1]) / view.zoom);
    if (before.span) zoomAt(after.span / before.span, to);
  });
  frame.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travel <= SLIP) select(pixelUnder(frame, event));
  });
  frame.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  frame.addEventListener("pointerleave", () => hover(null));
  frame.addEventListener("dblclick", (event) => zoomAt(ZOOM_FACTOR, inFrame(frame, event)));
  // The wheel alone scrolls the page. A pinch on a trackpad arrives as the wheel with Ctrl.
  frame.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomAt(Math.exp(-clamp(event.deltaY, -40, 40) / 100), inFrame(frame, event));
  }, { passive: false });
}

function onMapKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key in ARROWS) {
    const [down, across] = ARROWS[event.key].map((move) => move * step * (event.shiftKey ? 10 : 1));
    select(pixelAt(rowOf(selected) + down, colOf(selected) + across));
  } else if (event.key === "+" || event.key === "=") zoomOnSelected(ZOOM_FACTOR);
  else if (event.key === "-") zoomOnSelected(1 / ZOOM_FACTOR);
  else if (event.key === "0") setView(1, 0, 0);
  else if (event.key === "Enter") askForName(event.currentTarget);
  else return;
  event.preventDefault();
}

function startMaps() {
  for (const frame of all(".frame")) {
    const image = frame.querySelector("img");
    image.draggable = false;
    image.after(element("i", { className: "crosshair" }), element("i", { className: "cursor" }));
    frame.tabIndex = 0;
    frame.setAttribute("role", "application");
    frame.setAttribute("aria-label", image.alt);
    frame.setAttribute("aria-describedby", "keys");
    frame.addEventListener("keydown", onMapKey);
    listenToPointers(frame);
  }
  byId("zoom-in").addEventListener("click", () => zoomOnSelected(ZOOM_FACTOR));
  byId("zoom-out").addEventListener("click", () => zoomOnSelected(1 / ZOOM_FACTOR));
  byId("zoom-level").addEventListener("click", () => setView(1, 0, 0));
}
