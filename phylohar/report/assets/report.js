// What the page can do besides being read. Users' text only ever goes in as text.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const percent = (share) => (share === null ? "–" : d3.format(".1%")(share));
const number = (value) => (value === null ? "–" : d3.format(value && value < 0.001 ? ".0e" : ".3~r")(value));
const pValue = (p) => (p !== null && p < 1e-99 ? "p < 1e-99" : `p = ${number(p)}`);
const count = d3.format(",");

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

async function showBranches(branches, showGene) {
  const [groups, sides] = await Promise.all([branches.groups, branches.sides].map((text) => unpack(text, Uint8Array)));
  const [taxa, genes] = [branches.taxa.length, branches.positions.length];
  const titles = ["The branch", "Its commoner alternative", "The other alternative"];

  function choose(row) {
    d3.selectAll("[id^='branch-']").classed("chosen", function () { return this.id === `branch-${row}`; });
    d3.selectAll("[data-branch]").classed("chosen", function () { return +this.dataset.branch === row; });
    const members = d3.range(4).map((group) => branches.taxa.filter((_, i) => groups[row * taxa + i] === group));
    const brief = (names) => (names.length > 2 ? `${names[0]} and ${names.length - 1} more` : names.join(", "));
    const panel = d3.select("#branch").text(null);
    panel.append("h3").text(`The branch of ${brief([...members[0], ...members[1]])}`);
    panel.append("p").text(`${count(branches.genes[row])} genes have all four groups, and ${percent(branches.gcf[row])} of them have `
      + `the split itself. Fitted length ${number(branches.length[row])} coalescent units; local posterior ${number(branches.posterior[row])}.`);
    panel.append("p").classed("warning", branches.p_rarer[row] !== null && branches.p_rarer[row] <= 0.05)
      .text(`Polytomy: ${pValue(branches.p_polytomy[row])}. Equal rarer arrangements: `
        + `adjusted ${pValue(branches.p_rarer[row])}.`);
    const svg = newFigure(panel, `branch-${row + 1}`, 400, 270);
    [[0, 1, 2], [0, 2, 1], [1, 2, 0]].forEach((order, k) => {
      const part = svg.append("g").attr("transform", `translate(0,${90 * k})`);
      part.append("circle").attr("cx", 6).attr("cy", 12).attr("r", 5).attr("fill", data.pies[k]);
      part.append("text").attr("x", 16).attr("y", 16).attr("font-size", 12.5).attr("font-weight", 600)
        .text(`${titles[k]}: ${percent(branches[`q${k + 1}`][row])} of the quartets`);
      const [a, b, c] = order.map((group) => ({ group }));
      const root = d3.hierarchy({ children: [{ children: [{ children: [a, b] }, c] }, { group: 3 }] });
      drawTree(part.append("g").attr("transform", "translate(6,22)"), root, 62, (node) => 54 - 18 * node.height)
        .attr("font-size", 11.5).text((tip) => brief(members[tip.data.group]))
        .append("title").text((tip) => members[tip.data.group].join(", "));
    });
    titles.forEach((title, k) => {
      const own = d3.range(genes).filter((gene) => sides[row * genes + gene] === k + 1);
      const some = own.length < branches.counts[row][k] ? `, of which ${count(own.length)} are listed` : "";
      const list = panel.append("details").classed("behind", true);
      list.append("summary").text(`${title}: ${count(branches.counts[row][k])} genes${some}`);
      list.on("toggle", () => list.append("div").attr("class", "scroll short").selectAll("button").data(own).join("button")
        .text((gene) => `${branches.positions[gene]} (${branches.names[gene]})`)
        .on("click", (_, gene) => showGene(branches.positions[gene], true)), { once: true });
    });
    panel.append("p").text("A gene is behind the arrangement that has over half of its quartets.");
  }

  const pick = (row) => {
    choose(row);
    document.getElementById("branch").scrollIntoView({ block: "nearest" });
  };
  d3.selectAll("[id^='branch-']").attr("tabindex", 0).attr("role", "button").on("click keydown", function (event) {
    if (event.type === "click" || event.key === "Enter") pick(+this.id.slice("branch-".length));
  });
  d3.selectAll("[data-branch]").on("click", function (event) {
    if (!event.target.closest(".long")) pick(+this.dataset.branch);
  });
  const uneven = d3.minIndex(branches.p_rarer);
  choose(uneven >= 0 && branches.p_rarer[uneven] <= 0.05 ? uneven : Math.max(d3.minIndex(branches.q1), 0));
}

// Replace the printed map by one that can be pointed at, and return a way to mark a gene on it.
function drawMap(genes, choose) {
  const [width, height] = [640, 480];
  const points = [...genes.places, ...genes.paths.flat()];
  const [xs, ys] = [0, 1].map((axis) => d3.extent(points, (point) => point[axis]));
  const scale = Math.min((width - 30) / (xs[1] - xs[0] || 1), (height - 30) / (ys[1] - ys[0] || 1));
  const at = ([x, y]) => [width / 2 + scale * (x - d3.mean(xs)), height / 2 - scale * (y - d3.mean(ys))];
  const places = genes.places.map(at);
  const holder = d3.select("#map").text(null);
  const svg = newFigure(holder, "map", width, height);
  svg.append("path").attr("fill", "none").attr("stroke", "#222")
    .attr("d", genes.paths.map((path) => d3.line()(path.map(at))).join(""));
  const flagged = (gene) => genes.culprits?.[gene] >= 0;
  svg.append("g").selectAll("circle").data(d3.sort(d3.range(places.length), (gene) => genes.groups[gene] >= 0)).join("circle")
    .attr("cx", (gene) => places[gene][0]).attr("cy", (gene) => places[gene][1]).attr("r", places.length > 3000 ? 2 : 3)
    .attr("fill", (gene) => genes.colours.at(genes.groups[gene])).attr("stroke", (gene) => (flagged(gene) ? "#D55E00" : null));
  const mark = svg.append("circle").attr("r", 7).attr("fill", "none").attr("stroke", "#222").attr("stroke-width", 2);
  const index = d3.quadtree(d3.range(places.length), (gene) => places[gene][0], (gene) => places[gene][1]);
  svg.on("pointermove click", (event) => choose(index.find(...d3.pointer(event), 12)));
  const items = holder.append("ul").attr("class", "legend").selectAll("li").data(genes.labels).join("li");
  items.append("span").attr("class", "swatch").style("background", (_, i) => genes.colours[i]);
  items.append("span").text((label) => label);
  if (places.length < genes.all) holder.append("p").text(`${count(places.length)} of the ${count(genes.all)} genes are drawn.`);
  return (gene) => mark.attr("cx", places[gene][0]).attr("cy", places[gene][1]);
}

async function showGenes(genes) {
  const taxa = genes.taxa.length;
  const Word = genes.word === 1 ? Uint8Array : Uint16Array;
  const [order, sizes, heights] = await Promise.all([
    unpack(genes.order, Word), unpack(genes.sizes, Word), unpack(genes.heights, Uint8Array),
  ]);
  const panel = d3.select("#gene");
  let shown = null;

  // The leaves from `first` to `last` are a node, whose children part at the gaps of its size.
  function subtree(gene, first, last) {
    if (first === last) return { taxon: order[gene * taxa + first] >> 1, guessed: order[gene * taxa + first] & 1, level: 0 };
    const cuts = d3.range(first, last).filter((gap) => sizes[gene * (taxa - 1) + gap] === last - first + 1);
    const children = d3.pairs([first - 1, ...cuts, last], (before, end) => subtree(gene, before + 1, end));
    return { children, level: heights[gene * (taxa - 1) + cuts[0]] / 255 };
  }

  function choose(gene) {
    if (gene === undefined || gene === shown) return;
    shown = gene;
    mark?.(gene);
    const root = d3.hierarchy(subtree(gene, 0, taxa - 1));
    const [culprit, guessed, row] = [genes.culprits?.[gene] ?? -1, d3.sum(root.leaves(), (tip) => tip.data.guessed), taxa > 45 ? 8 : taxa > 20 ? 12 : 20];
    panel.text(null).append("h3").text(`Tree ${genes.positions[gene]} (${genes.names[gene]})`);
    panel.append("p").text(`Rooted and made clock-like.${culprit < 0 ? "" : ` It is odd, and its culprit is ${genes.taxa[culprit]}.`}`
      + (guessed ? ` Grey tips with a ? are guesses (${guessed}).` : ""));
    drawTree(newFigure(panel, `tree-${genes.positions[gene]}`, 400, row * taxa), root, row * taxa, (node) => 222 - 220 * node.data.level)
      .attr("font-size", Math.min(row - 1, 12)).attr("font-weight", (tip) => (tip.data.taxon === culprit ? 700 : null))
      .attr("fill", (tip) => (tip.data.taxon === culprit ? "#D55E00" : tip.data.guessed ? "#888" : "#222"))
      .text((tip) => (tip.data.guessed ? "? " : "") + genes.taxa[tip.data.taxon]);
  }

  function show(position, scroll) {
    const gene = genes.positions.indexOf(position);
    if (gene >= 0) {
      choose(gene);
    } else {
      shown = null;
      panel.text(null).append("p").text(`Tree ${position} is not on the map, so this page does not have it.`);
    }
    if (scroll) panel.node().scrollIntoView({ block: "nearest" });
  }

  const mark = genes.places ? drawMap(genes, choose) : null;
  const rows = d3.selectAll("[data-gene]").on("click", function () { show(+this.dataset.gene, true); });
  const first = genes.positions.indexOf(+rows.node()?.dataset.gene);
  choose(Math.max(first, 0));
  return show;
}

async function start() {
  d3.selectAll("figure").each(function () { d3.select(this).call(offerDownload); });
  d3.selectAll("table").each(function () { makeSortable(d3.select(this)); });
  if (data.genes && window.DecompressionStream) {
    const showGene = await showGenes(await withListing(data.genes));
    if (data.branches?.q1.length) await showBranches(await withListing(data.branches), showGene);
    document.documentElement.classList.add("scripts");
  }
}

start();
