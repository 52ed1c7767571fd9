// Joins the controls, the map and the place. The page holds these files in order of their names.

/** @param {Atlas} atlas @param {Choice} choice */
function describeMap(atlas, choice) {
  const { periods, durations, climates, classes, units, confidence, season, cells, gauges, sites } =
    atlas.data;
  const months = season ? ` (${season})` : "";
  const { label } = durations[choice.duration];
  const rain = `${periods[choice.period]}-year rain in ${label}${months}`;
  const { title, hatched } = climates[choice.climate];
  const subject = { depth: "The", change: "Change in the", width: "Uncertainty of the" }[
    choice.view
  ];
  byId("map-title").textContent = `${subject} ${rain} · ${title}`;
  const isChange = choice.view === "change";
  const caps = showLegend(
    classes[choice.view][atlas.panel(choice)],
    choice.view === "depth" ? units : "%",
    isChange,
  );
  const [value, unclear] = [choice.view, "unclear"].map((column) => atlas.reader(choice, column));
  let [hasGrey, hasUnclear, hasClear] = [atlas.blocks.includes(-2), false, false];
  for (let place = 0; place < (atlas.cellCount || atlas.firstSite); place++) {
    if (atlas.arrays.isBlank?.[place]) continue;
    hasGrey ||= Number.isNaN(value(place));
    hasUnclear ||= unclear(place) > 0;
    hasClear ||= unclear(place) === 0;
  }
  byId("map-notes").textContent = sentences(
    choice.view === "width" &&
      `The width of the ${confidence}% interval, in percent of the depth: 40% is about ±20%.`,
    isChange && hasClear && !hasUnclear && "The change is clear everywhere.",
    isChange && hasUnclear && `${cells ? "Hatched" : "Crossed"} change is not clear: ${hatched}.`,
    caps,
    atlas.blocks.includes(-1) && "Blank is sea without data, or lies beyond the grid.",
    hasGrey && "Grey has no result.",
    gauges && "Circles are gauges.",
    sites && "Orange squares are your sites.",
  );
}

/** @param {Atlas} atlas @param {Found} found */
function describePlace(atlas, { place, title, km }) {
  const { name } = atlas.spot(place);
  const isCell = place < atlas.cellCount;
  const own = isCell || place >= atlas.firstSite ? name : `Gauge ${name}`;
  const position = positionText(atlas, place);
  byId("place-name").textContent = title ?? (isCell ? position : own);
  byId("place-notes").textContent = sentences(
    isCell
      ? `${name}, centred at ${position}.`
      : km !== undefined
        ? `The nearest gauge, ${km.toFixed(km < 10 ? 1 : 0)} km away: ${name}, at ${position}.`
        : `At ${position}.`,
    isCell && "For one exact spot, list it among the job's sites.",
    atlas.arrays.isBlank?.[place] &&
      "It is mostly sea and has no record, so the map and summary leave it out.",
  );
}

/** A site, or else the largest town, or else any place. @param {Atlas} atlas */
function firstPlace(atlas) {
  if (atlas.data.sites) return { place: atlas.firstSite };
  const isSound = (/** @type {number} */ place) =>
    place >= 0 &&
    !atlas.arrays.isBlank?.[place] &&
    !atlas.reader({ climate: 0, ...atlas.data.lead }, "extrapolated")(place);
  const town =
    atlas.data.cells && atlas.data.towns?.find(({ x, y }) => isSound(atlas.placeAt(x, y).place));
  return town
    ? { ...atlas.placeAt(town.x, town.y), title: town.name }
    : { place: Math.floor(atlas.firstSite / 2) };
}

async function start() {
  const data = /** @type {AtlasData} */ (JSON.parse(byId("atlas-data").textContent));
  const atlas = new Atlas(data, await unpack(data));
  /** @type {Choice} */
  const choice = { view: "depth", climate: 0, ...data.lead };
  let place = 0;
  byId("atlas").hidden = false;
  const map = new AtlasMap(atlas, choice, (found) =>
    pick({ ...found, message: "The map has no result there." }),
  );

  function showPlace() {
    const isDepth = choice.view === "depth";
    const value = atlas.reader(choice, choice.view)(place);
    const text = numberText(
      value,
      atlas.digits(choice.duration, choice.view),
      choice.view === "change",
    );
    map.mark(place, isDepth ? `${text} ${data.units}` : `${text}%`);
    showTables(atlas, place, choice);
    showCharts(atlas, place, choice);
  }

  /** @param {Found} found */
  function pick(found) {
    byId("status").className = found.place < 0 ? "failed" : "";
    if (found.place < 0) {
      byId("status").textContent =
        `${found.message} The table is still that of ${byId("place-name").textContent}.`;
      return;
    }
    place = found.place;
    describePlace(atlas, found);
    byId("status").textContent =
      `Showing ${byId("place-name").textContent}. Click the map, or type a place, for another.`;
    map.reveal(place);
    showPlace();
  }

  function showChoice() {
    for (const [id, value] of Object.entries(choice)) field(id).value = String(value);
    describeMap(atlas, choice);
  }

  for (const id of Object.keys(choice)) {
    field(id).addEventListener("change", () => {
      Object.assign(choice, { [id]: id === "view" ? field(id).value : Number(field(id).value) });
      // The present has no change.
      if (choice.view === "change" && choice.climate === 0) {
        Object.assign(choice, id === "view" ? { climate: 1 } : { view: "depth" });
      }
      showChoice();
      showPlace();
    });
  }
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    if (field("query").value.trim()) pick(search(atlas, field("query").value));
  });
  byId("download").addEventListener("click", () => download(atlas, place));
  for (const { name } of [...(data.sites ?? []), ...(data.gauges ?? []), ...(data.towns ?? [])]) {
    add(byId("names"), "option", { value: name });
  }
  showChoice();
  pick(firstPlace(atlas));
  document.body.classList.add("live");
}

start();
