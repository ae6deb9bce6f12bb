// Builds the page from the data that Kickspice has put in it.
"use strict";

/** @type {(text: string) => Float64Array} */
function decode(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < letters.length; k++) bytes[k] = letters.charCodeAt(k);
  return new Float64Array(bytes.buffer);
}

/** @type {(table: {title: string, header: string[], rows: [string[], boolean][]}) => Node[]} */
function tableNodes({ title, header, rows }) {
  const line = (tag, cells, className = "") => element("tr", { className }, ...cells.map((cell) => element(tag, {}, cell)));
  const body = rows.map(([cells, hasFailed]) => line("td", cells, hasFailed ? "failed" : ""));
  return [element("h2", {}, title), element("div", { className: "scrolls" }, element("table", {}, line("th", header), ...body))];
}

const page = JSON.parse(document.getElementById("data").textContent);
const arrays = page.arrays.map(decode);
for (const curve of page.figures.flatMap((figure) => figure.panels).flatMap((panel) => panel.curves)) {
  for (const name of ["x", "y", "lower"]) curve[name] = arrays[curve[name]];
}

const HINT = "Drag to zoom. Click to set cursor A, and again for B. Ctrl + wheel zooms, Shift + wheel pans, and a double click resets.";
document.title = page.title || "Kickspice";
document.body.append(element("h1", {}, page.title), element("p", { className: "hint" }, page.figures.length ? HINT : ""));
/** @type {Figure[]} */
const figures = page.figures.map((figure) => new Figure(figure));
document.body.append(...page.tables.flatMap(tableNodes), element("pre", {}, page.text));
