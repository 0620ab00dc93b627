// Curves against time or distance.

/**
 * `along` describes the horizontal axis: { values, ticks(most), label(value), title, low, high }. If it `winds`, its
 * values need not rise, and an arrow shows their order.
 * A curve is { name, colour, values, without }, and may give the `range` that the chart must hold. Of several runs
 * it has a `spread`: the 5%, 25%, 75% and 95% points. With `dots`, its values are not joined.
 * A curve may be `dashed`. `strands` are faint lines behind the first, and `level` is a threshold to mark.
 * A band is { name, colour, spells: [{ start, end, share }] }. `seek` hears of clicks along the axis.
 */
function lineChart({ title, unit, remark, along, curves, bands = [], height = 280, label = count, seek, hidden = [], strands = [], level = null }) {
  const drawing = svg("svg", { "aria-hidden": true });
  const plot = html("div", { class: "plot", "aria-label": `${title}, ${unit}. Arrow keys read the values.` }, drawing);
  const keys = html("div", { class: "keys" });
  const [cursor, pointer] = [svg("path", { class: "cursor" }), svg("g")];
  const tip = tooltip(plot);
  const off = new Set(hidden);
  const { low = along.values[0], high = along.values.at(-1) } = along;
  let width, box, x, y, log = false, marked = null, pointed = null;
  const shown = () => curves.filter((curve) => !off.has(curve.name));

  function verticalScale() {
    let [least, most, leastPositive] = [0, 1.1 * level, Infinity];
    for (const value of shown().flatMap((curve) => curve.range ?? [curve.values, curve.without ?? [], curve.spread ?? [], strands].flat(2))) {
      if (!Number.isFinite(value)) continue;
      [least, most] = [Math.min(least, value), Math.max(most, value)];
      if (value > 0) leastPositive = Math.min(leastPositive, value);
    }
    if (curves[0].range) leastPositive = 0; // the scale must hold for frames that are yet to come
    if (log && most > 0) {
      const top = Math.ceil(Math.log10(most));
      const bottom = clamp(Math.floor(Math.log10(leastPositive)), top - 8, top - 1);
      const place = linear(bottom, top, box.bottom, box.top);
      return [(value) => (value >= 10 ** bottom * 0.999 ? place(Math.log10(value)) : NaN), logTicks(10 ** bottom, 10 ** top, 8)];
    }
    if (least > -1e-6 * most) least = 0;
    if (least === most) most = 1;
    const step = roundStep((most - least) / Math.max(height / 45, 4));
    [least, most] = [Math.max(Math.floor(least / step) * step, least - step / 4), Math.ceil(most / step - 0.02) * step];
    return [linear(least, most, box.bottom, box.top), multiples(least, most, step).map((value) => [value, tickLabel(value)])];
  }

  function path(values, dots) {
    let [d, drawn] = ["", false];
    values.forEach((value, i) => {
      const up = Number.isFinite(value) ? y(value) : NaN;
      if (!Number.isNaN(up)) d += `${drawn ? "L" : "M"}${x(along.values[i]).toFixed(1)},${up.toFixed(1)}${drawn ? "" : "h0.1"}`;
      drawn = !dots && !Number.isNaN(up);
    });
    return d;
  }

  function between(lower, upper, colour) {
    const edge = (values) => values.flatMap((value, i) => (value === null ? [] : `${x(along.values[i]).toFixed(1)},${(y(value) || box.bottom).toFixed(1)}`));
    return svg("path", { class: "spread", fill: colour, d: `M${[...edge(lower), ...edge(upper).reverse()].join("L")}Z` });
  }

  /** A third of the way along the curve. */
  function arrow({ values, colour }) {
    const points = values.map((value, i) => [x(along.values[i]), y(value)]);
    const steps = points.slice(1).map(([px, py], i) => [px - points[i][0], py - points[i][1]]);
    let left = steps.reduce((sum, step) => sum + Math.hypot(...step), 0) / 3;
    const at = steps.findIndex((step) => (left -= Math.hypot(...step)) <= 0);
    const turn = (Math.atan2(steps[at][1], steps[at][0]) * 180) / Math.PI;
    return svg("path", { class: "arrow", fill: colour, d: "M8,0L-5,6V-6Z", transform: `translate(${points[at]}) rotate(${turn})` });
  }

  function closest(px, py) {
    if (!along.winds) return nearest(along.values, x.invert(px));
    const away = curves[0].values.map((value, i) => Math.hypot(x(along.values[i]) - px, y(value) - py));
    return away.indexOf(Math.min(...away));
  }

  function shading({ colour, spells }, row) {
    return spells.filter(({ start, end }) => end >= low && start <= high).map(({ start, end, share }) => {
      const left = x(Math.max(start, low));
      const place = { x: left, width: Math.max(x(Math.min(end, high)) - left, 1), fill: colour };
      return [
        svg("rect", { ...place, class: "spell", y: box.top, height: box.bottom - box.top, opacity: 0.04 + 0.08 * share }),
        svg("rect", { ...place, y: box.top - 4 * (row + 1), height: 3, opacity: 0.4 + 0.6 * share }),
      ];
    });
  }

  function draw() {
    if (!width) return;
    box = { top: 8 + 4 * bands.length, bottom: height - (along.title ? 38 : 24), right: width - 14 };
    let ticks;
    [y, ticks] = verticalScale();
    box.left = Math.max(44, 10 + 7 * Math.max(...ticks.map(([, text]) => text.length)));
    x = linear(low, high, box.left, box.right);
    filled(drawing, { width, height, viewBox: `0 0 ${width} ${height}` }, [
      ticks.map(([at]) => svg("path", { class: at === 0 ? "axis" : "grid", d: `M${box.left},${y(at)}H${box.right}` })),
      bands.map(shading),
      leftLabels(box, y, ticks),
      bottomAxis(box, x, along.ticks((box.right - box.left) / 52), along.title),
      shown().map(({ spread, colour }) => spread && [between(spread[0], spread[3], colour), between(spread[1], spread[2], colour)]),
      shown().map((curve) => curve.without && svg("path", { class: "curve without", stroke: curve.colour, d: path(curve.without) })),
      level !== null && svg("path", { class: "level", d: `M${box.left},${y(level)}H${box.right}` }),
      strands.map((values) => svg("path", { class: "curve strand", stroke: curves[0].colour, d: path(values) })),
      along.winds && arrow(curves[0]),
      shown().map(({ colour, values, dots, dashed }) => svg("path", {
        class: dots ? "curve dots" : dashed ? "curve without" : "curve", stroke: colour, d: path(values, dots),
        ...(dots && { style: `stroke-width: ${clamp(60 / Math.sqrt(values.length), 2, 10)}` }),
      })),
      cursor,
      pointer,
    ]);
    mark(marked);
    point(pointed);
  }

  function mark(at) {
    marked = at;
    if (box && at !== null) cursor.setAttribute("d", `M${x(at)},${box.top}V${box.bottom}`);
  }

  function point(index) {
    pointed = index;
    if (index === null) return refill(pointer), tip([]);
    const at = x(along.values[index]);
    const dots = shown().filter(({ values }) => Number.isFinite(values[index]) && !Number.isNaN(y(values[index])));
    refill(
      pointer,
      svg("path", { class: "axis", d: `M${at},${box.top}V${box.bottom}` }),
      dots.map(({ values, colour }) => svg("circle", { cx: at, cy: y(values[index]), r: 3.5, fill: colour })),
    );
    const lines = shown().map(({ name, values, without, spread }) => [
      `${name}: ${label(values[index])}`,
      spread && `(90%: ${label(spread[0][index])} to ${label(spread[3][index])})`,
      without && `(without: ${label(without[index])})`,
    ].filter(Boolean).join(" "));
    tip([along.label(along.values[index]), ...lines], at, box.top);
  }

  function toggle({ name, colour, dashed }) {
    const button = html("button", { type: "button", title: "Show or hide", "aria-pressed": !off.has(name) }, swatch(colour, dashed ? "dashed" : "line"), name);
    button.addEventListener("click", () => {
      button.setAttribute("aria-pressed", off.delete(name) || !off.add(name));
      draw();
    });
    return button;
  }

  refill(
    keys,
    curves.map((curve) => (curves.length > 1 ? toggle(curve) : curve.name !== title && key(swatch(curve.colour, "line"), curve.name))),
    curves.some((curve) => curve.without) && key(swatch("inherit", "dashed"), "without measures"),
    level !== null && key(swatch("#1c2530", "dotted"), `threshold of ${level}`),
    bandKeys(bands),
  );
  pointable(plot, {
    point(pixel, py, pressed) {
      if (!box) return;
      point(closest(pixel, py));
      if (pressed) seek?.(x.invert(pixel));
    },
    step: (right, up) => point(pointed === null ? along.values.length >> 1 : clamp(pointed + right + up, 0, along.values.length - 1)),
    leave: () => point(null),
  });
  followWidth(plot, (measured) => {
    width = measured;
    draw();
  });
  return {
    element: html("figure", { class: "chart" }, caption(title, unit), plot, keys, remark && html("p", { class: "keys" }, remark)),
    mark,
    update(changes) {
      ({ curves = curves, bands = bands, log = log } = changes);
      draw();
    },
  };
}

function bandKeys(bands) {
  return bands.map(({ name, colour }) => key(swatch(colour, "shaded"), name));
}

function measuresUsed(data) {
  return data.measures.filter(({ spells }) => spells.length);
}

function alongTime(times, clock) {
  return {
    values: times,
    ticks: (most) => timeTicks(clock, times[0], times.at(-1), most),
    label: clock.label,
    title: clock.dated ? "" : "day",
  };
}

/** One of the charts of totals, with the times of the measures shaded. */
function timeChart(chart, data, clock, options = {}) {
  const along = alongTime(data.times, clock);
  // With each curve twice, daily flows are a tangle: they start with the infections alone.
  const tangled = chart === data.charts.flows && chart.curves[0].without && data.infections.length > 0;
  const hidden = tangled ? chart.curves.map(({ name }) => name).filter((name) => !data.infections.includes(name)) : [];
  return lineChart({ ...chart, hidden, along, bands: measuresUsed(data), ...options });
}
