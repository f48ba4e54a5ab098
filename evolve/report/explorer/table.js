"use strict";
// The sortable table of a stage's members. It shows a page at a time, so that a long search stays quick.

const table = (() => {
  const PAGE_ROWS = 15;
  let columns = [], rows = [], page = 0, chosen = null;
  let sorting = null; // { key, sign }, or null for the fittest first

  function makeColumns({ content, stage }) {
    const plain = (name, value, text = (member) => String(value(member) ?? "")) => ({ key: name, name, value, text });
    return [
      plain("id", (member) => member.id, (member) => memberButton(member.id, "row")),
      plain("rank", (member) => member.rank),
      plain("generation", (member) => member.generation),
      plain("origin", (member) => member.origin),
      ...content.scores.map((name) => plain(name, (member) => member.scores[name], (member) => figure(member.scores[name]))),
      ...stage.genes.map((at) => ({
        key: `gene ${content.genes[at].name}`,
        name: content.genes[at].name,
        value: (member) => (member.genes[at] < 0 ? null : member.genes[at]), // the labels are in order
        text: (member) => content.genes[at].labels[member.genes[at]] ?? "–",
      })),
    ];
  }

  function sortRows() {
    const column = columns.find((each) => each.key === sorting?.key);
    const value = column?.value ?? ((member) => member.fitness), sign = column ? sorting.sign : -1;
    rows.sort((first, second) => {
      const a = value(first), b = value(second);
      if (a === b) return first.id - second.id;
      if (a === null || b === null) return a === null ? 1 : -1; // a missing value is always last
      return a < b ? -sign : sign;
    });
  }

  function heading(column) {
    const order = sorting?.key !== column.key ? "none" : sorting.sign > 0 ? "ascending" : "descending";
    const button = element("button", { "data-key": `sort ${column.key}` }, column.name);
    button.addEventListener("click", () => {
      sorting = { key: column.key, sign: order === "ascending" ? -1 : 1 };
      sortRows();
      turnTo(0);
    });
    return element("th", { scope: "col", "aria-sort": order }, button);
  }

  function render() {
    const start = page * PAGE_ROWS, shown = rows.slice(start, start + PAGE_ROWS);
    document.querySelector("#members thead").replaceChildren(element("tr", {}, columns.map(heading)));
    document.querySelector("#members tbody").replaceChildren(...shown.map((member) =>
      element("tr", { "data-member": member.id, "aria-current": member.id === chosen },
        columns.map((column) => element("td", {}, column.text(member))))));
    document.getElementById("page").textContent = `${start + 1} to ${start + shown.length} of ${figure(rows.length)}`;
  }

  function turnTo(wanted) {
    page = Math.max(0, Math.min(wanted, Math.ceil(rows.length / PAGE_ROWS) - 1));
    keepingFocus(render);
  }

  document.getElementById("previous").addEventListener("click", () => turnTo(page - 1));
  document.getElementById("next").addEventListener("click", () => turnTo(page + 1));

  return {
    draw(view) {
      columns = makeColumns(view);
      rows = [...view.members];
      sortRows();
      turnTo(page);
    },

    /** Mark a member's row. With `reveal`, also turn to its page. */
    select(member, reveal) {
      chosen = member.id;
      turnTo(reveal ? Math.floor(rows.indexOf(member) / PAGE_ROWS) : page);
    },
  };
})();

/** Redraw a part of the page, and give the focus back to the control that had it. */
function keepingFocus(redraw) {
  const key = document.activeElement?.dataset.key;
  redraw();
  if (!key || document.activeElement?.dataset.key === key) return;
  const again = [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key);
  (again ?? document.getElementById("chosen"))?.focus({ preventScroll: true });
}
