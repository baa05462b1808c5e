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

function saveFile(name, text, type) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
}

// As in the tables that phylohar writes, no spreadsheet takes a cell for a formula.
function asTable(rows) {
  const cell = (text) => (/^\s*[=+@-]/.test(text) ? `'${text.replaceAll("'", "''")}'` : text);
  return `${d3.tsvFormatRows(rows.map((row) => row.map(String).map(cell)))}\n`;
}

function offerCopy(parent, label, text) {
  const button = parent.append("button").text(label).attr("aria-live", "polite").on("click", () => {
    const fill = (event) => {
      event.clipboardData.setData("text/plain", text());
      event.preventDefault();
    };
    // Unlike navigator.clipboard, this needs no leave, also in a file that was opened from disk.
    document.addEventListener("copy", fill, { once: true });
    button.text(document.execCommand("copy") ? "Copied" : "The browser would not copy it");
    document.removeEventListener("copy", fill);
    setTimeout(() => button.text(label), 2000);
  });
}

function offerDownload(figure) {
  figure.append("button").text("Save as SVG").on("click", () => {
    const svg = figure.select("svg").node();
    const { width, height } = svg.viewBox.baseVal;
    const copy = d3.select(svg.cloneNode(true)).attr("width", `${width}pt`).attr("height", `${height}pt`).attr("style", null);
    saveFile(`${figure.attr("data-name")}.svg`, new XMLSerializer().serializeToString(copy.node()), "image/svg+xml");
  });
}

function newFigure(parent, name, label, width, height) {
  const figure = parent.append("figure").attr("data-name", name);
  const svg = figure.append("div").attr("class", "scroll").append("svg").attr("viewBox", [0, 0, width, height])
    .attr("role", "img").attr("aria-label", label).attr("font-family", "sans-serif")
    .style("min-width", `${0.85 * width}px`).style("max-width", `${1.25 * width}px`);
  figure.call(offerDownload);
  return svg;
}

// Return where an arrow key, Home or End leads in a list; undefined for any other key.
function stepByKey(event, at, length) {
  const next = { ArrowDown: at + 1, ArrowRight: at + 1, ArrowUp: at - 1, ArrowLeft: at - 1, Home: 0, End: length - 1 }[event.key];
  if (next === undefined) return undefined;
  event.preventDefault();
  return Math.min(Math.max(next, 0), length - 1);
}

// Tab stops at one of the items. The arrow keys move among them, and Enter or Space chooses.
function asOneTabStop(items, choose) {
  const inPageOrder = () => (items.node()?.tagName === "TR" ? [...items.node().parentNode.rows] : items.nodes());
  items.attr("tabindex", (_, i) => (i ? -1 : 0)).on("keydown", function (event) {
    if (event.target !== this) return;
    if (event.key === "Enter" || event.key === " ") {
      event.preventDefault();
      choose(this);
    }
    const all = inPageOrder();
    const next = all[stepByKey(event, all.indexOf(this), all.length)];
    if (next) {
      items.attr("tabindex", -1);
      next.setAttribute("tabindex", 0);
      next.focus();
    }
  });
  // A row's long clades are no further tab stops: the panel that it opens lists their taxa.
  items.selectAll("summary").attr("tabindex", -1);
}

function offerWayBack(panel) {
  panel.append("button").attr("class", "back").attr("hidden", true).text("Back to where you were");
}

// Bring a panel into view, and let its button or Escape lead back.
function jumpTo(panel, from) {
  const [left, top] = [window.scrollX, window.scrollY];
  const back = () => {
    panel.on("keydown", null).select(".back").attr("hidden", true);
    from.focus({ preventScroll: true });
    window.scrollTo(left, top);
  };
  panel.on("keydown", (event) => event.key === "Escape" && back()).select(".back").attr("hidden", null).on("click", back);
  panel.node().focus({ preventScroll: true });
  panel.node().scrollTop = 0;
  const start = panel.node().getBoundingClientRect().top;
  if (start < 0 || start > 0.6 * window.innerHeight) panel.node().scrollIntoView({ block: "start" });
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
  d3.selectAll(".copied").each(function () {
    const text = () => d3.select(this).selectAll("p, li").nodes().map((each) => each.textContent).join("\n\n");
    offerCopy(d3.select(this), `Copy ${this.dataset.what}, with the references`, text);
  });
  if (sections.length && window.DecompressionStream) {
    for (const section of sections) await section();
    document.documentElement.classList.add("scripts");
  }
  // A tree that is wider than the screen shows its names first.
  d3.selectAll("[data-name$='-tree'] .scroll, [data-name='gene-flow'] .scroll").property("scrollLeft", 1e4);
}
