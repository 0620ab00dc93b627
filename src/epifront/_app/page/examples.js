// A bundled example, a paper's experiment or a file of the user's, with its parameters as sliders.

const FIRST_EXAMPLE = "sosnina-cities";

function examplesScreen({ examples }) {
  const form = makeForm(() => stage.update(prepare));
  const [about, fields] = [html("div"), html("div")];
  const parameters = () => Object.fromEntries(sliders.map(({ name }) => [name, form.values[`parameters.${name}`]]));
  const stage = makeStage(form, () => ({ example: form.values.example, values: parameters() }));
  let laidOut = null, sliders = [];

  async function prepare(ask) {
    const { example } = form.values;
    if (laidOut === example) return;
    for (const { name } of sliders) form.forget(`parameters.${name}`);
    [laidOut, sliders] = [null, []];
    for (const part of [about, fields]) refill(part);
    stage.reset();
    const found = await ask("example", { example });
    [laidOut, sliders] = [example, found.sliders];
    const own = Object.fromEntries(sliders.map(({ name, value }) => [`parameters.${name}`, value]));
    refill(
      about,
      found.about.map((line) => html("p", { class: "help" }, line)),
      found.paper && html(
        "details", {},
        html("summary", {}, "About the paper"),
        html("p", { class: "help" }, found.paper.summary),
        html("p", { class: "help" }, "To set its printed figures beside recomputed ones, run ", html("code", {}, `epifront papers ${found.paper.name}`)),
      ),
    );
    refill(fields, sliders.length > 0 && group(
      "Parameters",
      sliders.map((slider) => form.slider({ ...slider, name: `parameters.${slider.name}` })),
      button("Back to its own values", () => (form.set(own), stage.update(prepare))),
    ));
  }

  const choice = form.choice({ name: "example", label: "Scenario", value: FIRST_EXAMPLE }, examples);
  stage.update(prepare);
  return { element: screen([choice, about, fields], stage.main, stage.more) };
}
