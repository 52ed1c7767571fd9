// The page's numbers, and the search for a place among them.

const DEPTH_COLUMNS = ["depth", "lower", "upper"];

/** @param {AtlasData} data */
async function unpack(data) {
  const text = atob(data.packed);
  const bytes = new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const numbers = new Int32Array(await new Response(stream).arrayBuffer());
  for (let i = 1; i < numbers.length; i++) numbers[i] += numbers[i - 1];
  let end = 0;
  return Object.fromEntries(
    Object.entries(data.lengths).map(([name, size]) => {
      end += size;
      return [name, numbers.subarray(end - size, end)];
    }),
  );
}

/** @param {number | undefined} stored @param {number} digits */
function decoded(stored, digits) {
  if (stored === undefined || stored === -1e9) return NaN;
  return stored === 1e9 ? Infinity : stored / 10 ** digits;
}

/** The interval that holds `value`, or -1. @param {number[]} edges @param {number} value */
function intervalOf(edges, value) {
  return value < edges[edges.length - 1] ? edges.findLastIndex((edge) => edge <= value) : -1;
}

/** The index from `start` to before `end` with the least cost, or -1.
 * @param {number} start @param {number} end @param {(index: number) => number} cost */
function cheapest(start, end, cost) {
  let [best, least] = [-1, Infinity];
  for (let index = start; index < end; index++) {
    const own = cost(index);
    if (own < least) [best, least] = [index, own];
  }
  return best;
}

/** The width and height in km. @param {AtlasData["frame"]} frame */
function frameSides(frame) {
  return [frame.x, frame.y].map((ends, k) => (ends[1] - ends[0]) * frame.km[k]);
}

/** In km, between positions on the grid's axes. @param {AtlasData["frame"]} frame
 * @param {{x: number, y: number}} a @param {{x: number, y: number}} b */
function frameDistance(frame, a, b) {
  return frame.type === "lonlat" || frame.type === "rotated"
    ? L.CRS.Earth.distance({ lat: a.y, lng: a.x }, { lat: b.y, lng: b.x }) / 1000
    : Math.hypot((a.x - b.x) * frame.km[0], (a.y - b.y) * frame.km[1]);
}

class Atlas {
  /** @param {AtlasData} data @param {Record<string, Int32Array>} arrays */
  constructor(data, arrays) {
    this.data = data;
    this.arrays = arrays;
    this.cellCount = arrays.cell?.length ?? 0;
    this.firstSite = this.cellCount + (data.gauges?.length ?? 0);
    this.points = [...(data.gauges ?? []), ...(data.sites ?? [])];
    this.count = this.cellCount + this.points.length;
    /** For each block, its place; -1 at sea, and -2 on land without a result. */
    this.blocks = new Int32Array(data.cells ? data.cells.x.length * data.cells.y.length : 0);
    this.blocks.fill(-1);
    for (const block of arrays.bareLand ?? []) this.blocks[block] = -2;
    for (let place = 0; place < this.cellCount; place++) this.blocks[arrays.block[place]] = place;
  }

  /** @param {number} climate @param {string} column */
  has(climate, column) {
    return `${climate} ${column}` in this.arrays;
  }

  /** A function of the place. @param {Omit<Choice, "view">} at @param {string} column
   * @returns {(place: number) => number} */
  reader(at, column) {
    if (column === "width") {
      const [depth, lower, upper] = DEPTH_COLUMNS.map((name) => this.reader(at, name));
      return (place) => (100 * (upper(place) - lower(place))) / depth(place);
    }
    const values = this.arrays[`${at.climate} ${column}`] ?? [];
    const offset = this.count * this.panel(at);
    const digits = this.digits(at.duration, column);
    return (place) => decoded(values[offset + place], digits);
  }

  /** @param {Omit<Choice, "view">} at */
  panel(at) {
    return at.period + this.data.periods.length * at.duration;
  }

  /** @param {number} duration @param {string} column */
  digits(duration, column) {
    return DEPTH_COLUMNS.includes(column) ? this.data.durations[duration].digits : 1;
  }

  /** @param {number} place @returns {Spot} */
  spot(place) {
    const cells = this.data.cells;
    if (!cells || place >= this.cellCount) return this.points[place - this.cellCount];
    const block = this.arrays.block[place];
    const [x, y] = [cells.x[block % cells.x.length], cells.y[Math.floor(block / cells.x.length)]];
    return { name: `Grid cell ${this.arrays.cell[place]}`, x, y };
  }

  /** @param {number} place */
  latLon(place) {
    const lon = decoded(this.arrays.lon[place], 5);
    return { lat: decoded(this.arrays.lat[place], 5), lng: lon - 360 * Math.round(lon / 360) };
  }

  /** In km. @param {number} a @param {number} b */
  distance(a, b) {
    const frame = this.data.frame;
    if (frame.isOnEarth) return L.CRS.Earth.distance(this.latLon(a), this.latLon(b)) / 1000;
    return frameDistance(frame, this.spot(a), this.spot(b));
  }

  /** The nearest gauge, unless it is more than the map's size away.
   * @param {(place: number) => number} km @returns {Found} */
  nearestGauge(km) {
    const place = cheapest(0, this.firstSite, km);
    const reach = Math.max(Math.hypot(...frameSides(this.data.frame)), 100);
    return place >= 0 && km(place) <= reach ? { place, km: km(place) } : { place: -1 };
  }

  /** The cell there, or on a map of gauges the nearest.
   * @param {number} x @param {number} y @returns {Found} */
  placeAt(x, y) {
    const { cells, frame } = this.data;
    if (!cells)
      return this.nearestGauge((place) => frameDistance(frame, this.spot(place), { x, y }));
    const [column, row] = [intervalOf(cells.xEdges, x), intervalOf(cells.yEdges, y)];
    return { place: column < 0 || row < 0 ? -1 : this.blocks[column + cells.x.length * row] };
  }

  /** As placeAt(). @param {number} lat @param {number} lng @returns {Found} */
  placeAtDegrees(lat, lng) {
    const { cells, frame } = this.data;
    if (!frame.isOnEarth || Math.abs(lat) > 90 || Math.abs(lng) > 360) return { place: -1 };
    const km = (/** @type {number} */ place) =>
      L.CRS.Earth.distance({ lat, lng }, this.latLon(place)) / 1000;
    if (!cells) return this.nearestGauge(km);
    if (frame.type === "lonlat") {
      return this.placeAt(lng - 360 * Math.round((lng - (frame.x[0] + frame.x[1]) / 2) / 360), lat);
    }
    const place = cheapest(0, this.cellCount, km);
    return { place: place >= 0 && km(place) < 1.1 * this.cellReach(place, cells) ? place : -1 };
  }

  /** The km from a cell's centre to the farthest corner of its block. A unit of an axis is not as
   * long everywhere, so a neighbour gives its length where there is one.
   * @param {number} place @param {NonNullable<AtlasData["cells"]>} cells */
  cellReach(place, cells) {
    const [block, columns] = [this.arrays.block[place], cells.x.length];
    const axes = [
      { centres: cells.x, edges: cells.xEdges, at: block % columns, stride: 1 },
      { centres: cells.y, edges: cells.yEdges, at: Math.floor(block / columns), stride: columns },
    ];
    const sides = axes.map(({ centres, edges, at, stride }, k) => {
      const step = [1, -1].find(
        (by) => at + by in centres && this.blocks[block + by * stride] >= 0,
      );
      const unit = step
        ? this.distance(place, this.blocks[block + step * stride]) /
          Math.abs(centres[at + step] - centres[at])
        : this.data.frame.km[k];
      return unit * Math.max(centres[at] - edges[at], edges[at + 1] - centres[at]);
    });
    return Math.hypot(...sides);
  }

  /** The nearest place with maxima of a duration, and those maxima.
   * @param {number} place @param {number} duration */
  nearestRecord(place, duration) {
    const { years, digits } = this.data.durations[duration];
    const values = this.arrays[`maxima ${duration}`];
    const size = values.length / years.length;
    const first = this.data.gauges ? this.cellCount : 0;
    const depth = (/** @type {number} */ record, /** @type {number} */ k) =>
      decoded(values[record - first + size * k], digits);
    const record = cheapest(first, first + size, (other) =>
      years.some((_, k) => depth(other, k) >= 0)
        ? this.distance(place, other) - Number(other === place)
        : Infinity,
    );
    const maxima = record < 0 ? [] : years.map((year, k) => ({ year, depth: depth(record, k) }));
    return {
      record,
      maxima: maxima.filter((one) => one.depth >= 0).sort((a, b) => a.depth - b.depth),
    };
  }
}
