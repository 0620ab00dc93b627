// Values as coloured pixels: a map, a plane, or distance against time.

/**
 * `grid` is { xEdges, yEdges, siteAt(column, row) }, where a site is an index into the values, or -1.
 * `axes` is { x, y }, each { title, ticks(low, high, most) }; a map has none. `shape` is height over width.
 * `overlay(box, x, y)` gives what lies `under` and `over` the outlines and `beside` the picture, and
 * `where(column, row)` names a pixel. A picture has either `seek`, which hears of clicks along y, or a zoom on `focus`.
 */
function picture({ grid, axes, shape, tallest, overlay, where, colours, clock, seek, focus }) {
  const { xEdges, yEdges, siteAt } = grid;
  const [canvas, drawing] = [html("canvas"), svg("svg", { "aria-hidden": true })];
  const plot = html("div", { class: "plot" }, canvas, drawing);
  const [heading, bar, keys] = [html("div"), html("div", { class: "legend" }), html("div", { class: "keys" })];
  const [outlines, cursor, pointer] = [svg("g"), svg("path", { class: "cursor" }), svg("g")];
  const tip = tooltip(plot);
  const lens = zoomControl(grid, focus, draw);
  let dragged = null;
  let width, box, x, y, image, siteOfPixel, view, paint, values, areas = [], marked = null, pointed = null;

  function layOut() {
    const margin = axes ? { left: 58, right: 14, top: 20, bottom: 38 } : { left: 0, right: 0, top: 2, bottom: 20 };
    const room = width - margin.left - margin.right;
    const wide = Math.round(Math.min(room, tallest() / shape));
    const tall = Math.max(Math.round(wide * shape), 1);
    const left = margin.left + Math.round((room - wide) / 2);
    box = { left, right: left + wide, top: margin.top, bottom: margin.top + tall };
    const height = box.bottom + margin.bottom;
    x = linear(...lens.range(0), box.left, box.right);
    y = linear(...lens.range(1), box.bottom, box.top);
    plot.classList.toggle("zoomed", lens.zoomed());

    const sharpness = Math.min(devicePixelRatio, 2);
    [canvas.width, canvas.height] = [wide, tall].map((length) => Math.ceil(length * sharpness));
    const place = { left: left / width, top: box.top / height, width: wide / width, height: tall / height };
    for (const [side, share] of Object.entries(place)) canvas.style[side] = `${100 * share}%`; // holds on paper too
    image = new ImageData(canvas.width, canvas.height);
    siteOfPixel = new Int32Array(canvas.width * canvas.height);
    const columns = Array.from({ length: canvas.width }, (_, i) => interval(xEdges, x.invert(left + (i + 0.5) / sharpness)));
    for (let j = 0; j < canvas.height; j++) {
      const row = interval(yEdges, y.invert(box.top + (j + 0.5) / sharpness));
      columns.forEach((column, i) => (siteOfPixel[j * canvas.width + i] = siteAt(column, row)));
    }

    const { under, over, beside } = overlay?.(box, x, y) ?? {};
    const frame = { x: left, y: box.top, width: wide, height: tall };
    filled(drawing, { width, height, viewBox: `0 0 ${width} ${height}` }, [
      (axes || lens.zoomed()) && svg("rect", { class: "axis", ...frame }),
      axes && [
        bottomAxis(box, x, axes.x.ticks(...lens.range(0), wide / 55), axes.x.title),
        leftLabels(box, y, axes.y.ticks(...lens.range(1), tall / 40)),
        svg("text", { x: left - 6, y: box.top - 10, "text-anchor": "end" }, axes.y.title),
      ],
      svg("svg", { class: "window", ...frame, viewBox: Object.values(frame).join(" ") }, under, outlines, over),
      beside, cursor, pointer,
    ]);
  }

  function draw() {
    if (!width) return;
    layOut();
    drawValues();
    drawAreas();
    mark(marked);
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

  function centre([column, row]) {
    return [(xEdges[column] + xEdges[column + 1]) / 2, (yEdges[row] + yEdges[row + 1]) / 2];
  }

  function point(pixel) {
    pointed = pixel;
    if (!pixel || !values) return refill(pointer), tip([]);
    const [column, row] = pixel;
    const site = siteAt(column, row);
    const [cx, cy] = [x(centre(pixel)[0]), y(centre(pixel)[1])];
    refill(pointer, ["halo", "cursor"].map((kind) => svg("circle", { class: kind, cx, cy, r: 5 })));
    tip(site < 0 ? ["outside"] : [...view.describe(site), ...where(column, row)], cx, cy);
  }

  pointable(plot, {
    point(px, py, pressed) {
      if (!box) return;
      if (pressed && dragged) lens.pan(x.invert(dragged[0]) - x.invert(px), y.invert(dragged[1]) - y.invert(py));
      dragged = pressed ? [px, py] : null;
      const inView = box.left <= px && px <= box.right && box.top <= py && py <= box.bottom;
      const pixel = [interval(xEdges, x.invert(px)), interval(yEdges, y.invert(py))];
      point(inView && siteAt(...pixel) >= 0 ? pixel : null);
      if (pressed && pointed) seek?.(y.invert(py));
    },
    step(right, up) {
      const middle = [0, 1].map((axis) => (lens.range(axis)[0] + lens.range(axis)[1]) / 2);
      const start = focus && !lens.zoomed() ? focus : middle;
      point([xEdges, yEdges].map((edges, axis) =>
        clamp(pointed ? pointed[axis] + [right, up][axis] : interval(edges, start[axis]), 0, edges.length - 2)));
      lens.reveal(centre(pointed));
    },
    leave: () => point(null),
  });
  plot.addEventListener("pointerup", () => (dragged = null));
  plot.addEventListener("pointercancel", () => (dragged = null));
  plot.addEventListener("dblclick", () => seek || lens.zoom(2, pointed && centre(pointed)));
  followWidth(plot, (measured) => {
    width = measured;
    drawLegend();
    draw();
  });

  return {
    element: html("figure", { class: "picture" }, html("div", { class: "heading" }, heading, !seek && lens.element), plot, bar, keys),
    mark,
    /** Says what the values are: { title, remark, unit, scale, keys, describe(site) }. */
    explain(next) {
      view = next;
      paint = painter(view.scale, colours);
      refill(heading, caption(view.title, view.remark));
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
