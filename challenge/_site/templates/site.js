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

for (const header of document.querySelectorAll("thead th")) {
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
    for (const section of sections) {
      section.hidden = wanted.some(([key, value]) => (section.dataset[key] ?? value) !== value);
    }
    document.getElementById("nothing").hidden = sections.some((section) => !section.hidden);
  };
  choices.hidden = false;
  choices.addEventListener("change", show);
  window.addEventListener("pageshow", show);
  show();
}
