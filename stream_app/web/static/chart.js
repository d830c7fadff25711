// A step chart: each value holds from its change until the next. A null value is a gap. Alerts get a dot.

class Chart {
  #canvas;
  #reading;
  #format;
  #ceiling;
  #series = [];
  #end = 0;

  /** `ceiling` gives the top of the scale for the largest value. */
  constructor(name, format, ceiling) {
    [this.#canvas, this.#reading] = [byId(`${name}-chart`), byId(`${name}-reading`)];
    [this.#format, this.#ceiling] = [format, ceiling];
    new ResizeObserver(() => this.#render()).observe(this.#canvas);
    this.#canvas.onpointerleave = () => this.#read(this.#series.at(-1), false);
  }

  show(series, now) {
    if (!isNews(this.#canvas.id, [series, now])) return;
    this.#series = series;
    this.#end = Math.max(now ?? -Infinity, series.at(-1)?.time ?? 0);
    this.#render();
  }

  #read(point, timed) {
    const value = point && point.value !== null ? this.#format(point.value) : "–";
    const when = timed ? [html("span", { class: "muted" }, `${briefInstant(point.time)} · `)] : [];
    this.#reading.replaceChildren(...when, value);
  }

  #render() {
    const series = this.#series, known = series.filter((point) => point.value !== null);
    const { width, height } = this.#canvas.getBoundingClientRect();
    this.#read(series.at(-1), false);
    this.#canvas.onpointermove = null;
    this.#canvas.setAttribute("aria-label", known.map((point) => this.#format(point.value)).slice(-12).join(", ") || "No data");
    if (!known.length) {
      this.#canvas.replaceChildren(svg("text", { x: "50%", y: "50%", "text-anchor": "middle" }, "Nothing to chart yet"));
      return;
    }
    const top = this.#ceiling(Math.max(...known.map((point) => point.value)));
    const start = series[0].time, left = 14 + 6.5 * this.#format(top).length, right = width - 5;
    const x = (time) => left + ((time - start) / (this.#end - start || 1)) * (right - left);
    const y = (value) => 8 + (1 - value / top) * (height - 28);
    let line = "", area = "";
    series.forEach((point, i) => {
      if (point.value === null) return;
      const from = x(point.time), to = i + 1 < series.length ? x(series[i + 1].time) : right;
      line += `${i && series[i - 1].value !== null ? "L" : "M"}${from} ${y(point.value)}H${to}`;
      area += `M${from} ${y(0)}V${y(point.value)}H${to}V${y(0)}Z`;
    });
    const marked = known.filter((point) => point.marked);
    const sameDay = instant(start).slice(0, 10) === instant(this.#end).slice(0, 10);
    const clock = (time) => (sameDay ? instant(time).slice(-8) : briefInstant(time));
    this.#canvas.replaceChildren(
      ...[0, top / 2, top].flatMap((value) => [
        svg("path", { class: "rule", d: `M${left} ${y(value)}H${right}` }),
        svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, this.#format(value)),
      ]),
      svg("path", { class: "area", d: area }),
      svg("path", { class: "line", d: line }),
      ...(marked.length > 30 ? [] : marked).map((point) => svg("circle", { cx: x(point.time), cy: y(point.value), r: 3 })),
      svg("text", { x: left, y: height - 3 }, clock(start)),
      svg("text", { x: right, y: height - 3, "text-anchor": "end" }, clock(this.#end)),
    );
    this.#canvas.onpointermove = ({ offsetX }) =>
      this.#read(series.findLast((point) => x(point.time) <= offsetX) ?? series[0], true);
  }
}

/** The least of 2, 4, 6, 8 or 10 times a power of ten that is above the value. */
function roundAbove(value) {
  const unit = 2 * 10 ** Math.floor(Math.log10(value));
  return (Math.floor(value / unit + 1e-9) + 1) * unit;
}
