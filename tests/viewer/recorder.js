// Records what reaches each canvas since it was last cleared, as `canvas.painted`.
{
  const spy = (prototype, name, record) => {
    const original = prototype[name];
    prototype[name] = function (...values) {
      record(this, ...values);
      return original.apply(this, values);
    };
  };
  const context = CanvasRenderingContext2D.prototype;
  for (const name of ["moveTo", "lineTo"]) {
    spy(Path2D.prototype, name, (path, x, y) => (path.points ??= []).push(x, y));
  }
  spy(context, "setTransform", ({ canvas }) => {
    canvas.painted = { traces: [], texts: [], boxes: [] };
  });
  spy(context, "stroke", ({ canvas, strokeStyle }, path) => {
    // As text, since Playwright is slow to pass long lists.
    if (path) canvas.painted.traces.push([strokeStyle, path.points.join(" ")]);
  });
  spy(context, "fillText", ({ canvas }, text, x, y) => canvas.painted.texts.push([text, x, y]));
  spy(context, "fillRect", ({ canvas, fillStyle }, ...box) => {
    canvas.painted.boxes.push([fillStyle, ...box]);
  });
}
