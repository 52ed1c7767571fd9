// A place's table, and its CSV file.

/** @param {Atlas} atlas @param {number} place */
function positionText(atlas, place) {
  const { isOnEarth, units } = atlas.data.frame;
  const { x, y } = atlas.spot(place);
  if (!isOnEarth) return sentences(`x ${x}, y ${y}`, units);
  const { lat, lng } = atlas.latLon(place);
  const [north, east] = [lat, lng].map((angle) => Math.abs(angle).toFixed(3));
  return `${north}°${lat < 0 ? "S" : "N"} ${east}°${lng < 0 ? "W" : "E"}`;
}

/** Each row is a climate and a duration. @param {Atlas} atlas @param {number} place
 * @param {Choice} choice @param {"depth" | "change"} view
 * @param {{label: string, climate: number, duration: number}[]} rows @param {string} caption */
function showTable(atlas, place, choice, view, rows, caption) {
  const isChange = view === "change";
  const table = add(add(byId("tables"), "div", { class: "scroll", tabindex: 0 }), "table", {
    class: view,
  });
  add(table, "caption", {}, caption);
  const head = add(add(table, "thead"), "tr");
  add(head, "td");
  for (const years of atlas.data.periods) add(head, "th", { scope: "col" }, `${years}-year`);
  const body = add(table, "tbody");
  for (const row of rows) {
    const line = add(body, "tr");
    const isFar = atlas.reader({ ...row, period: 0 }, "extrapolated")(place) > 0;
    const isLow = !isChange && atlas.data.durations[row.duration].runsLow;
    add(
      line,
      "th",
      { scope: "row" },
      row.label + (isFar ? "\u00a0*" : "") + (isLow ? "\u00a0‡" : ""),
    );
    atlas.data.periods.forEach((_, period) => {
      const value = (/** @type {string} */ column) =>
        atlas.reader({ ...row, period }, column)(place);
      const text = (/** @type {string} */ column) =>
        numberText(value(column), atlas.digits(row.duration, column), isChange);
      const isMapped =
        row.climate === choice.climate &&
        row.duration === choice.duration &&
        period === choice.period &&
        isChange === (choice.view === "change");
      const cell = add(line, "td", isMapped ? { class: "mapped" } : {});
      add(cell, "b", {}, text(view) + (isChange && value("unclear") > 0 ? " †" : ""));
      if (atlas.data.confidence) {
        add(
          cell,
          "small",
          {},
          (isChange ? ["changeLower", "changeUpper"] : ["lower", "upper"])
            .map(text)
            .join(isChange ? " to " : "–"),
        );
      }
    });
  }
}

/** With one duration, every climate has a row. @param {Atlas} atlas @param {number} place
 * @param {Choice} choice */
function showTables(atlas, place, choice) {
  const { climates, durations, units, confidence } = atlas.data;
  const isSingle = durations.length === 1;
  const rows = isSingle
    ? climates.map(({ title }, climate) => ({ label: title, climate, duration: 0 }))
    : durations.map(({ label }, duration) => ({
        label: label.replace(/minutes?/, "min"),
        climate: choice.climate,
        duration,
      }));
  const changed = rows.filter((row) => row.climate > 0);
  const scope = isSingle ? ` in ${durations[0].label}` : `, ${climates[choice.climate].title}`;
  const tables = byId("tables");
  tables.replaceChildren();
  showTable(atlas, place, choice, "depth", rows, `Depth (${units})${scope}`);
  if (changed.length > 0)
    showTable(atlas, place, choice, "change", changed, "Change from the present (%)");
  const marks = [...tables.querySelectorAll("tbody")].map((body) => body.textContent).join();
  const agreement = atlas.reader(choice, "agreement")(place);
  const run = (/** @type {string} */ column) =>
    numberText(atlas.reader(choice, column)(place), 1, true);
  add(
    tables,
    "p",
    { class: "note" },
    sentences(
      confidence && `Small figures are ${confidence}% intervals.`,
      marks.includes("*") && "* Extrapolated: unlike the data that the model was fitted to.",
      marks.includes("‡") &&
        "‡ May run low, as held-out maxima passed such depths too often (see Validation)." +
          (isSingle ? "" : " So may durations near it that were not tested."),
      marks.includes("†") && "† The change is not clear.",
      agreement >= 0 &&
        `For the mapped change, the runs give ${run("lowestRun")}% to ${run("highestRun")}%,` +
          ` and ${Math.round(agreement)}% agree on its sign.`,
    ),
  );
}

/** A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
 * @param {string | number | null} value */
function csvField(value) {
  if (typeof value === "string")
    return `"${value.replace(/^[=+@\t\r-]/, "'$&").replaceAll('"', '""')}"`;
  return value === null || Number.isNaN(value) ? "" : String(value);
}

/** Every climate, duration and period. @param {Atlas} atlas @param {number} place */
function placeCsv(atlas, place) {
  const { climates, durations, periods, units, confidence, frame } = atlas.data;
  const columns = Object.entries({
    depth: `depth (${units})`,
    lower: `depth, lower ${confidence}% (${units})`,
    upper: `depth, upper ${confidence}% (${units})`,
    change: "change (%)",
    changeLower: `change, lower ${confidence}% (%)`,
    changeUpper: `change, upper ${confidence}% (%)`,
    lowestRun: "change, lowest run (%)",
    highestRun: "change, highest run (%)",
    agreement: "runs that agree (%)",
    unclear: "change is unclear (1 or 0)",
    extrapolated: "extrapolated (1 or 0)",
  }).filter(([column]) => climates.some((_, climate) => atlas.has(climate, column)));
  const { name, x, y } = atlas.spot(place);
  const { lat, lng } = atlas.latLon(place);
  const unit = frame.units || "unknown units";
  const position = frame.isOnEarth
    ? { "latitude (degrees)": lat, "longitude (degrees)": Number(lng.toFixed(5)) }
    : { [`x (${unit})`]: x, [`y (${unit})`]: y };
  const header = ["place", ...Object.keys(position), "climate", "duration (min)", "period (years)"];
  const rows = climates.flatMap(({ name: climateName }, climate) =>
    durations.flatMap(({ minutes }, duration) =>
      periods.map((years, period) => [
        name,
        ...Object.values(position),
        climateName,
        minutes,
        years,
        ...columns.map(([column]) => atlas.reader({ climate, duration, period }, column)(place)),
      ]),
    ),
  );
  const lines = [[...header, ...columns.map(([, title]) => title)], ...rows];
  return lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("");
}

/** @param {Atlas} atlas @param {number} place */
function download(atlas, place) {
  const link = document.createElement("a");
  // The mark tells spreadsheets that this is UTF-8.
  link.href = URL.createObjectURL(
    new Blob(["\ufeff", placeCsv(atlas, place)], { type: "text/csv" }),
  );
  link.download = `rainfall-${folded(atlas.spot(place).name)
    .replace(/[^\p{L}\d]+/gu, "-")
    .slice(0, 50)}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
