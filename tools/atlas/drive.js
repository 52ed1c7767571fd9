// Usage: node drive.js PAGE STEPS
// Opens an atlas from disk in Chromium, takes the steps in the JSON file STEPS, and prints what the
// page shows after each, as JSON. A console error, a dialog or a request is a failure.

import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const address = pathToFileURL(process.argv[2]).href;
const faults = [];
const browser = await chromium.launch({ executablePath: process.env.FINERAIN_CHROMIUM });
let page;

// Each does one thing that a user could, and may give something more to report.
const actions = {
  async open({ width = 1300, height = 900, scripts = true }) {
    const viewport = { width, height };
    page = await browser.newPage({ viewport, javaScriptEnabled: scripts, offline: true });
    page.setDefaultTimeout(30000);
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("dialog", (dialog) => faults.push(`dialog: ${dialog.message()}`) && dialog.dismiss());
    page.on("request", (request) => {
      if (request.url() !== address && !/^(data|blob):/.test(request.url())) {
        faults.push(`request: ${request.url()}`);
      }
    });
    await page.goto(address);
    if (scripts) await page.waitForSelector("body.live");
    return { seconds: (await page.evaluate(() => performance.now())) / 1000 };
  },
  async choose(labels) {
    for (const [id, label] of Object.entries(labels)) await page.selectOption(`#${id}`, { label });
  },
  async find(text) {
    await page.fill("#query", text);
    await page.press("#query", "Enter");
  },
  // At shares of the map's width and height.
  async click([across, down]) {
    const { width, height } = await page.locator("#canvas").boundingBox();
    await page.click("#canvas", { position: { x: across * width, y: down * height } });
  },
  async keys(keys) {
    for (const key of keys) {
      await page.keyboard.press(key);
      await page.waitForSelector(".leaflet-pan-anim", { state: "detached" });
    }
  },
  async download() {
    const [file] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
    return { csv: readFileSync(await file.path(), "utf8") };
  },
  async print(path) {
    await page.pdf({ path, format: "A4" });
  },
  async screenshot({ path, height }) {
    const clip = { x: 0, y: 0, width: page.viewportSize().width, height };
    await page.screenshot({ path, clip, fullPage: true });
  },
};

function shown() {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((element) => element.textContent);
  const canvas = document.querySelector(".leaflet-cells-pane canvas");
  const bytes = canvas?.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  const pixels = new Uint32Array(bytes?.buffer ?? []);
  const pin = document.querySelector(".pin")?.getBoundingClientRect();
  const frame = canvas?.getBoundingClientRect();
  const [x, y] = pin ? [pin.x + 7 - frame.x, pin.y + 7 - frame.y].map(Math.round) : [];
  const hex = (byte) => byte.toString(16).padStart(2, "0");
  return {
    ...Object.fromEntries(
      ["status", "place-name", "place-notes", "map-title", "map-notes"].map((id) => [
        id.replace("-", "_"),
        document.getElementById(id)?.textContent,
      ]),
    ),
    focus: document.activeElement.id || document.activeElement.textContent.slice(0, 40),
    cards: texts(".card"),
    rows: texts("#tables tbody th"),
    values: texts("#tables td b"),
    intervals: texts("#tables td small"),
    captions: texts("#charts figcaption p"),
    maxima: all("#charts circle[fill=none]").length,
    painted: pixels.filter((pixel) => pixel !== 0).length,
    hatched: pixels.filter((pixel) => pixel === 0xff333333).length,
    colour: pin && [...bytes.slice(4 * (x + canvas.width * y)).subarray(0, 3)].map(hex).join(""),
    static_maps: all("#static img").filter((one) => one.width > 0 && one.checkVisibility()).length,
    overflow: document.documentElement.scrollWidth - innerWidth,
  };
}

const results = [];
try {
  for (const step of JSON.parse(readFileSync(process.argv[3], "utf8"))) {
    const [[name, argument]] = Object.entries(step);
    results.push({ ...(await actions[name](argument)), ...(await page.evaluate(shown)) });
  }
} catch (error) {
  faults.push(error.stack);
}
await browser.close();
console.log(JSON.stringify(results));
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
