// The map. Leaflet moves it and draws its lines; the cells are painted on a canvas beneath.

const BARE_LAND = "#d9d9d9";

/** The grid's own axes, with a km as long across as up. @param {AtlasData["frame"]} frame */
function gridSystem(frame) {
  const [width, height] = frameSides(frame);
  const [across, up] = frame.km.map((km) => (100 * km) / Math.max(width, height));
  return L.Util.extend({}, L.CRS.Simple, {
    transformation: new L.Transformation(across, -across * frame.x[0], -up, up * frame.y[1]),
    distance: (/** @type {L.LatLng} */ a, /** @type {L.LatLng} */ b) =>
      1000 * frameDistance(frame, { x: a.lng, y: a.lat }, { x: b.lng, y: b.lat }),
  });
}

/** @param {Classes} classes @param {number} value */
function colourOf(classes, value) {
  if (Number.isNaN(value)) return BARE_LAND;
  return classes.colours[classes.breaks.slice(1, -1).filter((edge) => edge <= value).length];
}

/** @param {Classes} classes @param {string} units @param {boolean} isChange */
function showLegend(classes, units, isChange) {
  const legend = byId("legend");
  legend.replaceChildren();
  const last = classes.colours.length - 1;
  const label = (/** @type {number} */ k) =>
    `${isChange && classes.breaks[k] > 0 ? "+" : ""}${classes.breaks[k]}`.replace("-", "−");
  const step = classes.breaks[1] - classes.breaks[0];
  const isLabelled = classes.breaks.map((edge) => last < 9 || Math.round(edge / step) % 2 === 0);
  classes.colours.forEach((colour, k) => {
    const [isLow, isHigh] = [k === 0 && classes.open[0], k === last && classes.open[1]];
    const item = add(legend, "div", { class: isLow ? "low" : isHigh ? "high" : "" });
    add(item, "i", { style: `background: ${colour}` });
    if (!isLow && isLabelled[k]) add(item, "span", {}, label(k));
    if (k === last && !isHigh && isLabelled[k + 1])
      add(item, "span", { class: "end" }, label(k + 1));
  });
  add(legend, "b", {}, units);
  const unit = units === "%" ? units : `\u00a0${units}`;
  return sentences(
    classes.open[0] && `The first colour takes everything below ${label(1)}${unit}.`,
    classes.open[1] && `The last colour takes everything above ${label(last)}${unit}.`,
  );
}

class AtlasMap {
  /** @param {Atlas} atlas @param {Choice} choice @param {(found: Found) => void} pick */
  constructor(atlas, choice, pick) {
    const frame = atlas.data.frame;
    this.atlas = atlas;
    this.choice = choice;
    this.bounds = L.latLngBounds([frame.y[0], frame.x[0]], [frame.y[1], frame.x[1]]);
    const [width, height] = frameSides(frame);
    byId("canvas").style.aspectRatio = String(width / height);
    const map = L.map("canvas", {
      crs: gridSystem(frame),
      attributionControl: false,
      zoomAnimation: false,
      zoomSnap: 0,
      minZoom: 0,
      maxZoom: 12,
      scrollWheelZoom: false,
    });
    this.map = map;
    this.fit();
    this.cells = /** @type {HTMLCanvasElement} */ (add(map.createPane("cells"), "canvas"));
    this.marks = /** @type {HTMLCanvasElement} */ (add(map.createPane("marks"), "canvas"));
    const line = { color: "#000", interactive: false, smoothFactor: 0.3 };
    L.polyline(frame.borders ?? [], { ...line, weight: 1.2, opacity: 0.8, dashArray: "5 3" }).addTo(
      map,
    );
    L.polyline(frame.coast ?? [], { ...line, weight: 1.1 }).addTo(map);
    if (frame.hasScale) L.control.scale({ imperial: false }).addTo(map);
    this.pin = L.marker([0, 0], {
      icon: L.divIcon({ className: "pin", iconSize: [14, 14] }),
      keyboard: false,
      interactive: false,
    });
    map.on("move resize", () => this.paint());
    map.on("click", (event) => pick(this.placeUnder(event.containerPoint)));
    // The wheel scrolls the page until the map is chosen.
    map.on("focus", () => map.scrollWheelZoom.enable());
    map.on("blur", () => map.scrollWheelZoom.disable());
    byId("canvas").addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === event.currentTarget) {
        pick(this.placeUnder(map.getSize().divideBy(2)));
      }
    });
    matchMedia("print").addEventListener("change", () => this.fit());
    map.on("resize", () => map.getBounds().intersects(this.bounds) || this.fit());
  }

  fit() {
    this.map.invalidateSize().fitBounds(this.bounds, { animate: false });
  }

  /** @param {Spot} spot */
  pixel(spot) {
    return this.map.latLngToContainerPoint([spot.y, spot.x]);
  }

  /** A gauge or site that is hit, or else the cell. @param {L.Point} point @returns {Found} */
  placeUnder(point) {
    const atlas = this.atlas;
    const apart = (/** @type {number} */ place) =>
      this.pixel(atlas.spot(place)).distanceTo(point) - (place >= atlas.firstSite ? 3 : 0);
    const nearest = cheapest(atlas.cellCount, atlas.count, apart);
    const at = this.map.containerPointToLatLng(point);
    return nearest >= 0 && apart(nearest) <= 4 ? { place: nearest } : atlas.placeAt(at.lng, at.lat);
  }

  /** Moves the pin, and paints the map as now chosen.
   * @param {number} place @param {string} text */
  mark(place, text) {
    const spot = this.atlas.spot(place);
    const label = document.createElement("span");
    label.textContent = text;
    this.pin.setLatLng([spot.y, spot.x]).addTo(this.map).unbindTooltip();
    this.pin.bindTooltip(label, {
      permanent: true,
      direction: "top",
      offset: [0, -10],
      opacity: 1,
    });
    this.paint();
  }

  /** @param {number} place */
  reveal(place) {
    const { x, y } = this.atlas.spot(place);
    if (!this.map.getBounds().contains([y, x])) this.map.panTo([y, x], { animate: false });
  }

  /** Lays the canvas over the view, and clears it. @param {HTMLCanvasElement} canvas */
  context(canvas) {
    const size = this.map.getSize();
    Object.assign(canvas, { width: size.x * devicePixelRatio, height: size.y * devicePixelRatio });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    L.DomUtil.setPosition(canvas, this.map.containerPointToLayerPoint([0, 0]));
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    context.scale(devicePixelRatio, devicePixelRatio);
    return context;
  }

  paint() {
    const { atlas, choice } = this;
    const classes = atlas.data.classes[choice.view][atlas.panel(choice)];
    const value = atlas.reader(choice, choice.view);
    const unclear = atlas.reader(choice, "unclear");
    const colour = (/** @type {number} */ place) => colourOf(classes, value(place));
    const isHatched = (/** @type {number} */ place) =>
      choice.view === "change" && unclear(place) > 0;
    this.paintCells(colour, isHatched);
    const context = this.context(this.marks);
    this.paintPoints(context, colour, isHatched);
    this.paintTowns(context);
  }

  /** @param {(place: number) => string} colour @param {(place: number) => boolean} isHatched */
  paintCells(colour, isHatched) {
    const { atlas, map } = this;
    const cells = atlas.data.cells;
    const context = this.context(this.cells);
    const { width, height } = this.cells;
    if (!cells || width * height === 0) return;
    const at = (/** @type {number} */ pixel) =>
      map.containerPointToLatLng(L.point(pixel + 0.5, pixel + 0.5).divideBy(devicePixelRatio));
    const columns = Array.from({ length: width }, (_, x) => intervalOf(cells.xEdges, at(x).lng));
    const image = context.createImageData(width, height);
    const pixels = new DataView(image.data.buffer);
    const spacing = Math.round(8 * devicePixelRatio);
    for (let y = 0; y < height; y++) {
      const row = intervalOf(cells.yEdges, at(y).lat);
      let [last, fill, hatch] = [-1, 0, false];
      for (let x = 0; x < width && row >= 0; x++) {
        if (columns[x] < 0) continue;
        const place = atlas.blocks[columns[x] + cells.x.length * row];
        if (place === -1 || atlas.arrays.isBlank[place]) continue;
        if (place !== last) {
          fill = parseInt(`${(place < 0 ? BARE_LAND : colour(place)).slice(1)}ff`, 16);
          [last, hatch] = [place, place >= 0 && isHatched(place)];
        }
        pixels.setUint32(
          4 * (x + width * y),
          hatch && (x + y) % spacing < devicePixelRatio ? 0x333333ff : fill,
        );
      }
    }
    context.putImageData(image, 0, 0);
  }

  /** @param {CanvasRenderingContext2D} context @param {(place: number) => string} colour
   * @param {(place: number) => boolean} isHatched */
  paintPoints(context, colour, isHatched) {
    const { atlas, map } = this;
    const areResults = atlas.cellCount === 0;
    const room = (100 * 2 ** map.getZoom()) / Math.sqrt(atlas.firstSite - atlas.cellCount);
    const radius = areResults
      ? Math.min(Math.max(room / 6, 3), 9)
      : Math.min(Math.max(room / 16, 1.6), 4);
    context.lineWidth = 0.8;
    atlas.points.forEach((spot, k) => {
      const [place, { x, y }] = [atlas.cellCount + k, this.pixel(spot)];
      const isSite = place >= atlas.firstSite;
      context.beginPath();
      if (isSite) context.rect(x - 4, y - 4, 8, 8);
      else context.arc(x, y, radius, 0, 2 * Math.PI);
      if (areResults && isHatched(place)) {
        for (const side of [-radius, radius]) {
          context.moveTo(x - radius, y - side);
          context.lineTo(x + radius, y + side);
        }
      }
      context.fillStyle = isSite ? "#d55e00" : areResults ? colour(place) : "#fff";
      context.fill();
      context.stroke();
    });
  }

  /** The largest that have room. @param {CanvasRenderingContext2D} context */
  paintTowns(context) {
    const view = L.bounds([0, 0], this.map.getSize());
    const pin = this.map.latLngToContainerPoint(this.pin.getLatLng());
    /** @type {L.Bounds[]} */
    const taken = [];
    Object.assign(context, {
      font: "12px system-ui, sans-serif",
      lineWidth: 3,
      lineJoin: "round",
      strokeStyle: "#fffc",
      fillStyle: "#111",
    });
    for (const town of this.atlas.data.towns ?? []) {
      const { x, y } = this.pixel(town);
      // The name steps aside for the pin.
      const left =
        Math.abs(pin.y - y) < 14 && pin.x > x - 10 && pin.x < x + 30
          ? Math.max(pin.x + 12, x + 8)
          : x + 8;
      const right = left + context.measureText(town.name).width;
      const room = L.bounds([x - 25, y - 28], [right + 20, y + 28]);
      if (
        !view.contains(L.bounds([x, y - 8], [right, y + 8])) ||
        taken.some((other) => other.overlaps(room))
      )
        continue;
      taken.push(room);
      context.strokeText(town.name, left, y + 4);
      context.fillText(town.name, left, y + 4);
      context.fillRect(x - 1.5, y - 1.5, 3, 3);
    }
  }
}
