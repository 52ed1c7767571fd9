// From what is typed to a place.

/** Without case or accents. @param {string} text */
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

/** Two numbers, each perhaps with minutes, seconds and a compass letter; the latitude first if the
 * letters tell. @param {string} text */
function parseCoordinates(text) {
  let plain = text.toUpperCase().replaceAll("\u2212", "-").replace(/[()]/g, "").trim();
  if (plain.match(/\d,\d/g)?.length === 2) plain = plain.replace(/(\d),(\d)/g, "$1.$2");
  const parts = String.raw`(?:([\d.]+)['′’]\s*)?(?:([\d.]+)["″”]\s*)?`;
  const angle = String.raw`([-+]?[\d.]+)\s*(?:[°º]\s*${parts})?([NSEW]?)`;
  const found = plain.match(new RegExp(String.raw`^${angle}(?:[\s,;]+|(?<=[NSEW]))${angle}$`));
  if (!found) return null;
  const pair = [found.slice(1, 5), found.slice(5)].map(([degrees, minutes, seconds, letter]) => {
    const size =
      Math.abs(Number(degrees)) + Number(minutes ?? 0) / 60 + Number(seconds ?? 0) / 3600;
    return degrees.startsWith("-") || /[SW]/.test(letter) ? -size : size;
  });
  return /[EW]/.test(found[4]) ? pair.reverse() : pair;
}

/** @param {Atlas} atlas @param {string} text @returns {Found} */
function search(atlas, text) {
  const { sites, gauges, towns, frame } = atlas.data;
  // Of names that match equally well, a site comes before a gauge, and that before a town.
  const points = [...(sites ?? []), ...(gauges ?? [])];
  const spots = [...points, ...(towns ?? [])];
  const wanted = folded(text);
  const names = spots.map((spot) => folded(spot.name));
  let index = points.findIndex((spot) => spot.name === text);
  if (index < 0) index = names.indexOf(wanted);
  if (index < 0) index = names.findIndex((name) => name.endsWith(`(${wanted})`));
  const pair = index < 0 && parseCoordinates(text);
  if (pair) {
    const [a, b] = pair;
    let found = atlas.placeAtDegrees(a, b);
    if (found.place < 0 && frame.type === "projected") found = atlas.placeAt(a, b);
    const order = frame.isOnEarth
      ? "the latitude and then the longitude, with west and south negative"
      : "x and then y";
    return { ...found, message: `The map has no result at ${text}. Give ${order}.` };
  }
  if (index < 0 && wanted) index = names.findIndex((name) => name.startsWith(wanted));
  if (index < 0 && wanted) index = names.findIndex((name) => name.includes(wanted));
  if (index < 0) return { place: -1, message: `No site, gauge or town here is called “${text}”.` };
  if (index < points.length) return { place: atlas.cellCount + atlas.points.indexOf(spots[index]) };
  const town = spots[index];
  return {
    ...atlas.placeAt(town.x, town.y),
    title: town.name,
    message: `The map has no result at ${town.name}.`,
  };
}
