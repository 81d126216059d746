"use strict";
// Shows a cell's tip on hover, touch or focus. Text only ever enters the page through textContent.
const hovers = JSON.parse(document.getElementById("hovers").textContent);
const tip = document.getElementById("tip");
const GAP = 8;
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function add(parent, tag, text, kind = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  element.className = kind;
  return element;
}

function fill(about) {
  const cell = hovers.cells[about.cell];
  tip.replaceChildren();
  add(tip, "p", cell.title, "cell");
  add(tip, "p", `${about.metric}: ${about.value}`, "value");
  add(tip, "p", about.basis, "basis");
  for (const note of about.notes) add(tip, "p", hovers.notes[note], "note");
  if (cell.rows.length === 0) return;
  const table = add(tip, "table", "");
  for (const texts of cell.rows) {
    const row = add(table, "tr", "");
    for (const text of texts) add(row, "td", text);
  }
}

function show(target) {
  const tile = target.closest?.("[data-tip]");
  tip.hidden = !tile;
  if (!tile) return;
  fill(hovers.tips[tile.dataset.tip]);
  const box = tile.getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  const fitsRight = box.right + tip.offsetWidth + 2 * GAP <= clientWidth;
  const left = fitsRight ? box.right + GAP : box.left - GAP - tip.offsetWidth;
  tip.style.left = `${Math.max(GAP, left)}px`;
  tip.style.top = `${Math.max(GAP, Math.min(box.bottom + GAP, clientHeight - tip.offsetHeight - GAP))}px`;
}

function move(event) {
  if (event.key === "Escape") tip.hidden = true;
  const tile = event.target.closest?.("[data-tip]");
  if (!tile || !(event.key in STEPS)) return;
  const [across, down] = STEPS[event.key];
  const tilesOf = (row) => [...(row?.querySelectorAll("[data-tip]") ?? [])];
  const row = tile.closest("table").rows[tile.parentElement.rowIndex + down];
  tilesOf(row)[tilesOf(tile.parentElement).indexOf(tile) + across]?.focus();
  event.preventDefault();
}

// Tab reaches each band, and the arrow keys move within it.
for (const band of document.querySelectorAll(".sheet tbody")) {
  band.querySelectorAll("[data-tip]").forEach((tile, index) => (tile.tabIndex = index ? -1 : 0));
}
document.addEventListener("mouseover", (event) => show(event.target));
document.addEventListener("focusin", (event) => show(event.target));
document.addEventListener("keydown", move);
document.addEventListener("scroll", () => show(document.querySelector("[data-tip]:hover") ?? document.activeElement), true);
