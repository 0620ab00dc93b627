// Headline figures, warnings and notes, as the report has them.

function tiles(figures) {
  return figures.map(({ label, value, remark, range, without, meaning }) => html(
    "div", meaning ? { title: meaning } : {},
    html("dt", {}, label),
    html("dd", {}, html("b", {}, value), " ", html("span", {}, remark)),
    range && html("dd", { class: "range" }, range),
    without && html("dd", { class: "without" }, `Without measures: ${without}`),
  ));
}

function lines(texts, kind = "prose") {
  return texts.length > 0 && html("ul", { class: kind }, texts.map((text) => html("li", {}, text)));
}

function warningBox(warnings) {
  return warnings.length > 0 && html("section", { class: "warnings" }, html("h2", {}, warnings.length > 1 ? "Warnings" : "Warning"), lines(warnings, ""));
}

/** A form, what it leads to, and what is `more` of that. */
function screen(form, main, more) {
  return html(
    "div", { class: "screen" },
    html("section", { class: "form", "aria-label": "Settings" }, form),
    html("section", { class: "main", "aria-label": "Results" }, main),
    html("section", { class: "rest", "aria-label": "More results" }, more),
  );
}
