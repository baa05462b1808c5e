// Replace the printed map by one that can be pointed at, and gone through by the arrow keys.
function drawMap(genes) {
  const [width, height, line] = [520, 400, 16];
  const points = [...genes.places, ...genes.paths.flat()];
  const [xs, ys] = [0, 1].map((axis) => d3.extent(points, (point) => point[axis]));
  const scale = Math.min((width - 30) / (xs[1] - xs[0] || 1), (height - 30) / (ys[1] - ys[0] || 1));
  const at = ([x, y]) => [width / 2 + scale * (x - d3.mean(xs)), height / 2 - scale * (y - d3.mean(ys))];
  const places = genes.places.map(at);
  const isOdd = (gene) => genePanel.isOdd(genes.positions[gene]);
  const [odd, ordinary] = [true, false].map((kind) => d3.range(places.length).filter((gene) => isOdd(gene) === kind));
  const keys = genes.labels.map((label, i) => ({ label, fill: genes.colours[i] }));
  if (odd.length) keys.push({ label: `${count(odd.length)} odd genes are ringed`, fill: "none", stroke: "#222" });
  const lines = keys.flatMap((key) => key.label.match(/\S.{0,69}(?=\s|$)|\S+/g).map((text, i) => ({ text, ...(i ? {} : key) })));
  const holder = d3.select("#map").text(null);
  const svg = newFigure(holder, "map", "The map of the genes. The arrow keys go through them, the odd ones first.", width, height + line * lines.length + 6)
    .attr("font-size", 13.5).attr("tabindex", 0).attr("role", "application").style("min-width", "350px");
  svg.append("path").attr("fill", "none").attr("stroke", "#222")
    .attr("d", genes.paths.map((path) => d3.line()(path.map(at))).join(""));
  svg.append("g").attr("class", "genes").selectAll("circle").data([...d3.sort(ordinary, (gene) => genes.groups[gene] >= 0), ...odd]).join("circle")
    .attr("cx", (gene) => places[gene][0]).attr("cy", (gene) => places[gene][1]).attr("r", (gene) => (isOdd(gene) ? 4 : places.length > 3000 ? 2 : 3))
    .attr("fill", (gene) => genes.colours.at(genes.groups[gene])).attr("stroke", (gene) => (isOdd(gene) ? "#222" : null)).attr("stroke-width", 1.5);
  const legend = svg.append("g").attr("class", "key").selectAll("g").data(lines).join("g").attr("transform", (_, i) => `translate(8,${height + line * (i + 0.5)})`);
  legend.filter((key) => key.label).append("circle").attr("r", 4).attr("fill", (key) => key.fill).attr("stroke", (key) => key.stroke);
  legend.append("text").attr("x", 10).attr("dy", "0.33em").text((key) => key.text);
  const mark = svg.append("circle").attr("r", 8).attr("fill", "none").attr("stroke", "#D55E00").attr("stroke-width", 2);
  const [ofOdd, ofAll] = [odd, d3.range(places.length)].map((own) => d3.quadtree(own, (gene) => places[gene][0], (gene) => places[gene][1]));
  svg.on("pointermove click", (event) => {
    const gene = ofOdd.find(...d3.pointer(event), 5) ?? ofAll.find(...d3.pointer(event), 14);
    if (gene !== undefined) genePanel.show(genes.positions[gene], event.type === "click" && svg.node());
  });
  const order = [...odd, ...ordinary].map((gene) => genes.positions[gene]);
  svg.on("keydown", (event) => {
    const next = stepByKey(event, order.indexOf(genePanel.shown?.()), order.length);
    if (next !== undefined) genePanel.show(order[next], null);
    if (event.key === "Enter") genePanel.show(genePanel.shown?.(), svg.node());
  });
  if (places.length < genes.all) holder.append("p").text(`${count(places.length)} of the ${count(genes.all)} genes are drawn.`);
  genePanel.onShown = (position) => {
    const place = places[genes.positions.indexOf(position)];
    mark.attr("visibility", place ? null : "hidden").attr("cx", place?.[0]).attr("cy", place?.[1]);
  };
  genePanel.onShown(genePanel.shown?.());
}

if (data.map) sections.push(() => drawMap(data.map));
