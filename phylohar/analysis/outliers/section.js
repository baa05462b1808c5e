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
    genePanel.onShown(genes.positions[gene]);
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
      panel.text(null).append("p").text(`Tree ${position} is not among those that this page has.`);
    }
    if (scroll) panel.node().scrollIntoView({ block: "nearest" });
  }

  const odd = new Set(genes.positions.filter((_, gene) => genes.culprits?.[gene] >= 0));
  Object.assign(genePanel, { show, isOdd: (position) => odd.has(position), shown: () => genes.positions[shown] });
  const rows = d3.selectAll("[data-gene]").on("click", function () { show(+this.dataset.gene, true); });
  const first = genes.positions.indexOf(+rows.node()?.dataset.gene);
  choose(Math.max(first, 0));
}

sections.push(async () => showGenes(await withListing(data.genes)));
