async function showGenes(genes) {
  const Word = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[genes.word];
  const [sizes, tips, children, lengths, longest] = await Promise.all([
    unpack(genes.sizes, Word), unpack(genes.tips, Word), unpack(genes.children, Word), unpack(genes.lengths, Uint8Array), unpack(genes.longest, Float32Array),
  ]);
  const starts = [0, ...d3.cumsum(sizes)];
  const innerStarts = [0, ...d3.cumsum(sizes, (_, gene) => d3.sum(tips.subarray(starts[gene], starts[gene + 1]), (tip) => !tip))];
  const panel = d3.select("#gene");
  offerWayBack(panel);
  const body = panel.append("div").attr("aria-live", "polite");
  let shown = null;

  function treeOf(gene) {
    const [nodes, vacancies] = [[], []];
    for (let at = starts[gene], inner = innerStarts[gene]; at < starts[gene + 1]; at++) {
      const parent = vacancies.pop();
      const depth = (parent?.depth ?? 0) + longest[gene] * (lengths[at] / genes.steps) ** 2;
      nodes.push({ name: genes.taxa[tips[at] - 1], depth, children: [] });
      parent?.children.push(nodes.at(-1));
      if (!tips[at]) vacancies.push(...Array(children[inner++]).fill(nodes.at(-1)));
    }
    return d3.hierarchy(nodes[0]).count().sort((a, b) => a.value - b.value);
  }

  function why([reason, culprit, blamed]) {
    const names = (blamed.length ? blamed : [culprit]).join(", ");
    if (reason === "long branch") return `It is odd for a far too long branch. To blame: ${names}.`;
    if (reason === "misplaced tip") return `It is odd for a tip in the wrong place. To blame: ${names}.`;
    return `It is odd: it conflicts with the species tree more than lineage sorting allows. No one tip is to blame${culprit ? `, but look first at ${culprit}` : ""}.`;
  }

  function choose(gene) {
    if (gene === shown) return;
    shown = gene;
    const [position, root] = [genes.positions[gene], treeOf(gene)];
    const verdict = genes.odd[position];
    const marked = new Set(verdict ? (verdict[2].length ? verdict[2] : [verdict[1]]) : []);
    const present = new Set(root.leaves().map((tip) => tip.data.name));
    const absent = genes.taxa.filter((name) => !present.has(name));
    genePanel.onShown(position);
    body.text(null).append("h3").text(`Tree ${position} (${genes.names[gene]})`);
    body.append("p").classed("warning", Boolean(verdict)).text(verdict ? why(verdict) : "It is not odd.");
    body.append("p").text("It is rooted, and drawn with its own branch lengths.");
    const row = present.size > 20 ? 12 : 18;
    const [reach, height, deepest] = [200, row * present.size, d3.max(root.leaves(), (tip) => tip.data.depth) || 1];
    const width = reach + 10 + 6.6 * d3.max(present, (name) => name.length);
    const svg = newFigure(body, `tree-${position}`, `Tree ${position}`, width, height + 24).attr("font-size", 11);
    drawTree(svg, root, height, (node) => 2 + (reach * node.data.depth) / deepest)
      .attr("font-weight", (tip) => (marked.has(tip.data.name) ? 700 : null))
      .attr("fill", (tip) => (marked.has(tip.data.name) ? "#A84300" : "#222")).text((tip) => tip.data.name);
    const step = d3.tickStep(0, deepest, 4);
    svg.append("path").attr("stroke", "#222").attr("d", `M2,${height + 14}h${(reach * step) / deepest}`);
    svg.append("text").attr("class", "scale").attr("x", 8 + (reach * step) / deepest).attr("y", height + 18).text(d3.format("~g")(step));
    if (absent.length) body.append("p").attr("class", "absent").text(`It lacks ${absent.join(", ")}.`);
  }

  // With `from`, the reader is taken to the panel, and can go back there.
  function show(position, from) {
    const gene = genes.positions.indexOf(position);
    if (gene >= 0) {
      choose(gene);
    } else {
      shown = null;
      body.text(null).append("p").text(`Tree ${position} is not among those that this page has.`);
    }
    if (from) jumpTo(panel, from);
  }

  Object.assign(genePanel, { show, isOdd: (position) => position in genes.odd, shown: () => genes.positions[shown] });
  const showRow = (row) => show(+row.dataset.gene, row);
  const rows = d3.selectAll("[data-gene]").on("click", function () { showRow(this); });
  asOneTabStop(rows, showRow);
  choose(Math.max(genes.positions.indexOf(+rows.node()?.dataset.gene), 0));
}

sections.push(async () => showGenes(await withListing(data.genes)));
