// What the page can do besides being read. Users' text only ever goes in as text.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const percent = (share) => (share === null ? "–" : d3.format(".1%")(share));
const number = (value) => (value === null ? "–" : d3.format(value && value < 0.001 ? ".0e" : ".3~r")(value));
const pValue = (p) => (p !== null && p < 1e-99 ? "p < 1e-99" : `p = ${number(p)}`);
const count = d3.format(",");
// Each section adds its function. Those that show a gene use this, which the panel of genes fills in.
const sections = [];
const genePanel = { show() {}, isOdd: () => false, onShown() {} };

async function unpack(text, Type) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

async function withListing(part) {
  const [positions, names] = JSON.parse(new TextDecoder().decode(await unpack(part.listing, Uint8Array)));
  return { ...part, positions, names };
}

function offerDownload(figure) {
  figure.append("button").text("Save as SVG").on("click", () => {
    const text = new XMLSerializer().serializeToString(figure.select("svg").node());
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
    link.download = `${figure.attr("data-name")}.svg`;
    link.click();
  });
}

function newFigure(parent, name, width, height) {
  const figure = parent.append("figure").attr("data-name", name);
  const svg = figure.append("svg").attr("viewBox", [0, 0, width, height]).attr("role", "img")
    .attr("font-family", "sans-serif");
  figure.call(offerDownload);
  return svg;
}

function makeSortable(table) {
  const heads = table.selectAll("th").nodes();
  heads.forEach((head, column) => {
    const title = head.textContent;
    d3.select(head).text(null).append("button").text(title).on("click", () => {
      const rising = head.getAttribute("aria-sort") !== "ascending";
      d3.selectAll(heads).attr("aria-sort", null);
      head.setAttribute("aria-sort", rising ? "ascending" : "descending");
      const order = rising ? d3.ascending : d3.descending;
      const key = (row) => {
        const text = row.cells[column].textContent.trim();
        return head.classList.contains("text") || /^[a-z]/i.test(text) ? text : parseFloat(text.replace(/[,<]/g, ""));
      };
      const body = table.select("tbody").node();
      const [unknown, known] = [true, false].map((blank) => [...body.rows].filter((row) => Number.isNaN(key(row)) === blank));
      body.append(...known.sort((a, b) => order(key(a), key(b))), ...unknown);
    });
  });
}

// Draw a d3.hierarchy from left to right. `place` gives each node's distance from the left.
function drawTree(svg, root, height, place) {
  d3.cluster().size([height, 1]).separation(() => 1)(root);
  svg.append("path").attr("fill", "none").attr("stroke", "#222")
    .attr("d", root.links().map(({ source, target }) => `M${place(source)},${source.x}V${target.x}H${place(target)}`).join(""));
  return svg.append("g").selectAll("text").data(root.leaves()).join("text")
    .attr("x", (tip) => place(tip) + 3).attr("y", (tip) => tip.x).attr("dy", "0.33em");
}

async function start() {
  d3.selectAll("figure").each(function () { d3.select(this).call(offerDownload); });
  d3.selectAll("table").each(function () { makeSortable(d3.select(this)); });
  if (sections.length && window.DecompressionStream) {
    for (const section of sections) await section();
    document.documentElement.classList.add("scripts");
  }
}
