// The curves of theory: against time, against distance, or in a phase plane.

function traceChart(trace, data, clock) {
  const { along: values, axis, winds } = trace;
  const [low, high] = winds ? [Math.min(0, ...values), 1.04 * Math.max(...values)] : [values[0], values.at(-1)];
  const along = axis
    ? { values, low, high, winds, title: axis, ticks: (most) => numberTicks(low, high, most), label: (value) => `${axis}: ${number(value, 4)}` }
    : alongTime(values, clock);
  return lineChart({ ...trace, along, bands: axis ? [] : measuresUsed(data), label: (value) => number(value, 4) }).element;
}

function tracesView(traces, data, clock) {
  return traces.length > 0 && html("div", { class: "panels" }, traces.map((trace) => traceChart(trace, data, clock)));
}
