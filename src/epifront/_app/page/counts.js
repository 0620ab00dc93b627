// A table of counts, to fit and to forecast.

const LARGEST_TABLE = 5e6;
const KINDS = [["", "Choose…"], ["new", "New cases since the row before"], ["cumulative", "A running total of cases"], ["current", "People ill at the time"]];
const READING = ["column", "time", "place", "date_order", "decimal"];
const FILES = { "forecast.csv": "Forecast (CSV)", "fit.zip": "Fitted scenario (ZIP)", "report.html": "Report" };

function countsChart({ clock, times, ...chart }) {
  const along = epifront.alongTime(times, epifront.makeClock(clock));
  return html("div", { "data-view": "counts" }, epifront.lineChart({ ...chart, along, height: 360 }).element);
}

function inBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(new Refusal([{ field: "table", message: "this file cannot be read; choose it again" }]));
    reader.readAsDataURL(file);
  });
}

/** `toTheMap` takes the numbers of a fitted disease. */
function countsScreen({ periods }, toTheMap) {
  const form = makeForm((name) => (READING.includes(name) ? line.start(read) : line.halt("changed")));
  const line = workLine((faults) => form.showFaults(faults));
  const chooser = html("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.dat" });
  const [title, results] = [html("h2", {}, "Fit and forecast your own counts"), html("div", { class: "shown" })];
  let table = null;

  async function read(ask) {
    const found = await ask("table", { ...table, values: form.values });
    const unchosen = found.unread ? "Choose…" : "Clear from the table";
    for (const [name, first, fewest] of [["column", unchosen, 2], ["time", unchosen, 2], ["place", "All together", 1]]) {
      refill(form.input(name), options([["", first], ...found[name]])).value = form.values[name];
      form.element(name).hidden = found[name].length < fewest;
    }
    [fields.hidden, title.textContent] = [false, table.name];
    refill(results, found.chart && [countsChart(found.chart), lines(found.notes, "prose note")]);
    if (found.unread) throw new Refusal(found.unread);
    form.showFaults([]);
    form.set({ first: found.first, last: found.last, kind: found.rising ? "" : "new" }); // a steady rise could be either
  }

  function take(file) {
    line.start(async (ask) => {
      [table, fields.hidden] = [null, true];
      refill(results);
      title.textContent = file.name;
      if (file.size > LARGEST_TABLE) throw new Refusal([{ field: "table", message: "this is over 5 MB, the most that the app takes; use the command line" }]);
      table = { name: file.name, content: await inBase64(file) };
      form.set(Object.fromEntries(READING.map((name) => [name, ""])));
      await read(ask);
    });
  }

  const study = (question) => () => line.start(async (ask) => {
    const found = await ask(question, { ...table, values: form.values });
    const download = ([name, content]) => button(FILES[name], () => save(name, new Blob([Uint8Array.from(atob(content), (each) => each.charCodeAt(0))])));
    form.showFaults([]);
    title.textContent = found.title;
    refill(
      results,
      html("dl", { class: "headline compact" }, tiles(found.figures)),
      warningBox(found.warnings),
      countsChart(found.chart),
      html("div", { class: "buttons" }, found.disease && button("Try this disease on the map", () => toTheMap(found.disease), "primary"), Object.entries(found.files).map(download)),
      lines(found.notes, "prose note"),
    );
    title.scrollIntoView({ block: "nearest" });
  });

  const oddities = html(
    "details", {},
    html("summary", {}, "How the table is written"),
    form.choice({ name: "date_order", label: "01/02/2024 is", value: "" }, [["", "Clear from the table"], ["dmy", "1 February"], ["mdy", "January 2"]]),
    form.choice({ name: "decimal", label: "1,234 is", value: "" }, [["", "Clear from the table"], [".", "Over a thousand"], [",", "A little over one"]]),
  );
  const fields = html(
    "div", { hidden: "" },
    form.choice({ name: "column", label: "Column of counts", value: "" }, []),
    form.choice({ name: "time", label: "Column of dates", value: "" }, []),
    form.choice({ name: "place", label: "Place", value: "" }, []),
    oddities,
    form.choice({ name: "kind", label: "Each count is", value: "new" }, KINDS),
    form.typed({ name: "population", label: "Population", value: null, help: "The people among whom these were counted." }, { type: "number", min: 10, step: "any" }),
    form.typed({ name: "last", label: "Use the counts up to", value: "" }, { type: "date" }),
    group("The next four weeks", button("Forecast", study("forecast"), "primary")),
    group(
      "How infectious is it?",
      form.typed({ name: "first", label: "Fit the counts from", value: "", help: "Choose one wave, from its beginning." }, { type: "date" }),
      periods.map((slider) => form.slider(slider)),
      button("Fit", study("fit"), "primary"),
    ),
  );
  refill(results, html(
    "div", { class: "invitation" },
    html("p", {}, html("b", {}, "Drop a table of counts here"), ", or choose one under “Your table”. It stays on this computer."),
    html("p", {}, "It needs a column of dates and one of counts, by day or by week. A list with a row for each case will do too."),
    html("pre", {}, "date,cases\n2024-03-01,12\n2024-03-02,17\n2024-03-03,15"),
  ));
  chooser.addEventListener("change", () => chooser.files[0] && take(chooser.files[0]));
  const upload = form.file({ name: "table", label: "Your table", help: "CSV or Excel, up to 5 MB." }, chooser);
  return {
    element: screen([upload, fields], [html("div", { class: "heading" }, title, line.element), form.general, results]),
    drop(files) {
      chooser.files = files;
      take(files[0]);
    },
  };
}
