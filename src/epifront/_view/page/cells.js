// The surface of a picture that is made of rectangles.

/**
 * `grid` is { xEdges, yEdges, siteAt(column, row) }, where a site is an index into the values, or -1.
 * A mark is [column, row].
 */
function cellSurface(grid) {
  const { xEdges, yEdges, siteAt } = grid;
  let x, y, context, image, siteOfPixel;
  return {
    extent: [xEdges, yEdges].map((edges) => [edges[0], edges.at(-1)]),
    marks: Math.max(xEdges.length, yEdges.length),
    lay(canvas, box, sharpness, ...scales) {
      [x, y] = scales;
      context = canvas.getContext("2d");
      image = new ImageData(canvas.width, canvas.height);
      siteOfPixel = new Int32Array(canvas.width * canvas.height);
      const columns = Array.from({ length: canvas.width }, (_, i) => interval(xEdges, x.invert(box.left + (i + 0.5) / sharpness)));
      for (let j = 0; j < canvas.height; j++) {
        const row = interval(yEdges, y.invert(box.top + (j + 0.5) / sharpness));
        columns.forEach((column, i) => (siteOfPixel[j * canvas.width + i] = siteAt(column, row)));
      }
    },
    paint(values, colour) {
      const colourOfSite = new Uint32Array(values.length + 1);
      for (let site = 0; site < values.length; site++) colourOfSite[site + 1] = colour(values[site]);
      const pixels = new Uint32Array(image.data.buffer);
      for (let i = 0; i < pixels.length; i++) pixels[i] = colourOfSite[siteOfPixel[i] + 1];
      context.putImageData(image, 0, 0);
    },
    border: (mask) => borderPath(grid, (a, b) => (mask[a] > 0) !== (mask[b] > 0), x, y),
    site: (mark) => siteAt(...mark),
    centre: ([column, row]) => [(xEdges[column] + xEdges[column + 1]) / 2, (yEdges[row] + yEdges[row + 1]) / 2],
    ring(mark) {
      const [cx, cy] = this.centre(mark);
      return circlePath(x(cx), y(cy), 5);
    },
    find(px, py) {
      const mark = [interval(xEdges, x.invert(px)), interval(yEdges, y.invert(py))];
      return siteAt(...mark) >= 0 ? mark : null;
    },
    step: (mark, move, start) => [xEdges, yEdges].map((edges, axis) =>
      clamp(mark ? mark[axis] + move[axis] : interval(edges, start[axis]), 0, edges.length - 2)),
  };
}
