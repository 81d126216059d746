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
  const shown = hovers.cases[about.case];
  tip.replaceChildren();
  add(tip, "p", shown.title, "case");
  add(tip, "p", `${about.metric}: ${about.value}`, "value");
  add(tip, "p", about.basis, "basis");
  for (const note of about.notes) add(tip, "p", hovers.notes[note], "note");
  if (shown.rows.length === 0) return;
  const table = add(tip, "table", "");
  for (const texts of shown.rows) {
    const row = add(table, "tr", "");
    for (const text of texts) add(row, "td", text);
  }
}

function show(target) {
  const cell = target.closest?.("[data-tip]");
  tip.hidden = !cell;
  if (!cell) return;
  fill(hovers.tips[cell.getAttribute("data-tip")]);
  const box = cell.getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  const fitsRight = box.right + tip.offsetWidth + 2 * GAP <= clientWidth;
  const left = fitsRight ? box.right + GAP : box.left - GAP - tip.offsetWidth;
  tip.style.left = `${Math.max(GAP, left)}px`;
  tip.style.top = `${Math.max(GAP, Math.min(box.bottom + GAP, clientHeight - tip.offsetHeight - GAP))}px`;
}

function move(event) {
  if (event.key === "Escape") tip.hidden = true;
  const cell = event.target.closest?.("[data-tip]");
  if (!cell || !(event.key in STEPS)) return;
  const [across, down] = STEPS[event.key];
  const cellsOf = (row) => [...(row?.querySelectorAll("[data-tip]") ?? [])];
  const row = cell.closest("table").rows[cell.parentElement.rowIndex + down];
  cellsOf(row)[cellsOf(cell.parentElement).indexOf(cell) + across]?.focus();
  event.preventDefault();
}

// Tab reaches each metric, and the arrow keys move within it.
for (const metric of document.querySelectorAll(".grid tbody")) {
  metric.querySelectorAll("[data-tip]").forEach((cell, index) => (cell.tabIndex = index ? -1 : 0));
}
document.addEventListener("mouseover", (event) => show(event.target));
document.addEventListener("focusin", (event) => show(event.target));
document.addEventListener("keydown", move);
document.addEventListener("scroll", () => show(document.querySelector("[data-tip]:hover") ?? document.activeElement), true);
