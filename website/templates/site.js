// Sorting and choosing. Without this script every table is shown, in its ranking's order.
"use strict";

function sortBy(header) {
  const table = header.closest("table");
  const before = header.getAttribute("aria-sort");
  const down = before ? before === "ascending" : header.classList.contains("n");
  const value = (row) => {
    const cell = row.cells[header.cellIndex];
    if (!("value" in cell.dataset)) return cell.textContent;
    return cell.dataset.value === "" ? null : Number(cell.dataset.value);
  };
  const rows = [...table.tBodies[0].rows].sort((first, second) => {
    const [a, b] = [value(first), value(second)];
    if (a === null || b === null) return (a === null) - (b === null); // always last
    const order = typeof a === "number" ? a - b : a.localeCompare(b, "en", { numeric: true });
    return down ? -order : order;
  });
  table.tBodies[0].append(...rows);
  for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", down ? "descending" : "ascending");
}

for (const header of document.querySelectorAll("table:not(.card) thead th")) {
  const button = document.createElement("button");
  button.type = "button";
  button.append(...header.childNodes);
  button.addEventListener("click", () => sortBy(header));
  header.append(button);
}

const choices = document.getElementById("choices");
if (choices) {
  const sections = [...document.querySelectorAll("section[data-method]")];
  const show = () => {
    const wanted = [...new FormData(choices)].filter(([, value]) => value);
    for (const part of document.querySelectorAll("[data-method]")) {
      part.hidden = wanted.some(([key, value]) => (part.dataset[key] ?? value) !== value);
    }
    for (const figure of document.querySelectorAll("[data-figure]")) {
      figure.hidden = figure.dataset.figure !== choices.elements.figure.value;
      const cell = figure.closest("td");
      if (cell && !figure.hidden) cell.dataset.value = figure.dataset.value;
    }
    document.getElementById("nothing").hidden = sections.some((section) => !section.hidden);
  };
  choices.hidden = false;
  choices.addEventListener("change", show);
  // The ranking that a cell leads to must not be hidden by the choice of a dataset.
  for (const link of document.querySelectorAll('article a[href^="#"]')) {
    link.addEventListener("click", () => {
      choices.elements.namedItem("dataset").value = "";
      show();
    });
  }
  window.addEventListener("pageshow", show);
  show();
}
