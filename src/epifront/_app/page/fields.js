// The fields of a form. Each has a place for its own faults.

let fieldsMade = 0;

function sentence(text) {
  const start = /^[a-z]+ /.test(text) ? text[0].toUpperCase() + text.slice(1) : text;
  return /[.?]$/.test(text) ? start : `${start}.`;
}

function button(text, clicked, kind = "") {
  const element = html("button", { type: "button", class: kind }, text);
  element.addEventListener("click", clicked);
  return element;
}

function group(title, ...content) {
  return html("fieldset", {}, html("legend", {}, title), content);
}

/** An entry is a text, a [value, text], or a { heading, entries }. */
function options(entries) {
  return entries.map((entry) => {
    if (entry.heading) return html("optgroup", { label: entry.heading }, options(entry.entries));
    const [value, text] = Array.isArray(entry) ? entry : [entry, entry];
    return html("option", { value }, text);
  });
}

/** Makes fields, and holds their `values`. `changed` hears the name of each one that the user changes. */
function makeForm(changed) {
  const [values, fields] = [Object.create(null), new Map()];
  const general = html("div", { class: "fault", role: "alert" });
  let touched = null;

  function change(name, value) {
    [values[name], touched] = [value, name];
    changed(name);
  }
  /** The first of the `inputs` has the label. `show` puts a value into them. */
  function field({ name, label, help, value }, inputs, show, layOut = (text) => [text, inputs]) {
    const id = `field-${++fieldsMade}`;
    const fault = html("div", { class: "fault", id: `${id}-fault`, role: "alert" });
    const note = help && html("p", { class: "help", id: `${id}-help` }, help);
    inputs[0].id = id;
    for (const input of inputs) input.setAttribute("aria-describedby", `${id}-help ${id}-fault`);
    const element = html("div", { class: "field", "data-field": name }, layOut(html("label", { for: id }, label)), note, fault);
    fields.set(name, { element, inputs, fault, show });
    set({ [name]: value });
    return element;
  }
  function set(given) {
    for (const [name, value] of Object.entries(given)) fields.get(name)?.show((values[name] = value));
  }

  return {
    values, general, set,
    input: (name) => fields.get(name).inputs[0],
    element: (name) => fields.get(name).element,
    forget(name) {
      fields.delete(name);
      delete values[name];
    },
    slider(about) {
      const { name, label, low, high, step, unit } = about;
      const times = unit === "%" ? 100 : 1;
      const round = (value) => Number(value.toPrecision(12));
      const range = html("input", { type: "range", min: round(low * times), max: round(high * times), step: round(step * times) });
      const exact = html("input", { type: "number", step: "any", "aria-label": `${label}, typed` });
      const read = (input) => (Number.isNaN(input.valueAsNumber) ? null : round(input.valueAsNumber / times));
      function show(value) {
        if (value === null) return;
        range.value = exact.value = round(value * times);
        range.setAttribute("aria-valuetext", `${exact.value} ${unit}`.trim());
      }
      for (const [input, event] of [[range, "input"], [exact, "change"]]) {
        input.addEventListener(event, () => {
          const value = read(input);
          show(value);
          change(name, value);
        });
      }
      return field(about, [range, exact], show, (text) => html("div", { class: "slider" }, text, range, exact, html("span", { class: "unit" }, unit)));
    },
    choice(about, entries) {
      const select = html("select", {}, options(entries));
      select.addEventListener("change", () => change(about.name, select.value));
      return field(about, [select], (value) => (select.value = value));
    },
    /** Text, a number or a date, by the input's `attributes`. */
    typed(about, attributes = {}) {
      const input = html("input", { type: "text", autocomplete: "off", ...attributes });
      input.addEventListener("change", () => change(about.name, input.type === "number" ? input.valueAsNumber : input.value));
      return field(about, [input], (value) => (input.value = value ?? ""));
    },
    /** The `content` shows while it is ticked. */
    toggle(about, ...content) {
      const [input, more] = [html("input", { type: "checkbox" }), html("div", { class: "more" }, content)];
      const show = (value) => ((input.checked = value), (more.hidden = !value));
      input.addEventListener("change", () => (show(input.checked), change(about.name, input.checked)));
      return [field(about, [input], show, (text) => html("div", { class: "toggle" }, input, text)), more];
    },
    file: (about, input) => field(about, [input], () => {}),
    /** A fault that names no field is laid to the one that was last changed, if `blameLast`. */
    showFaults(faults, blameLast = false) {
      const placeOf = ({ field: name }) => (fields.has(name) ? name : blameLast && fields.has(touched) ? touched : null);
      const lines = (name) => faults.filter((fault) => placeOf(fault) === name).map(({ message }) => html("p", {}, sentence(message)));
      for (const [name, { inputs, fault }] of fields) {
        refill(fault, lines(name));
        for (const input of inputs) input.setAttribute("aria-invalid", fault.hasChildNodes());
      }
      refill(general, lines(null));
      const faulty = [...fields.values()].filter(({ fault }) => fault.hasChildNodes()).map(({ element }) => element);
      for (const element of faulty) {
        element.hidden = false;
        element.closest("details")?.setAttribute("open", "");
      }
      faulty[0]?.scrollIntoView({ block: "nearest" });
    },
  };
}
