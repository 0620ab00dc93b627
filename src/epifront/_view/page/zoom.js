// Looking closer at a part of a picture.

/** The part in view of a picture with this `extent`, and so many `marks` along a side. It closes in on `focus` at first, and tells `changed` of each move. */
function zoomControl({ extent: whole, marks }, focus, changed) {
  const closest = 2 ** Math.max(Math.floor(Math.log2(marks / 12)), 1);
  const [closer, further] = [["+", "Zoom in"], ["−", "Zoom out"]].map(([sign, label]) =>
    html("button", { type: "button", title: label, "aria-label": label }, sign));
  let factor = 1, centre = null;

  const reach = (axis) => (whole[axis][1] - whole[axis][0]) / (2 * factor);
  const middle = (axis) => clamp(centre?.[axis] ?? 0, whole[axis][0] + reach(axis), whole[axis][1] - reach(axis));
  const range = (axis) => [middle(axis) - reach(axis), middle(axis) + reach(axis)];

  function zoom(by, towards) {
    centre = towards ?? centre ?? focus ?? [middle(0), middle(1)];
    factor = clamp(factor * by, 1, closest);
    if (factor === 1) centre = null;
    closer.setAttribute("aria-disabled", factor === closest);
    further.setAttribute("aria-disabled", factor === 1);
    changed();
  }

  function pan(dx, dy) {
    if (factor === 1 || !(dx || dy)) return;
    centre = [middle(0) + dx, middle(1) + dy];
    changed();
  }

  further.setAttribute("aria-disabled", true);
  closer.addEventListener("click", () => zoom(2));
  further.addEventListener("click", () => zoom(0.5));
  return {
    element: html("div", { class: "zoom" }, further, closer),
    zoomed: () => factor > 1,
    range, zoom, pan,
    /** Moves just enough to bring a point into view. */
    reveal: (point) => pan(...point.map((at, axis) => at - clamp(at, middle(axis) - 0.9 * reach(axis), middle(axis) + 0.9 * reach(axis)))),
  };
}
