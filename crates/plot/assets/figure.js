// One figure: its panels share a view and two cursors.
"use strict";

/** Text only ever enters the page here, as text nodes.
 * @type {(tag: string, properties?: object, ...children: (Node | string)[]) => any} */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

class Figure {
  /** @param {{title: string, shape: string, x: Scale, panels: {y: Scale, curves: Curve[]}[]}} figure */
  constructor({ title, shape, x, panels }) {
    Object.assign(this, { shape, x });
    const curves = panels.flatMap((panel) => panel.curves);
    this.whole = widened(extent([...new Set(curves.map((curve) => curve.x))]), x, shape === "graph" ? 0 : 0.03);
    /** @type {Span} */
    this.view = this.whole;
    /** The cursors that clicks have pinned, and the one under the pointer, each as [x, y].
     * @type {Span[]} */
    this.pins = [];
    /** @type {Span | null} */
    this.pointer = null;
    this.section = element("section", { className: shape }, element("h2", {}, title));
    document.body.append(this.section);
    this.panels = panels.map((panel) => new Panel(this, panel, shape === "loop" ? 520 : panels.length > 1 || shape === "histogram" ? 250 : 400));
  }

  /** @param {Span} view */
  show(view) {
    if (!(view[1] - view[0] > 1e-13 * Math.abs(view[1]))) return;
    this.view = view;
    this.panels.forEach((panel) => panel.plot.setScale("x", { min: view[0], max: view[1] }));
  }

  reset() {
    this.pins = [];
    this.panels.forEach((panel) => (panel.heights = null));
    this.show(this.whole);
    this.read();
  }

  /** A third click starts a new pair.
   * @param {Span} place */
  pin(place) {
    this.pins = this.pins.length === 1 ? [...this.pins, place] : [place];
    this.panels.forEach((panel) => panel.plot.redraw(false));
    this.read();
  }

  read() {
    const cursors = [...this.pins, ...(this.pointer ? [this.pointer] : [])].slice(0, 2);
    this.panels?.forEach((panel) => panel.read(cursors));
  }
}

class Panel {
  /** @param {Figure} figure @param {{y: Scale, curves: Curve[]}} panel @param {number} height */
  constructor(figure, { y, curves }, height) {
    Object.assign(this, { figure, y, curves });
    /** Set by a zoom. Otherwise the vertical range fits what is in view.
     * @type {Span | null} */
    this.heights = null;
    const [host, readout] = [element("div"), this.readout(height)];
    figure.section.append(element("div", { className: "panel" }, host, figure.shape === "histogram" ? "" : readout));
    // uPlot has the axes, the selection and the drawing. Each curve has an x of its own, so it gives its own path.
    this.plot = new uPlot(this.options(host.clientWidth, height), [figure.whole, ...curves.map(() => [1, 1])], host);
    new ResizeObserver(() => this.plot.setSize({ width: host.clientWidth, height })).observe(host);
    this.listen(this.plot.over);
  }

  /** @param {number} width @param {number} height @returns {uPlot.Options} */
  options(width, height) {
    const { figure, y } = this;
    /** @type {(scale: Scale) => uPlot.Axis} */
    const axis = (scale) => ({
      label: scale.label,
      grid: { stroke: "#e8e8e8", width: 1 },
      values: (_, ticks) => ticks.map((tick) => (tick === null ? null : withUnit(tick, scale, 12))),
      ...(scale.isLogarithmic ? { splits: logarithmicTicks, filter: (_, ticks) => ticks } : { incrs: INCREMENTS, splits: linearTicks }),
    });
    /** @type {(scale: Scale) => uPlot.Scale} */
    const spacing = (scale) => (scale.isLogarithmic ? { distr: 100, fwd: Math.log10, bwd: (power) => 10 ** power } : {});
    const series = this.curves.map((curve) => ({
      stroke: curve.colour + ({ band: "50", data: "60" }[curve.style] ?? ""),
      fill: curve.colour + (curve.style === "band" && figure.shape === "graph" ? "50" : ""),
      width: curve.style === "data" ? 4 : 1.5,
      points: { show: false },
      paths: (plot) => pathsOf(plot, curve, figure.shape === "loop"),
    }));
    return {
      width,
      height,
      padding: [8, 30, 0, 0],
      legend: { show: false },
      series: [{}, ...series],
      scales: { x: { time: false, ...spacing(figure.x), range: () => figure.view }, y: { ...spacing(y), range: () => this.range() } },
      axes: [
        { ...axis(figure.x), space: figure.shape === "histogram" ? 55 : 90, size: 30 },
        { ...axis(y), size: (_, labels) => Math.max(84, ...(labels ?? []).map((label) => 14 + 7 * (label ?? "").length)) },
      ],
      cursor: { points: { show: false }, drag: { x: true, y: true, uni: 20, dist: 4, setScale: false }, bind: { dblclick: () => null } },
      hooks: { setSelect: [() => this.zoomToSelection()], draw: [(plot) => this.drawPins(plot)] },
    };
  }

  /** @returns {Span} */
  range() {
    const { view, shape, x } = this.figure;
    const shown = this.curves.filter((_, k) => this.boxes[k].checked);
    const inView = (curve) => (ys) =>
      shape === "loop" || ys.length === 0
        ? [ys]
        : [ys.subarray(search(curve.x, view[0]), search(curve.x, view[1])), view.map((edge) => valueAt(curve.x, ys, edge, x.isLogarithmic))];
    return this.heights ?? widened(extent(shown.flatMap((curve) => [curve.y, curve.lower].flatMap(inView(curve)))), this.y, 0.05);
  }

  /** @param {number} left @param {number} top @returns {Span} */
  place(left, top) {
    return [this.plot.posToVal(left, "x"), this.plot.posToVal(top, "y")];
  }

  zoomToSelection() {
    const { left, top, width, height } = this.plot.select;
    if (width < 4 || height < 4) return;
    const [from, to] = [this.place(left, top + height), this.place(left + width, top)];
    this.heights = height < this.plot.over.clientHeight - 2 ? [from[1], to[1]] : null;
    this.plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    this.figure.show([from[0], to[0]]);
  }

  /** @param {HTMLElement} over */
  listen(over) {
    const { figure } = this;
    /** @type {(event: MouseEvent) => Span} */
    const offset = (event) => [event.clientX - over.getBoundingClientRect().left, event.clientY - over.getBoundingClientRect().top];
    let pressed = [0, 0];
    over.onmousedown = (event) => (pressed = offset(event));
    over.onmouseup = (event) => {
      const [left, top] = offset(event);
      if (event.button === 0 && Math.hypot(left - pressed[0], top - pressed[1]) < 4) figure.pin(this.place(left, top));
    };
    over.onmousemove = over.onmouseleave = (event) => {
      figure.pointer = event.type === "mousemove" ? this.place(...offset(event)) : null;
      figure.read();
    };
    over.ondblclick = () => figure.reset();
    over.onwheel = (event) => {
      if (!event.ctrlKey && !event.shiftKey) return;
      event.preventDefault();
      const [middle, turn] = [offset(event)[0], Math.sign(event.deltaY || event.deltaX)];
      const moved = (edge) => (event.shiftKey ? edge + 0.1 * turn * over.clientWidth : middle + (edge - middle) * 1.3 ** turn);
      figure.show([0, over.clientWidth].map((edge) => this.plot.posToVal(moved(edge), "x")));
    };
  }

  /** @param {uPlot} plot */
  drawPins(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    Object.assign(ctx, { strokeStyle: "#282828", fillStyle: "#282828", lineWidth: 1, textAlign: "left", textBaseline: "top" });
    this.figure.pins.forEach(([x, y], k) => {
      const left = plot.valToPos(x, "x", true);
      if (left < bbox.left || left > bbox.left + bbox.width) return;
      ctx.strokeRect(left, bbox.top, 0, bbox.height);
      if (this.figure.shape === "loop") ctx.strokeRect(bbox.left, plot.valToPos(y, "y", true), bbox.width, 0);
      ctx.fillText("AB"[k], left + 4, bbox.top + 2);
    });
    ctx.restore();
  }

  /** The legend, with a switch for each curve and its values at the cursors.
   * @param {number} height @returns {HTMLElement} */
  readout(height) {
    this.boxes = this.curves.map((curve, k) => {
      const box = element("input", { type: "checkbox", checked: true });
      box.style.accentColor = curve.colour;
      box.onchange = () => {
        this.plot.setSeries(k + 1, { show: box.checked });
        this.figure.show(this.figure.view);
      };
      return box;
    });
    const names = [this.figure.x.label, ...this.curves.map((curve, k) => element("label", {}, this.boxes[k], curve.name))];
    this.rows = names.map((name) => element("tr", {}, element("td", {}, name), element("td"), element("td"), element("td")));
    const header = element("tr", {}, ...["", "A", "B", "B − A"].map((text) => element("th", {}, text)));
    const readout = element("div", { className: "readout" }, element("table", {}, header, ...this.rows));
    readout.style.maxHeight = `${height}px`;
    return readout;
  }

  /** @param {Span[]} cursors */
  read(cursors) {
    const { x, shape } = this.figure;
    this.rows.forEach((row, k) => {
      const curve = this.curves[k - 1];
      const at = (ys) => cursors.map((cursor) => (shape === "loop" ? cursor[1] : valueAt(curve.x, ys, cursor[0], x.isLogarithmic)));
      const [a, b] = curve ? at(curve.y) : cursors.map((cursor) => cursor[0]);
      const lower = curve?.style === "band" ? at(curve.lower) : [];
      [a, b, lower.length ? NaN : b - a].forEach((value, column) => {
        const shown = [lower[column], value].filter(Number.isFinite).map((own) => withUnit(own, curve ? this.y : x));
        row.cells[column + 1].innerText = shown.join("\n");
      });
    });
  }
}

/** uPlot's own steps stop at 1e-32 and lose their digits before that; circuits have femtocoulombs. */
const INCREMENTS = Array.from({ length: 80 }, (_, k) => [1, 2, 5].map((factor) => Number(`${factor}e${k - 45}`))).flat();

/** @type {(plot: uPlot, axis: number, low: number, high: number, step: number) => number[]} */
function linearTicks(_plot, _axis, low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.min(Math.floor(high / step + 1e-9) - first + 1, 100) }, (_, k) => (first + k) * step);
}

/** @type {(plot: uPlot, axis: number, low: number, high: number) => number[]} */
function logarithmicTicks(plot, axis, low, high) {
  const decades = Math.log10(high / low);
  if (decades < 1) return linearTicks(plot, axis, low, high, INCREMENTS.find((step) => step > (high - low) / 7) ?? high);
  const [first, stride] = [Math.floor(Math.log10(low)), Math.ceil(decades / 9)];
  const powers = Array.from({ length: Math.ceil(decades / stride) + 2 }, (_, k) => first + k * stride);
  const ticks = powers.flatMap((power) => (decades < 3 ? [1, 2, 5] : [1]).map((factor) => Number(`${factor}e${power}`)));
  return ticks.filter((tick) => tick >= low * (1 - 1e-9) && tick <= high * (1 + 1e-9));
}
