// Named pixels, which are saved as a GeoJSON file that `--library` takes.

const picks = [];
// The map that gets the keyboard back once a pick is named.
let returnTo = null;

function askForName(frame) {
  returnTo = frame;
  openPanel(true);
  byId("pick-name").focus();
}

function leaveName() {
  returnTo?.focus();
  returnTo = null;
}

function unusedName() {
  let count = picks.length + 1;
  while (picks.some((pick) => pick.name === `pick ${count}`)) count++;
  return `pick ${count}`;
}

/** Add a pick. A pixel that is picked again is renamed. */
function addPick(pick) {
  const earlier = picks.findIndex(({ row, col }) => row === pick.row && col === pick.col);
  picks[earlier < 0 ? picks.length : earlier] = pick;
  showPicks();
}

function pickRow(pick) {
  const name = element("input", { value: pick.name, ariaLabel: "Name of the pick" });
  name.addEventListener("change", () => { name.value = pick.name = name.value.trim() || pick.name; });
  const show = element("button", { className: "link", title: "Show this pixel" }, `${pick.row}, ${pick.col}`);
  show.addEventListener("click", () => select(pixelAt(pick.row, pick.col)));
  const remove = element("button", { ariaLabel: "Remove the pick" }, "×");
  remove.addEventListener("click", () => {
    picks.splice(picks.indexOf(pick), 1);
    showPicks();
    byId("pick-name").focus();
  });
  return element("li", {}, name, show, remove);
}

function showPicks() {
  byId("picks").replaceChildren(...picks.map(pickRow));
  byId("saving").hidden = !picks.length;
  for (const pin of all(".pin")) pin.remove();
  for (const stage of all(".stage")) {
    stage.append(...picks.map(({ row, col }) =>
      styled(element("i", { className: "pin" }), { x: (col + 0.5) / cols, y: (row + 0.5) / rows })));
  }
}

function picksAsGeoJson() {
  const { crs, transform } = data.places;
  const features = picks.map(({ name, row, col, x, y }) => ({
    type: "Feature",
    properties: { name, row, col },
    // Without a transform, a position is too rough to lead back to its pixel.
    geometry: transform && x !== null ? { type: "Point", coordinates: [x, y] } : null,
  }));
  return { type: "FeatureCollection", ...(crs && { crs: { type: "name", properties: { name: crs } } }), features };
}

function savePicks() {
  const file = new Blob([JSON.stringify(picksAsGeoJson(), null, 2), "\n"], { type: "application/geo+json" });
  element("a", { href: URL.createObjectURL(file), download: "picks.geojson" }).click();
}

function startPicks() {
  byId("pick-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const [x, y] = positionOf(selected) ?? [null, null];
    addPick({ name: byId("pick-name").value.trim() || unusedName(), row: rowOf(selected), col: colOf(selected), x, y });
    byId("pick-name").value = "";
    leaveName();
  });
  byId("pick-name").addEventListener("keydown", (event) => { if (event.key === "Escape") leaveName(); });
  byId("save").addEventListener("click", savePicks);
  for (const button of all("[data-marks]")) {
    const marks = button.dataset.marks.split(" ").map((k) => data.marks[k]);
    button.addEventListener("click", () => {
      marks.forEach((mark) => addPick({ ...mark }));
      openPanel(true);
      byId("save").scrollIntoView({ block: "nearest" });
    });
  }
}
