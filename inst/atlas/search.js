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
  const angle = String.raw`([-+]?[\d.]+)\s*(?:[°º]\s*(?:([\d.]+)['′’]\s*)?(?:([\d.]+)["″”]\s*)?)?([NSEW]?)`;
  const found = plain.match(new RegExp(String.raw`^${angle}(?:[\s,;]+|(?<=[NSEW]))${angle}$`));
  if (!found) return null;
  const pair = [found.slice(1, 5), found.slice(5)].map(([degrees, minutes, seconds, letter]) => {
    const size =
      Math.abs(Number(degrees)) + Number(minutes ?? 0) / 60 + Number(seconds ?? 0) / 3600;
    return degrees.startsWith("-") || /[SW]/.test(letter) ? -size : size;
  });
  return /[EW]/.test(found[4]) ? pair.reverse() : pair;
}

/** The `place`, which is negative if there is none, and what to say of it.
 * @param {Atlas} atlas @param {string} text @returns {{place: number, title?: string, message?: string}} */
function search(atlas, text) {
  const { towns, frame } = atlas.data;
  const spots = [...atlas.points, ...(towns ?? [])];
  const wanted = folded(text);
  const names = spots.map((spot) => folded(spot.name));
  // A site comes before a gauge, and that before a town.
  let index = atlas.points.findLastIndex((spot) => spot.name === text);
  if (index < 0) index = names.indexOf(wanted);
  if (index < 0) index = names.findIndex((name) => name.endsWith(`(${wanted})`));
  const pair = index < 0 && parseCoordinates(text);
  if (pair) {
    const [a, b] = pair;
    const own = frame.type === "projected" ? atlas.placeAt(a, b) : -1;
    const place = [atlas.placeAtDegrees(a, b), own].find((one) => one >= 0) ?? -1;
    const order = frame.isOnEarth
      ? "the latitude and then the longitude, with west and south negative"
      : "x and then y";
    return { place, message: `The map has no result at ${text}. Give ${order}.` };
  }
  if (index < 0 && wanted) index = names.findIndex((name) => name.startsWith(wanted));
  if (index < 0 && wanted) index = names.findIndex((name) => name.includes(wanted));
  if (index < 0) return { place: -1, message: `No site, gauge or town here is called “${text}”.` };
  if (index < atlas.points.length) return { place: atlas.cellCount + index };
  const town = spots[index];
  return {
    place: atlas.placeAt(town.x, town.y),
    title: town.name,
    message: `The map has no result at ${town.name}.`,
  };
}
