// Values as coloured pixels: a map, a plane, or distance against time.

/**
 * `grid` is { xEdges, yEdges, siteAt(column, row) }, where a site is an index into the values, or -1.
 * `axes` is { x, y }, each { title, ticks(low, high, most) }; a map has none. `shape` is height over width.
 * `overlay(box, x, y)` gives what lies `under` and `over` the outlines, and `where(column, row)` names a pixel.
 */
function picture({ grid, axes, shape, tallest, overlay, where, colours, clock, seek }) {
  const { xEdges, yEdges, siteAt } = grid;
  const [canvas, drawing] = [html("canvas"), svg("svg", { "aria-hidden": true })];
  const plot = html("div", { class: "plot" }, canvas, drawing);
  const [heading, bar, keys] = [html("figcaption"), html("div", { class: "legend" }), html("div", { class: "keys" })];
  const [outlines, cursor, pointer] = [svg("g"), svg("path", { class: "cursor" }), svg("g")];
  const tip = tooltip(plot);
  let width, box, x, y, image, siteOfPixel, view, paint, values, areas = [], marked = null, pointed = null;

  function layOut() {
    const margin = axes ? { left: 58, right: 14, top: 20, bottom: 38 } : { left: 0, right: 0, top: 2, bottom: 20 };
    const room = width - margin.left - margin.right;
    const wide = Math.round(Math.min(room, tallest() / shape));
    const tall = Math.max(Math.round(wide * shape), 1);
    const left = margin.left + Math.round((room - wide) / 2);
    box = { left, right: left + wide, top: margin.top, bottom: margin.top + tall };
    x = linear(xEdges[0], xEdges.at(-1), box.left, box.right);
    y = linear(yEdges[0], yEdges.at(-1), box.bottom, box.top);

    const sharpness = Math.min(devicePixelRatio, 2);
    [canvas.width, canvas.height] = [wide, tall].map((length) => Math.ceil(length * sharpness));
    Object.assign(canvas.style, { left: `${left}px`, top: `${box.top}px`, width: `${wide}px`, height: `${tall}px` });
    image = new ImageData(canvas.width, canvas.height);
    siteOfPixel = new Int32Array(canvas.width * canvas.height);
    const columns = Array.from({ length: canvas.width }, (_, i) => interval(xEdges, x.invert(left + (i + 0.5) / sharpness)));
    for (let j = 0; j < canvas.height; j++) {
      const row = interval(yEdges, y.invert(box.top + (j + 0.5) / sharpness));
      columns.forEach((column, i) => (siteOfPixel[j * canvas.width + i] = siteAt(column, row)));
    }

    const { under, over } = overlay?.(box, x, y) ?? {};
    const height = box.bottom + margin.bottom;
    filled(drawing, { width, height, viewBox: `0 0 ${width} ${height}` }, [
      axes && [
        svg("rect", { class: "axis", x: left, y: box.top, width: wide, height: tall }),
        bottomAxis(box, x, axes.x.ticks(xEdges[0], xEdges.at(-1), wide / 55), axes.x.title),
        leftLabels(box, y, axes.y.ticks(yEdges[0], yEdges.at(-1), tall / 40)),
        svg("text", { x: left - 6, y: box.top - 10, "text-anchor": "end" }, axes.y.title),
      ],
      under, outlines, over, cursor, pointer,
    ]);
  }

  function drawLegend() {
    if (width && view) refill(bar, legend(view.scale, colours, view.unit, width, clock));
  }

  function drawValues() {
    if (!box || !values) return;
    const colourOfSite = new Uint32Array(values.length + 1);
    for (let site = 0; site < values.length; site++) colourOfSite[site + 1] = paint(values[site]);
    const pixels = new Uint32Array(image.data.buffer);
    for (let i = 0; i < pixels.length; i++) pixels[i] = colourOfSite[siteOfPixel[i] + 1];
    canvas.getContext("2d").putImageData(image, 0, 0);
    point(pointed);
  }

  function drawAreas() {
    if (box) refill(outlines, areas.map((area) => areaOutline(grid, area, x, y)));
  }

  function mark(at) {
    marked = at;
    if (box && at !== null) cursor.setAttribute("d", `M${box.left},${y(at)}H${box.right}`);
  }

  function point(pixel) {
    pointed = pixel;
    if (!pixel || !values) return refill(pointer), tip([]);
    const [column, row] = pixel;
    const site = siteAt(column, row);
    const [cx, cy] = [x((xEdges[column] + xEdges[column + 1]) / 2), y((yEdges[row] + yEdges[row + 1]) / 2)];
    refill(pointer, ["halo", "cursor"].map((kind) => svg("circle", { class: kind, cx, cy, r: 5 })));
    tip(site < 0 ? ["outside"] : [...view.describe(site), ...where(column, row)], cx, cy);
  }

  pointable(plot, {
    point(px, py, pressed) {
      if (!box) return;
      const pixel = [interval(xEdges, x.invert(px)), interval(yEdges, y.invert(py))];
      point(siteAt(...pixel) < 0 ? null : pixel);
      if (pressed && pointed) seek?.(y.invert(py));
    },
    step(right, up) {
      const [columns, rows] = [xEdges.length - 1, yEdges.length - 1];
      point(pointed ? [clamp(pointed[0] + right, 0, columns - 1), clamp(pointed[1] + up, 0, rows - 1)] : [columns >> 1, rows >> 1]);
    },
    leave: () => point(null),
  });
  followWidth(plot, (measured) => {
    width = measured;
    layOut();
    drawLegend();
    drawValues();
    drawAreas();
    mark(marked);
  });

  return {
    element: html("figure", { class: "picture" }, heading, plot, bar, keys),
    mark,
    /** Says what the values are: { title, remark, unit, scale, keys, describe(site) }. */
    explain(next) {
      view = next;
      paint = painter(view.scale, colours);
      refill(heading, [...caption(view.title, view.remark).childNodes]);
      refill(keys, view.keys);
      plot.setAttribute("aria-label", `${view.title}, ${view.unit}. Arrow keys read the values.`);
      drawLegend();
    },
    fill(next) {
      values = next;
      drawValues();
    },
    /** Outlines areas, each { colour, mask }. */
    outline(next) {
      const same = next.length === areas.length && next.every((area, i) => area.mask === areas[i].mask);
      areas = next;
      if (!same) drawAreas();
    },
  };
}
