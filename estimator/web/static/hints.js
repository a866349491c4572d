// One small box that gives a chart's figures where it is pointed at, or a term's meaning.
// It stands outside the page's own markup, so that a live update leaves it alone.
"use strict";

const hint = Object.assign(document.createElement("div"), { id: "hint", hidden: true, role: "status" });
const cursor = Object.assign(document.createElement("div"), { id: "cursor", hidden: true });
document.body.append(hint, cursor);
let owner = null, place = 0;

function put(element, x, y) {
  element.style.left = `${x + scrollX}px`;
  element.style.top = `${y + scrollY}px`;
}

// Above `box` if there is room, since a finger covers what is below.
function show(about, text, x, box) {
  owner = about;
  hint.textContent = text;
  hint.hidden = false;
  put(hint, 0, 0);
  const { width, height } = hint.getBoundingClientRect(), edge = document.documentElement.clientWidth;
  const left = Math.max(4, Math.min(x - width / 2, edge - width - 4));
  put(hint, left, box.top > height + 8 ? box.top - height - 4 : Math.min(box.bottom + 4, innerHeight - height));
}

function hide() {
  owner = null;
  hint.hidden = cursor.hidden = true;
}

// Each reading is a share of the chart's width, and its words.
function read(chart, choose) {
  const readings = JSON.parse(chart.dataset.readings), box = chart.querySelector("svg").getBoundingClientRect();
  const xs = readings.map(([along]) => box.left + along * box.width);
  place = Math.max(0, Math.min(choose(xs), xs.length - 1));
  show(chart, readings[place][1], xs[place], box);
  cursor.hidden = false;
  cursor.style.height = `${box.height}px`;
  put(cursor, xs[place], box.top);
}

function point(event) {
  const chart = event.target.closest("[data-readings]"), off = (x) => Math.abs(x - event.clientX);
  if (chart) read(chart, (xs) => xs.map(off).indexOf(Math.min(...xs.map(off))));
  else if (event.pointerType === "mouse" && !cursor.hidden) hide();
}

document.addEventListener("pointermove", point);
document.addEventListener("pointerdown", point);
document.addEventListener("click", (event) => {
  const term = event.target.closest(".term"), wasShown = term === owner;
  if (event.target.closest("[data-readings]")) return;
  hide();
  if (term && !wasShown) {
    const box = term.getBoundingClientRect();
    show(term, term.title, box.left + box.width / 2, box);
  }
});
document.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key], chart = event.target;
  if (event.key === "Escape" || event.key === "Tab") hide();
  else if (step && chart.matches("[data-readings]")) {
    event.preventDefault();
    read(chart, (xs) => (owner === chart ? place + step : step > 0 ? 0 : xs.length));
  }
});
// Folded parts are printed too.
addEventListener("beforeprint", () => document.querySelectorAll(".folds details").forEach((d) => (d.open = true)));
