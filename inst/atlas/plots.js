// A place's curves, with the maxima of the nearest record.

const CURVE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

/** Round numbers from 0 to past `top`. @param {number} top */
function linearTicks(top) {
  const power = 10 ** Math.floor(Math.log10(top / 6));
  const step = power * ([1, 2, 5].find((times) => top / (times * power) <= 7) ?? 10);
  return Array.from({ length: Math.ceil(top / step) + 1 }, (_, k) =>
    Number((k * step).toPrecision(6)),
  );
}

/** Depth against a logarithmic x. @param {Series[]} series @param {[number, string][]} ticks
 * @param {{title: string, x: string, y: string, note: string}} labels */
function showChart(series, ticks, labels) {
  const points = series.flatMap((one) => one.points);
  const highest = Math.max(...points.flatMap((point) => point.slice(1)).filter(Number.isFinite));
  if (!(highest > 0)) return;
  const depths = linearTicks(highest);
  const top = depths[depths.length - 1];
  const logs = points.map(([x]) => Math.log(x));
  const [left, right] = [Math.min(...logs) - 0.15, Math.max(...logs) + 0.15];
  const across = (/** @type {number} */ x) => 48 + (384 * (Math.log(x) - left)) / (right - left);
  const up = (/** @type {number} */ y) => 250 - (240 * Math.min(y, top)) / top;
  const figure = add(byId("charts"), "figure");
  add(figure, "h4", {}, labels.title);
  const svg = add(figure, "svg", {
    viewBox: "0 0 450 292",
    role: "img",
    "aria-label": labels.title,
  });
  for (const depth of depths) {
    add(svg, "path", { d: `M48 ${up(depth)}H432`, class: "rule" });
    add(svg, "text", { x: 43, y: up(depth) + 4, "text-anchor": "end" }, String(depth));
  }
  let free = 0;
  for (const [x, text] of ticks) {
    if (across(x) - 4 * text.length < free || across(x) < 48 || across(x) > 432) continue;
    free = across(x) + 4 * text.length + 4;
    add(svg, "path", { d: `M${across(x)} 10V250`, class: "rule" });
    add(svg, "text", { x: across(x), y: 266 }, text);
  }
  add(svg, "text", { x: 240, y: 287 }, labels.x);
  add(svg, "text", { transform: "translate(12 130) rotate(-90)" }, labels.y);
  const caption = add(figure, "figcaption");
  for (const { label, colour, points: all, areDots } of series) {
    const own = all.filter((point) => Number.isFinite(point[1]));
    const path = (/** @type {number} */ k) =>
      own.filter((point) => point[k] >= 0).map((point) => `${across(point[0])},${up(point[k])}`);
    if (!areDots) {
      const band = [...path(2), ...path(3).reverse()].join(" ");
      add(svg, "polygon", {
        points: band,
        fill: colour,
        stroke: colour,
        opacity: 0.18,
        "stroke-width": own.length > 1 ? 0 : 12,
      });
      add(svg, "polyline", {
        points: path(1).join(" "),
        fill: "none",
        stroke: colour,
        "stroke-width": 2,
      });
    }
    for (const [x, y] of own) {
      add(svg, "circle", {
        cx: across(x),
        cy: up(y),
        r: 2.6,
        stroke: colour,
        fill: areDots ? "none" : colour,
      });
    }
    const key = add(caption, "span", { class: "key" });
    add(key, "i", { class: areDots ? "dot" : "", style: `color: ${colour}` });
    key.append(label);
  }
  add(caption, "p", {}, labels.note);
}

/** @param {Atlas} atlas @param {number} place @param {Choice} choice */
function showCharts(atlas, place, choice) {
  const { periods, durations, climates, units, confidence, blocksPerYear, gauges } = atlas.data;
  const depths = (/** @type {Omit<Choice, "view">} */ at) =>
    DEPTH_COLUMNS.map((column) => atlas.reader(at, column)(place));
  const bands = confidence && `Bands are ${confidence}% intervals.`;
  const y = `Depth (${units})`;
  const { record, maxima } = atlas.nearestRecord(place, choice.duration);
  const source = (/** @type {number} */ other) =>
    other === place
      ? `this ${gauges ? "gauge" : "cell"}`
      : `${gauges ? "gauge " : ""}${atlas.spot(other).name}, ` +
        `${atlas.distance(place, other).toFixed(1)} km away`;
  const largest = maxima.at(-1);
  // Gringorten's plotting positions.
  const dots = maxima.map(({ depth }, k) => [
    1 / (1 - ((k + 0.56) / (maxima.length + 0.12)) ** blocksPerYear),
    depth,
  ]);
  byId("charts").replaceChildren();
  showChart(
    [
      ...[...new Set([0, choice.climate || Math.min(climates.length - 1, 1)])].map(
        (climate, k) => ({
          label: climates[climate].title,
          colour: CURVE_COLOURS[k],
          points: periods.map((years, period) => [
            years,
            ...depths({ ...choice, climate, period }),
          ]),
        }),
      ),
      ...(largest
        ? [{ label: "Recorded maxima", colour: "#222", points: dots, areDots: true }]
        : []),
    ],
    [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 10000].map((years) => [years, String(years)]),
    {
      title: `Rain in ${durations[choice.duration].label}, by return period`,
      x: "Return period (years)",
      y,
      note: sentences(
        bands,
        largest &&
          `The ${maxima.length} maxima are from ${source(record)}. ` +
            `The largest was ${largest.depth} ${units}, in ${largest.year}.`,
        largest && durations[choice.duration].raised,
      ),
    },
  );
  if (durations.length === 1) return;
  const minutes = durations.map((duration) => duration.minutes ?? 1);
  const shown = [...periods.keys()].filter(
    (k) => periods.length <= 6 || k === choice.period || k % Math.ceil(periods.length / 5) === 0,
  );
  showChart(
    shown.map((period, k) => ({
      label: `${periods[period]}-year`,
      colour: CURVE_COLOURS[k],
      points: minutes.map((x, duration) => [x, ...depths({ ...choice, duration, period })]),
    })),
    durations.map(({ label }, k) => [minutes[k], label.replace(/ (min|h|d|s)\w+/, " $1")]),
    {
      title: `Rain by duration, ${climates[choice.climate].title}`,
      x: "Duration",
      y,
      note: sentences(bands),
    },
  );
}
