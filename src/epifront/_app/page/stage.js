// A run on show, which follows its form.

const SETTLING = 60; // ms in which a slider may move again before it is heard
const DOWNLOADS = { "scenario.toml": "Scenario", "report.html": "Report", "totals.csv": "Totals (CSV)", "result.nc": "Result (NetCDF)" };
const FOCUSABLE = "button, input, select, [tabindex]";

/** Draws out of sight, and then takes the place of what was there, so that nothing flickers and the focus stays. */
async function redraw(slot, content, data, viewing, signal) {
  const [old, next] = [slot.querySelector(":scope > :not(.unseen)"), html("div", { class: "unseen" }, content)];
  slot.append(next);
  try {
    await epifront.show(next, data, viewing);
    signal.throwIfAborted();
  } catch (error) {
    next.remove();
    throw error;
  }
  const focused = old ? [...old.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement) : -1;
  old?.remove();
  next.className = "";
  next.querySelectorAll(FOCUSABLE)[focused]?.focus({ preventScroll: true });
}

/** The time at which there first is something to see. */
function takeOff({ times, charts }) {
  const values = charts.infectious?.curves[0].values ?? [0];
  const peak = Math.max(...values);
  return times[values.findIndex((value) => value >= peak / 50)] ?? times[0];
}

/** `question()` says what to run. `tools` stand above the picture. */
function makeStage(form, question, tools, picker) {
  const line = workLine((faults) => form.showFaults(faults, shown));
  const saving = workLine((faults) => refill(unsaved, faults.map(({ message }) => html("p", {}, sentence(message)))));
  const [title, figures, warnings, notes] = [html("h2"), html("dl", { class: "headline compact" }), html("div"), html("div")];
  const [player, outcomes] = [html("div", { class: "slot" }), html("div", { class: "slot" })];
  const [unsaved, assumed] = [html("div", { class: "fault", role: "alert" }), html("div")];
  const view = (name) => html("div", { "data-view": name });
  let viewing, timer, theory, shown;

  function reset() {
    const moving = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    viewing = { loops: true, playing: moving, chrome: 440, picker };
    [theory, shown] = [[], false];
  }
  function showFigures(own, fresh) {
    const ofTheory = tiles(theory);
    for (const tile of ofTheory) tile.classList.toggle("stale", !fresh);
    refill(figures, ofTheory, tiles(own));
  }
  async function run(ask, signal) {
    const asked = structuredClone(question());
    const answer = await ask("run", asked);
    const { viewer } = answer, moves = viewer.space?.fields.length > 0;
    form.showFaults([]);
    if (viewing.playing) viewing.t ??= takeOff(viewer);
    await redraw(player, view(moves ? "player" : "totals"), viewer, viewing, signal);
    title.textContent = answer.title;
    showFigures(answer.figures, false);
    refill(warnings, warningBox(answer.warnings));
    shown = true;
    const [said] = await Promise.all([
      ask("theory", asked).then((found) => ((theory = found.figures), showFigures(answer.figures, true), found)),
      redraw(outcomes, [viewer.without && "changes", "outcomes", moves && "totals", "sizes", "groups"].filter(Boolean).map(view), viewer, {}, signal),
    ]);
    refill(notes, [...answer.notes, ...said.notes].map((note) => html("p", { class: "note" }, note)));
    refill(assumed, html("pre", {}, answer.equations.join("\n")), lines(answer.assumptions), answer.credits.map((credit) => html("p", { class: "note" }, credit)));
  }
  const download = ([name, text]) => button(text, () => {
    refill(unsaved);
    saving.start(async (ask) => save(name, await ask("download", { ...question(), download: name })));
  });

  reset();
  return {
    line, reset,
    main: [html("div", { class: "heading" }, title, line.element), form.general, html("div", { class: "shown" }, figures, warnings, tools, player)],
    more: html(
      "div", { class: "shown" },
      notes,
      html("h2", {}, "Take it with you"),
      html("div", { class: "buttons" }, Object.entries(DOWNLOADS).map(download), saving.element),
      unsaved,
      html("p", { class: "note" }, "The scenario gives the same numbers on the command line: ", html("code", {}, "epifront run scenario.toml")),
      html("h2", {}, "In more detail"),
      outcomes,
      html("details", {}, html("summary", {}, "The model and its assumptions"), assumed),
    ),
    /** Runs again, after `prepare(ask)` if that is given. */
    update(prepare) {
      clearTimeout(timer);
      line.halt("busy", "Working…");
      timer = setTimeout(() => line.start(async (ask, signal) => {
        await prepare?.(ask);
        await run(ask, signal);
      }), SETTLING);
    },
  };
}
