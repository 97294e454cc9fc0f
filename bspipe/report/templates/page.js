"use strict";
for (const section of document.querySelectorAll("section.table")) {
  const body = section.querySelector("tbody");
  const rows = [...section.querySelectorAll("tbody tr:not(.group)")];
  const headings = [...section.querySelectorAll("th:has(button)")];

  section.querySelector("input").addEventListener("input", (event) => {
    const wanted = event.target.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [row.dataset.words ?? "", ...[...row.cells].map((cell) => cell.textContent)].join(" ").toLowerCase();
      row.hidden = !wanted.every((word) => text.includes(word));
    }
    for (const group of section.querySelectorAll("tr.group")) {
      group.hidden = !group.parentNode.querySelector("tr:not(.group):not([hidden])");
    }
    section.querySelector("output").value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  });

  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const way = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.ariaSort = way > 0 ? "ascending" : "descending";
    const order = (a, b) => Number(a) - Number(b) || a.localeCompare(b, "en", { numeric: true });
    body.append(...[...rows].sort((first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[column].textContent);
      return a && b ? way * order(a, b) : !a - !b; // blanks last, either way
    }));
  }));
}

for (const link of document.querySelectorAll("a[data-packed]")) {
  link.addEventListener("click", async (event) => {
    event.preventDefault();
    const bytes = Uint8Array.from(atob(link.dataset.packed), (letter) => letter.charCodeAt(0));
    const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const saving = document.createElement("a");
    saving.href = URL.createObjectURL(await new Response(unpacked).blob());
    saving.download = link.getAttribute("href").split("/").slice(1).join("-");
    saving.click();
  });
}

// A line must not break inside a number such as 9.4e-7, nor inside a date.
for (const sentence of document.querySelectorAll(".findings li, .priced b, .priced li, .description")) {
  const parts = sentence.textContent.split(/(-?\d[\d.]*(?:e-\d+|-\d\d-\d\d))/);
  sentence.replaceChildren(...parts.map((textContent, at) => (
    at % 2 ? Object.assign(document.createElement("span"), { textContent, className: "whole" }) : textContent
  )));
}
