async function showBranches(branches) {
  const [groups, sides] = await Promise.all([branches.groups, branches.sides].map((text) => unpack(text, Uint8Array)));
  const [taxa, genes, splits] = [branches.taxa.length, branches.positions.length, branches.splits];
  const titles = ["The branch", "Its commoner alternative", "The other alternative"];
  const panel = d3.select("#branch");
  offerWayBack(panel);
  const menu = panel.append("label").text("Node ").append("select").on("change", function () { choose(splits[this.selectedIndex]); });
  menu.selectAll("option").data(splits).join("option").text((split) => split.name + (branches.uncertain[split.row] ? ", uncertain" : ""));
  const body = panel.append("div").attr("aria-live", "polite");

  function drawArrangements(row) {
    const svg = newFigure(body, `branch-${row + 1}`, "The branch's three arrangements", 330, 96);
    [[0, 1, 2], [0, 2, 1], [1, 2, 0]].forEach((order, k) => {
      const part = svg.append("g").attr("transform", `translate(${110 * k},0)`).attr("font-size", 12);
      part.append("circle").attr("cx", 6).attr("cy", 10).attr("r", 5).attr("fill", branches.colours[k]);
      part.append("text").attr("x", 16).attr("y", 14).attr("font-weight", 600).text(percent(branches[`q${k + 1}`][row]));
      const [a, b, c] = order.map((group) => ({ group }));
      const root = d3.hierarchy({ children: [{ children: [{ children: [a, b] }, c] }, { group: 3 }] });
      drawTree(part.append("g").attr("transform", "translate(6,24)"), root, 68, (node) => 60 - 20 * node.height)
        .text((tip) => "ABCD"[tip.data.group]);
    });
    const list = body.append("ul").attr("class", "groups");
    d3.range(4).forEach((group) => {
      const names = branches.taxa.filter((_, i) => groups[row * taxa + i] === group);
      const item = list.append("li");
      if (names.length <= 4) return item.text(`${"ABCD"[group]}: ${names.join(", ")}`);
      item.append("details").call((all) => all.append("summary").text(`${"ABCD"[group]}: ${names.length} taxa`)).append("p").text(names.join(", "));
    });
  }

  function listGenes(row, k) {
    const own = d3.range(genes).filter((gene) => sides[row * genes + gene] === k + 1);
    const some = own.length < branches.counts[row][k] ? `, of which this page has ${count(own.length)}; phylohar branches --per-gene writes all` : "";
    const list = body.append("details").classed("behind", true);
    list.append("summary").text(`${titles[k]}: ${count(branches.counts[row][k])} genes${some}`);
    if (!own.length) return;
    const table = () => asTable([["tree", "name"], ...own.map((gene) => [branches.positions[gene], branches.names[gene]])]);
    const buttons = list.append("p");
    buttons.append("button").text("Save as a table").on("click", () => saveFile(`branch-${row + 1}-arrangement-${k + 1}.tsv`, table(), "text/tab-separated-values"));
    offerCopy(buttons, "Copy", table);
    list.on("toggle", () => {
      const menu = list.append("select").attr("size", Math.max(Math.min(own.length, 6), 2)).attr("aria-label", `The genes of: ${titles[k]}`);
      menu.selectAll("option").data(own).join("option").text((gene) => `${branches.positions[gene]} (${branches.names[gene]})`);
      menu.property("selectedIndex", 0);
      if (!data.genes) return;
      const show = (event) => genePanel.show(branches.positions[own[menu.property("selectedIndex")]], event.currentTarget);
      menu.on("dblclick", show);
      list.append("button").text("Show this gene").on("click", show);
    }, { once: true });
  }

  function choose(split) {
    const row = split.row;
    marks.classed("chosen", (each) => each === split);
    d3.selectAll("[data-branch]").classed("chosen", function () { return +this.dataset.branch === row; });
    menu.property("selectedIndex", splits.indexOf(split));
    body.text(null).append("h3").text(split.node ? `The ancestor of ${split.name}` : "The root");
    if (split.age) body.append("p").attr("class", "age").text(split.age);
    if (row < 0) return body.append("p").text(split.node ? "Quartets do not see the root, so they have no test of this branch by itself." : "It has no branch above it.");
    body.append("h3").text(`The branch of ${split.branch}`);
    if (branches.uncertain[row]) body.append("p").attr("class", "warning").text(`It is uncertain: ${branches.rule}.`);
    body.append("p").text(`Its local posterior is ${number(branches.posterior[row])}, and its fitted length ${number(branches.length[row])} coalescent units.`);
    body.append("p").classed("warning", branches.p_rarer[row] !== null && branches.p_rarer[row] <= 0.05)
      .text(`Polytomy: ${pValue(branches.p_polytomy[row])}. Equal rarer arrangements: adjusted ${pValue(branches.p_rarer[row])}.`);
    body.append("p").text("Four groups lie around it. These are the shares of the quartets, each with one tip from every group, that have each arrangement.");
    drawArrangements(row);
    body.append("p").attr("class", "counts").text(`${count(branches.genes[row])} genes have all four groups. Below, a gene counts for the arrangement that has over half of its quartets. `
      + `A stricter count, of the genes that have the whole split with no tip out of place, is ${count(branches.concordant[row])}.`);
    titles.forEach((_, k) => listGenes(row, k));
  }

  const pick = (split, from) => {
    choose(split);
    jumpTo(panel, from);
  };
  const tree = d3.select("[data-name='species-tree'] svg").attr("role", "group");
  const marks = d3.selectAll(splits.map((split) => tree.select(`#split-${split.node}`).node())).data(splits)
    .attr("role", "button").attr("aria-label", (split) => `${split.name}. ${split.age ?? ""}`);
  marks.append("title").text((split) => `${split.name}. ${split.age ?? ""}`);
  asOneTabStop(marks, (mark) => pick(d3.select(mark).datum(), mark));
  // The nearest node is chosen, since their marks may overlap.
  tree.on("click", (event) => {
    const away = (mark) => {
      const box = mark.getBoundingClientRect();
      return Math.hypot(box.x + box.width / 2 - event.clientX, box.y + box.height / 2 - event.clientY);
    };
    const nearest = d3.least(marks.nodes(), away);
    if (away(nearest) < 30) pick(d3.select(nearest).datum(), nearest);
  });
  const ofRow = (row) => splits.find((split) => split.row === row) ?? splits[0];
  const pickRow = (row) => pick(ofRow(+row.dataset.branch), row);
  asOneTabStop(d3.selectAll("[data-branch]").on("click", function (event) { if (!event.target.closest(".long")) pickRow(this); }), pickRow);
  const [asymmetric, weakest] = [branches.p_rarer, branches.q1].map((each) => d3.minIndex(each));
  choose(ofRow(asymmetric >= 0 && branches.p_rarer[asymmetric] <= 0.05 ? asymmetric : Math.max(weakest, 0)));
}

if (data.branches?.q1.length) sections.push(async () => showBranches(await withListing(data.branches)));
