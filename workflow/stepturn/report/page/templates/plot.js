// A canvas that pans and zooms. `view` is [left, right, bottom, top], in the data's units.
class Plot {
  static DAY = 86400000;
  margin = { left: 58, right: 8, top: 8, bottom: 38 };

  // `own` has `home()`, `draw(pen)`, `nearest(x, y)` and `details(row)`, and may have `moved()`,
  // `chosen(row)`, `focus()`, `within(view)` and `fixedY`.
  constructor(box, own) {
    Object.assign(this, own, { canvas: box.querySelector("canvas"), tip: box.querySelector(".tip") });
    box.plot = this;
    const on = (name, handler) => this.canvas.addEventListener(name, handler);
    let held = null;
    on("pointerdown", (event) => {
      held = { x: event.offsetX, y: event.offsetY, view: this.view, dragged: false };
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", ({ offsetX: x, offsetY: y }) => {
      if (!held) return this.point(x, y);
      if (!(held.dragged ||= Math.hypot(x - held.x, y - held.y) > 3)) return;
      const [left, right, bottom, top] = held.view;
      const across = ((held.x - x) * (right - left)) / this.width;
      const up = this.fixedY ? 0 : ((y - held.y) * (top - bottom)) / this.height;
      this.show([left + across, right + across, bottom + up, top + up]);
    });
    on("pointerup", ({ offsetX: x, offsetY: y }) => {
      const row = held && !held.dragged ? this.nearest(x, y) : undefined;
      if (row !== undefined) this.chosen?.(row);
      held = null;
      this.point(x, y);
    });
    on("pointercancel", () => { // the browser has taken the swipe, to scroll the page
      if (held) this.show(held.view);
      held = null;
    });
    on("pointerleave", (event) => (this.tip.hidden ||= event.pointerType === "mouse"));
    on("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      this.zoom(2 ** Math.max(-0.5, Math.min(event.deltaY / 60, 0.5)), event.offsetX, event.offsetY);
    });
    for (const button of box.querySelectorAll("button")) {
      button.onclick = () => (button.value ? this.zoom(Number(button.value), ...(this.focus?.() ?? [])) : this.show(this.home()));
    }
    new ResizeObserver(() => this.view && this.width > 0 && this.show(this.view)).observe(this.canvas);
  }

  get width() { return this.canvas.clientWidth - this.margin.left - this.margin.right; }
  get height() { return this.canvas.clientHeight - this.margin.top - this.margin.bottom; }
  x(value) { return this.margin.left + (this.width * (value - this.view[0])) / (this.view[1] - this.view[0]); }
  y(value) { return this.margin.top + (this.height * (this.view[3] - value)) / (this.view[3] - this.view[2]); }

  zoom(factor, x = this.margin.left + this.width / 2, y = this.margin.top + this.height / 2) {
    const [left, right, bottom, top] = this.view;
    const atX = left + ((x - this.margin.left) * (right - left)) / this.width;
    const atY = top - ((y - this.margin.top) * (top - bottom)) / this.height;
    const about = (centre, by) => (end) => centre + by * (end - centre);
    this.show([...[left, right].map(about(atX, factor)), ...[bottom, top].map(about(atY, this.fixedY ? 1 : factor))]);
  }

  show(view) {
    this.view = this.within(view);
    this.tip.hidden = true;
    this.moved?.();
    this.paint();
  }

  paint() {
    const { canvas } = this;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineCap: "round", lineJoin: "round" });
    this.draw(pen);
  }

  // Draws within the frame only.
  inside(pen, draw) {
    pen.save();
    pen.beginPath();
    pen.rect(this.margin.left, this.margin.top, this.width, this.height);
    pen.clip();
    draw();
    pen.restore();
    pen.strokeStyle = "#d5d9de";
    pen.strokeRect(this.margin.left, this.margin.top, this.width, this.height);
  }

  point(x, y) {
    const row = this.nearest(x, y);
    if ((this.tip.hidden = row === undefined)) return;
    this.tip.textContent = this.details(row);
    const left = Math.min(x + 12, this.canvas.clientWidth - this.tip.offsetWidth);
    const top = y > this.canvas.clientHeight / 2 ? y - 12 - this.tip.offsetHeight : y + 16;
    Object.assign(this.tip.style, { left: `${Math.max(left, 0)}px`, top: `${top + this.canvas.offsetTop}px` });
  }

  // Each tick is [value, label].
  below(pen, title, ticks) {
    const y = this.margin.top + this.height;
    Object.assign(pen, { textAlign: "center", fillStyle: "#525b67" });
    for (const [value, label] of ticks) {
      pen.fillRect(this.x(value) - 0.5, y, 1, 4);
      pen.fillText(label, Math.min(this.x(value), this.canvas.clientWidth - pen.measureText(label).width / 2), y + 12);
    }
    pen.fillText(title, this.margin.left + this.width / 2, y + 29);
  }

  // Here each tick is [pixel, label], and the title is centred on the pixel `middle`.
  beside(pen, title, middle, ticks) {
    Object.assign(pen, { textAlign: "right", fillStyle: "#525b67" });
    for (const [y, label] of ticks) {
      pen.fillRect(this.margin.left - 4, y - 0.5, 4, 1);
      pen.fillText(label, this.margin.left - 6, y, this.margin.left - 22);
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    pen.textAlign = "center";
    pen.fillText(title, -middle, 7, this.height);
    pen.restore();
  }

  static multiples(low, high, step) {
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
  }

  static numbers(low, high, most) {
    const least = (high - low) / Math.max(most, 2);
    const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least))).find((s) => s >= least);
    return Plot.multiples(low, high, step).map((value) => [value, String(Number(value.toPrecision(12)))]);
  }

  // Of milliseconds, in UTC. A time of day has its date at midnight.
  static times(low, high, most) {
    const seconds = [1, 5, 15, 60, 300, 900, 3600, 10800, 21600, 43200].map((s) => 1000 * s);
    const days = [1, 2, 5, 10, 20, 50, 100, 200, 500, 2000, 20000].map((d) => d * Plot.DAY);
    const step = [...seconds, ...days].find((s) => (high - low) / s <= Math.max(most, 2)) ?? high - low;
    return Plot.multiples(low, high, step).map((at) => {
      const text = new Date(at).toISOString();
      return [at, at % Plot.DAY ? text.slice(11, step < 60000 ? 19 : 16) : text.slice(0, 10)];
    });
  }
}
