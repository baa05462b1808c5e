async function showBranches(branches) {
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
        .on("click", (_, gene) => genePanel.show(branches.positions[gene], true)), { once: true });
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
  const asymmetric = d3.minIndex(branches.p_rarer);
  choose(asymmetric >= 0 && branches.p_rarer[asymmetric] <= 0.05 ? asymmetric : Math.max(d3.minIndex(branches.q1), 0));
}

if (data.branches?.q1.length) sections.push(async () => showBranches(await withListing(data.branches)));
