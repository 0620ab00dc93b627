// Looking closer at a part of a picture.

/**
 * The part in view of a picture with this `extent`, and so many `marks` along a side. It closes in on `focus` at first, and tells `changed` of each move.
 * Pictures that are given the same `view` move together.
 */
function zoomControl({ extent: whole, marks }, focus, changed, view = {}) {
  const closest = 2 ** Math.max(Math.floor(Math.log2(marks / 12)), 1);
  const [closer, further] = [["+", "Zoom in"], ["−", "Zoom out"]].map(([sign, label]) =>
    html("button", { type: "button", title: label, "aria-label": label }, sign));
  view.factor ??= 1;
  (view.followers ??= []).push(() => (enable(), changed()));
  const moved = () => view.followers.forEach((follow) => follow());

  const reach = (axis) => (whole[axis][1] - whole[axis][0]) / (2 * view.factor);
  const middle = (axis) => clamp(view.centre?.[axis] ?? 0, whole[axis][0] + reach(axis), whole[axis][1] - reach(axis));
  const range = (axis) => [middle(axis) - reach(axis), middle(axis) + reach(axis)];

  function zoom(by, towards) {
    view.centre = towards ?? view.centre ?? focus ?? [middle(0), middle(1)];
    view.factor = clamp(view.factor * by, 1, closest);
    if (view.factor === 1) view.centre = null;
    moved();
  }

  function pan(dx, dy) {
    if (view.factor === 1 || !(dx || dy)) return;
    view.centre = [middle(0) + dx, middle(1) + dy];
    moved();
  }

  function enable() {
    closer.setAttribute("aria-disabled", view.factor === closest);
    further.setAttribute("aria-disabled", view.factor === 1);
  }

  enable();
  closer.addEventListener("click", () => zoom(2));
  further.addEventListener("click", () => zoom(0.5));
  return {
    element: html("div", { class: "zoom" }, further, closer),
    zoomed: () => view.factor > 1,
    range, zoom, pan,
    /** Moves just enough to bring a point into view. */
    reveal: (point) => pan(...point.map((at, axis) => at - clamp(at, middle(axis) - 0.9 * reach(axis), middle(axis) + 0.9 * reach(axis)))),
  };
}
