// The panel that shows the selected pixel.

let selected = 0;

function shareRow(share, library) {
  const bar = styled(element("span", { className: "bar" }), { own: share.colour, share: clamp(share.value || 0, 0, 1) });
  const name = element("th", { scope: "row" }, element("bdi", {}, share.name));
  const value = element("td", { className: "number" }, number(share.value, percent));
  if (share.lower !== undefined) {
    bar.append(styled(element("i"), { lower: share.lower, upper: share.upper }));
    value.append(element("small", {}, number(share.lower, percent), " to ", number(share.upper, percent)));
  }
  if (share.like) name.append(element("small", { className: "like" }, `like ${share.like}`));
  if (share.chosen >= 0) name.append(element("small", {}, number(share.chosen, (k) => library[k] ?? `spectrum ${k}`)));
  return element("tr", {}, name, element("td", {}, bar), value);
}

function measureRow({ name, kind, values }) {
  const heading = element("th", { scope: "row", colSpan: 2 }, element("bdi", {}, kind === "error" ? "RMSE" : name));
  return element("tr", {}, heading, element("td", { className: "number" }, number(values[selected], figure)));
}

function showPlace() {
  byId("row").value = rowOf(selected);
  byId("col").value = colOf(selected);
  const position = positionOf(selected);
  const [x, y] = (position ?? []).map((value) => number(value, () => figure(value, 10)));
  byId("position").replaceChildren(...(position ? ["x ", x, ", y ", y] : []));
}

/** Say in one line what a reader of the screen should hear of a pixel. */
function summary(shares) {
  const [most] = shares.filter((share) => share.value).sort((a, b) => b.value - a.value);
  const finding = most ? `${percent(most.value)} ${most.name}` : "no fractions";
  return `Row ${rowOf(selected)}, column ${colOf(selected)}: ${hasData(selected) ? finding : "left out"}`;
}

function select(pixel) {
  selected = pixel;
  const shares = data.shares.map((set) => sharesOf(set, pixel));
  placeCursor("selected", pixel);
  bringIntoView(pixel);
  hover(null);
  showPlace();
  openPanel(true);
  byId("summary").textContent = summary(shares[0]);
  byId("left-out").hidden = hasData(pixel);
  byId("findings").hidden = byId("add-pick").disabled = !hasData(pixel);
  showInCloud(pixel);
  if (!hasData(pixel)) return;
  showCurves(spectraOf(pixel));
  shares.forEach((found, k) => {
    byId(`shares-${k}`).replaceChildren(...found.map((share) => shareRow(share, data.shares[k].library)));
  });
  byId("measures").replaceChildren(...data.measures.map(measureRow));
  byId("unmodelled").hidden = shares[0].some((share) => !Number.isNaN(share.value));
}

/** On a narrow screen the panel is a sheet at the bottom, which opens and closes. */
function openPanel(open) {
  document.body.classList.toggle("open", open);
  byId("toggle").setAttribute("aria-expanded", open);
}

function startPanel() {
  for (const input of [byId("row"), byId("col")]) {
    input.addEventListener("change", () => select(pixelAt(Number(byId("row").value), Number(byId("col").value))));
  }
  byId("toggle").addEventListener("click", () => openPanel(!document.body.classList.contains("open")));
  for (const button of all("[data-row]")) {
    button.addEventListener("click", () => select(pixelAt(button.dataset.row, button.dataset.col)));
  }
}
