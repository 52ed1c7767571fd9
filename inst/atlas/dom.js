// Elements and numbers as text. Nothing here reads a string as HTML.

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} id */
function field(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/** @param {Element} parent @param {string} tag @param {Record<string, string | number>} attributes
 * @param {string} [text] */
function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = parent.appendChild(document.createElementNS(space, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return element;
}

/** @param {number} value @param {number} digits @param {boolean} [isChange] */
function numberText(value, digits, isChange = false) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "–" : "∞";
  return (value < 0 ? "−" : isChange && value > 0 ? "+" : "") + Math.abs(value).toFixed(digits);
}

/** The sentences that apply. @param {unknown[]} parts */
function sentences(...parts) {
  return parts.filter(Boolean).join(" ");
}
