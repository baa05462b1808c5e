// Replace the printed map by one that can be pointed at.
function drawMap(genes) {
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
  const flagged = (gene) => genePanel.isOdd(genes.positions[gene]);
  svg.append("g").selectAll("circle").data(d3.sort(d3.range(places.length), (gene) => genes.groups[gene] >= 0)).join("circle")
    .attr("cx", (gene) => places[gene][0]).attr("cy", (gene) => places[gene][1]).attr("r", places.length > 3000 ? 2 : 3)
    .attr("fill", (gene) => genes.colours.at(genes.groups[gene])).attr("stroke", (gene) => (flagged(gene) ? "#D55E00" : null));
  const mark = svg.append("circle").attr("r", 7).attr("fill", "none").attr("stroke", "#222").attr("stroke-width", 2);
  const index = d3.quadtree(d3.range(places.length), (gene) => places[gene][0], (gene) => places[gene][1]);
  svg.on("pointermove click", (event) => {
    const gene = index.find(...d3.pointer(event), 12);
    if (gene !== undefined) genePanel.show(genes.positions[gene], false);
  });
  const items = holder.append("ul").attr("class", "legend").selectAll("li").data(genes.labels).join("li");
  items.append("span").attr("class", "swatch").style("background", (_, i) => genes.colours[i]);
  items.append("span").text((label) => label);
  if (places.length < genes.all) holder.append("p").text(`${count(places.length)} of the ${count(genes.all)} genes are drawn.`);
  genePanel.onShown = (position) => {
    const place = places[genes.positions.indexOf(position)];
    mark.attr("visibility", place ? null : "hidden").attr("cx", place?.[0]).attr("cy", place?.[1]);
  };
  genePanel.onShown(genePanel.shown?.());
}

if (data.map) sections.push(() => drawMap(data.map));
