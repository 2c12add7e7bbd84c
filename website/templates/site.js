// Sorting and choosing. Without this script every table is shown, in its ranking's order.
// The URL's query holds every choice: a control only changes the URL, and `show` follows it.
// It is no module, since browsers refuse to load those from file://.
"use strict";

(() => {
  /**
   * @typedef {object} Sortable
   * @property {HTMLTableElement} table
   * @property {string} parameter Its name in the query, whose value is like `descending:F1`.
   * @property {HTMLTableCellElement[]} headers
   * @property {HTMLTableRowElement[]} rows In the order that they were written in.
   * @property {HTMLTableCellElement | undefined} presorted The column of that order, if any.
   * @property {string} shown The order and the figure that it is sorted by now.
   */

  const CONTROLS = "a, button";
  const collator = new Intl.Collator("en", { numeric: true });
  const form = document.querySelector("form");
  const selects = [...document.querySelectorAll("select")];
  const defaults = new Map(selects.map((select) => [select.name, select.value]));

  /**
   * @param {string} selector
   * @param {ParentNode} [within]
   * @returns {HTMLElement[]}
   */
  function all(selector, within = document) {
    return [...within.querySelectorAll(selector)].filter((one) => one instanceof HTMLElement);
  }

  /**
   * Add an entry to the history, with the form's choices and these orders in its query.
   * @param {Record<string, string>} orders
   */
  function choose(orders) {
    const url = new URL(location.href);
    for (const { name, value } of selects) {
      if (value === "" && defaults.get(name) === "") url.searchParams.delete(name);
      else url.searchParams.set(name, value);
    }
    for (const [name, order] of Object.entries(orders)) url.searchParams.set(name, order);
    if (form) url.hash = ""; // the new choice may hide its target
    history.pushState(null, "", url);
    show();
  }

  /**
   * @param {HTMLTableCellElement} cell
   * @returns {string | number | null}
   */
  function valueOf(cell) {
    const value = cell.dataset.value;
    if (value === undefined) return cell.textContent;
    return value === "" ? null : Number(value);
  }

  /**
   * @param {Sortable} sortable
   * @param {string} order An order that names no column of the table gives the written one.
   */
  function sort({ table, headers, rows, presorted }, order) {
    const [, direction, name] = /^(ascending|descending):(.*)$/s.exec(order) ?? [];
    const header = headers.find((one) => one.textContent === name);
    const sorted = [...rows];
    for (const other of headers) other.removeAttribute("aria-sort");
    if (header) {
      sorted.sort((first, second) => {
        const a = valueOf(first.cells[header.cellIndex]);
        const b = valueOf(second.cells[header.cellIndex]);
        if (a === null || b === null) return Number(a === null) - Number(b === null); // always last
        const gap = typeof a === "number" ? a - Number(b) : collator.compare(a, String(b));
        return direction === "descending" ? -gap : gap;
      });
      header.setAttribute("aria-sort", direction);
    } else {
      presorted?.setAttribute("aria-sort", "ascending");
    }
    table.tBodies[0].append(...sorted);
  }

  /**
   * @param {HTMLTableElement} table
   * @returns {Sortable}
   */
  function makeSortable(table) {
    const parameter = `sort.${table.dataset.key}`;
    const headers = [...table.rows[0].cells];
    for (const header of headers) {
      const button = document.createElement("button");
      button.type = "button";
      button.title = "Sort by this column";
      button.append(...header.childNodes);
      button.addEventListener("click", () => {
        const before = header.getAttribute("aria-sort");
        const down = before ? before === "ascending" : header.classList.contains("n");
        choose({ [parameter]: `${down ? "descending" : "ascending"}:${header.textContent}` });
      });
      header.append(button);
    }
    const presorted = headers.find((header) => header.hasAttribute("aria-sort"));
    return { table, parameter, headers, rows: [...table.tBodies[0].rows], presorted, shown: "" };
  }

  /**
   * Return the link or button that an arrow key leads to. Up and down keep to the nearest column.
   * @param {HTMLTableElement} table
   * @param {HTMLElement} from
   * @param {string} key
   * @returns {HTMLElement | undefined}
   */
  function neighbour(table, from, key) {
    const step = key === "ArrowRight" || key === "ArrowDown" ? 1 : -1;
    const controls = all(CONTROLS, table).filter((one) => one.offsetParent);
    if (key === "ArrowLeft" || key === "ArrowRight") return controls[controls.indexOf(from) + step];
    /** @param {HTMLElement} control */
    const place = (control) => {
      const cell = /** @type {HTMLTableCellElement} */ (control.closest("td, th"));
      return { row: cell.closest("tr")?.rowIndex ?? 0, column: cell.cellIndex };
    };
    const start = place(from);
    const ahead = controls
      .map((control) => ({ control, ...place(control) }))
      .filter(({ row }) => (row - start.row) * step > 0);
    ahead.sort(
      (a, b) =>
        (a.row - b.row) * step ||
        Math.abs(a.column - start.column) - Math.abs(b.column - start.column),
    );
    return ahead[0]?.control;
  }

  /**
   * Make a table one tab stop, within which the arrow keys move.
   * @param {HTMLTableElement} table
   */
  function makeOneTabStop(table) {
    const controls = all(CONTROLS, table);
    if (controls.length === 0) return;
    for (const control of controls) control.tabIndex = control === controls[0] ? 0 : -1;
    table.parentElement?.setAttribute("tabindex", "-1"); // moving the focus scrolls it
    controls[0].setAttribute("aria-describedby", "keys");
    table.addEventListener("focusin", ({ target }) => {
      for (const control of controls) control.tabIndex = control === target ? 0 : -1;
    });
    table.addEventListener("keydown", (event) => {
      const isPlain = !(event.altKey || event.ctrlKey || event.metaKey || event.shiftKey);
      if (!isPlain || !event.key.startsWith("Arrow")) return;
      const next = neighbour(table, /** @type {HTMLElement} */ (event.target), event.key);
      if (!next) return;
      event.preventDefault();
      next.focus();
    });
  }

  /**
   * @param {HTMLElement} part
   * @param {HTMLSelectElement} select
   */
  function isExcluded(part, { name, value }) {
    return value !== "" && (part.dataset[name] ?? value) !== value;
  }

  /**
   * Set the form from the query, and show the tables and the figure that it chooses.
   * @param {URLSearchParams} query
   * @param {HTMLElement | null} target What the URL points at, which no choice may hide.
   * @returns {string} The figure.
   */
  function showChosen(query, target) {
    for (const select of selects) {
      const asked = [...select.options].find((option) => option.value === query.get(select.name));
      select.value = asked?.value ?? defaults.get(select.name) ?? "";
      if (target && isExcluded(target, select)) {
        select.value = select.name === "method" ? (target.dataset.method ?? "") : "";
      }
    }
    for (const part of all("[data-method]")) {
      part.hidden = selects.some((select) => isExcluded(part, select));
    }
    const figure = selects.find((select) => select.name === "figure")?.selectedOptions[0];
    for (const span of all("[data-figure]")) {
      span.hidden = span.dataset.figure !== figure?.value;
      const cell = span.closest("td");
      const link = span.closest("a");
      if (span.hidden || !cell || !link) continue;
      cell.dataset.value = span.dataset.value;
      const label = `${span.dataset.title} ${span.textContent}: ${link.dataset.about}`;
      link.setAttribute("aria-label", label);
    }
    const isEmpty = all("section[data-method]").every((section) => section.hidden);
    document.getElementById("nothing")?.toggleAttribute("hidden", !isEmpty);
    return figure?.value ?? "";
  }

  /** Make the page show what its URL says. */
  function show() {
    const query = new URLSearchParams(location.search);
    const target = document.getElementById(location.hash.slice(1));
    const wasHidden = target?.hidden;
    const figure = showChosen(query, target);
    for (const sortable of sortables) {
      const order = query.get(sortable.parameter);
      const wanted = order ? `${order} ${figure}` : "";
      if (wanted === sortable.shown) continue;
      sortable.shown = wanted;
      sort(sortable, order ?? "");
      if (order) sortable.table.closest("details")?.setAttribute("open", "");
    }
    target?.querySelector(":scope > details.subjects")?.setAttribute("open", "");
    if (wasHidden) target.scrollIntoView();
  }

  const tables = [...document.querySelectorAll("table")];
  const sortables = tables.filter((table) => table.dataset.key).map(makeSortable);
  tables.forEach(makeOneTabStop);
  document.getElementById("keys")?.toggleAttribute("hidden", tables.length === 0);
  form?.removeAttribute("hidden");
  form?.addEventListener("change", () => choose({}));
  window.addEventListener("popstate", show); // a link within the page causes it too
  show();
})();
