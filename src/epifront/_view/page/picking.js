// Picking a place on a picture, or drawing a circle around one.

const LEAST_DRAG = 6; // pixels

/**
 * A click or Enter tells `picker.picked` of what `pointedAt()` gives. While `picker.circles` holds, a drag adds a
 * `radius`, which `length` turns from pixels into the picture's unit, and is sketched as it grows.
 */
function pickable(plot, sketch, picker, pointedAt, length) {
  let start = null;
  const inPlot = ({ clientX, clientY }) => {
    const { left, top } = plot.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const reach = (event) => Math.hypot(...inPlot(event).map((at, axis) => at - start.pixel[axis]));
  const drop = () => ((start = null), refill(sketch));

  plot.addEventListener("pointerdown", (event) => {
    const place = event.button === 0 && pointedAt();
    start = place && { place, pixel: inPlot(event) };
    if (start && picker.circles) plot.setPointerCapture(event.pointerId);
  });
  plot.addEventListener("pointermove", (event) => {
    if (!start || !picker.circles) return;
    const d = circlePath(...start.pixel, reach(event));
    refill(sketch, ["halo", "cursor"].map((kind) => svg("path", { class: kind, d })));
  });
  plot.addEventListener("pointerup", (event) => {
    if (start && reach(event) < LEAST_DRAG) picker.picked(start.place);
    else if (start && picker.circles) picker.picked({ ...start.place, radius: length(reach(event)) });
    drop();
  });
  plot.addEventListener("pointercancel", drop);
  plot.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && pointedAt()) picker.picked(pointedAt());
  });
}
