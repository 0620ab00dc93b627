// The final sizes of an ensemble's runs.

function histogram({ minor, edges, died_out: diedOut, took_off: tookOff }, runs, colours) {
  const drawing = svg("svg", { "aria-hidden": true });
  const plot = html("div", { class: "plot", "aria-label": "Final sizes. Arrow keys read the values." }, drawing);
  const [tip, pointer, height] = [tooltip(plot), svg("g"), 260];
  const kinds = [["die out", colours.overall, diedOut], ["take off", colours.infectious, tookOff]].filter(([, , counts]) => counts.some(Boolean));
  const totals = diedOut.map((died, bin) => died + tookOff[bin]);
  const single = edges[1] - edges[0] === 1; // then a bar stands over its number
  let box, x, y, pointed = null;

  const bar = (bin, from, to, attributes) => svg("rect", {
    x: x(edges[bin]) + 0.5, width: x(edges[1]) - x(edges[0]) - 1, y: y(to), height: y(from) - y(to), ...attributes,
  });

  function point(bin) {
    pointed = bin;
    if (bin === null) return refill(pointer), tip([]);
    refill(pointer, bar(bin, 0, totals[bin], { class: "cursor" }));
    const lines = kinds.map(([name, , counts]) => counts[bin] > 0 && `${name}: ${count(counts[bin])} of ${count(runs)} runs`);
    const sizes = count(edges[bin]) + (single ? "" : ` to ${count(edges[bin + 1] - 1)}`);
    tip([`${sizes} infections`, ...(totals[bin] ? lines : ["no run"])], x(edges[bin + 1]), y(totals[bin]));
  }

  followWidth(plot, (width) => {
    const step = roundStep(Math.max(Math.max(...totals) / 5, 1));
    const top = Math.ceil(Math.max(...totals) / step) * step;
    const levels = multiples(0, top, step).map((value) => [value, tickLabel(value)]);
    box = { left: 44, right: width - 20, top: 8, bottom: height - 38 };
    [x, y] = [linear(edges[0], edges.at(-1), box.left, box.right), linear(0, top, box.bottom, box.top)];
    const ticks = numberTicks(edges[0], edges.at(-1) - single, (box.right - box.left) / 60).filter(([at]) => Number.isInteger(at));
    filled(drawing, { width, height, viewBox: `0 0 ${width} ${height}` }, [
      levels.map(([at]) => svg("path", { class: "grid", d: `M${box.left},${y(at)}H${box.right}` })),
      leftLabels(box, y, levels),
      totals.map((total, bin) => [
        diedOut[bin] > 0 && bar(bin, 0, diedOut[bin], { fill: colours.overall }),
        tookOff[bin] > 0 && bar(bin, diedOut[bin], total, { fill: colours.infectious }),
      ]),
      bottomAxis(box, (at) => x(at + single / 2), ticks, "infections by the end of the run"),
      pointer,
    ]);
  });
  pointable(plot, {
    point: (pixel) => box && point(clamp(interval(edges, x.invert(pixel)), 0, totals.length - 1)),
    step: (right, up) => point(pointed === null ? 0 : clamp(pointed + right + up, 0, totals.length - 1)),
    leave: () => point(null),
  });
  return html(
    "figure", { class: "histogram" }, caption("Final sizes", `number of runs, of all ${count(runs)}`), plot,
    html("div", { class: "keys" }, kinds.map(([name, colour]) => key(swatch(colour), `runs that ${name}${name === "die out" ? `, all under ${count(minor)} infections` : ""}`))),
  );
}
