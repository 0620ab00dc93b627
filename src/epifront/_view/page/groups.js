// The groups side by side.

/** A small chart for each group, all on one scale, with all groups together behind it. */
function groupCurves(chart, data, clock) {
  const [groups, overall] = [chart.curves.slice(0, -1), chart.curves.at(-1)];
  const top = groups.flatMap(({ values, spread }) => spread?.[3] ?? values).reduce((most, value) => Math.max(most, value), 0);
  const few = groups.length <= 4;
  const panels = groups.map((curve) => timeChart(
    { title: curve.name, unit: chart.unit, curves: [{ ...overall, spread: null }, curve].map((line) => ({ ...line, range: [0, top] })) },
    data, clock, { height: (few ? 200 : 112) + (clock.dated ? 0 : 14), label: (value) => `${number(value)}%` },
  ).element);
  const grid = html("div", { class: "multiples" }, panels);
  grid.style.setProperty("--least", few ? "230px" : "150px");
  return html(
    "figure", {}, caption(chart.title, chart.unit), grid,
    html("div", { class: "keys" }, key(swatch(groups[0].colour, "line"), "the group"), key(swatch(overall.colour, "line"), overall.name), bandKeys(measuresUsed(data))),
    chart.remark && html("p", { class: "keys" }, chart.remark),
  );
}

function groupBars({ groups, values, ranges, remark }, colour) {
  const top = Math.max(...(ranges?.[1] ?? values)) || 1;
  const at = (value) => `${(100 * Math.max(value, 0)) / top}%`;
  const rows = groups.map((name, i) => (values[i] === null ? barRow(name, [], "empty") : barRow(
    name,
    [
      svg("rect", { width: at(values[i]), height: 16, fill: colour, opacity: 0.75 }),
      ranges && svg("line", { x1: at(ranges[0][i]), x2: at(ranges[1][i]), y1: 8, y2: 8, stroke: "#1c2530", "stroke-width": 1.5 }),
    ],
    `${number(values[i])}%`,
    ranges && `${number(ranges[0][i])} to ${number(ranges[1][i])}`,
  )));
  return html(
    "figure", {}, caption("Attack rate by group", "% of the group"),
    barTable(rows),
    remark && html("p", { class: "keys" }, remark),
  );
}

function groupsView(data, clock) {
  return html(
    "div", { class: "by-group" },
    data.charts.groups && groupCurves(data.charts.groups, data, clock),
    data.attackRates && groupBars(data.attackRates, data.colours.infectious),
  );
}
