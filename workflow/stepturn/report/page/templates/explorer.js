// The interactive map and time series.
(() => {
  const WINDOW = 400; // rows that the time series shows at first
  const REACH = 14; // pixels from the pointer to a fix
  const byId = (id) => document.getElementById(id);
  const [explorer, animal, slider] = ["explorer", "animal", "window"].map(byId);
  let data, fit, map, series;
  let mapped, record; // the rows on the map, and those of the animal in the series

  const utc = (at) => new Date(at).toISOString().replace("T", " ").replace(/(\.000)?Z/, "");
  const CLOCKS = {
    utc: ["time (UTC)", (at) => `${utc(at)} UTC`],
    days: ["days since the study began", (at) => `${Number(at.toPrecision(6))} days into the study`],
    steps: ["time step", (at) => `time step ${at}`],
  };
  const when = (row) => CLOCKS[data.clock][1](data.at[row]);
  const rowsOf = (number) => [...data.animal.keys()].filter((row) => number < 0 || data.animal[row] === number);
  const extent = (values) => values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);
  const end = (row) => (data.joined[row] ? data.at[row + 1] : data.at[row] + data.interval);
  const inPeriod = () => record.filter((row) => end(row) > series.view[0] && data.at[row] < series.view[1]);

  function closest(rows, distance, least = REACH) {
    let best;
    for (const row of rows) if (distance(row) < least) [best, least] = [row, distance(row)];
    return best;
  }

  function stateOf(row) {
    const state = fit.state[row] - 1;
    if (state < 0) return "no state: this track has no data";
    const percents = fit.percent.map((each) => each[row]);
    const told = (n) => `${percents[n] > 99 ? "over 99" : percents[n] || "under 1"}%`;
    const likeliest = percents.indexOf(Math.max(...percents));
    const text = `${fit.labels[state]}, probability ${told(state)}`;
    if (percents[likeliest] === percents[state]) return text;
    return `${text}\nTaken alone, this row is more likely ${fit.labels[likeliest]} (${told(likeliest)}). ` +
      "Its colour is that of the likeliest whole sequence, which avoids brief switches.";
  }

  function details(row) {
    const value = data.values[fit.stream]?.[row];
    return [
      `animal ${data.animals[data.animal[row]]}`,
      when(row),
      stateOf(row),
      ...(value === undefined ? [] : [`${fit.name}: ${value === null ? "missing" : `${value} (${fit.unit})`}`]),
      ...(data.interpolated.has(row) ? ["interpolated, not observed"] : []),
    ].join("\n");
  }

  function strokeSteps(pen, rows, strokeStyle, lineWidth) {
    pen.beginPath();
    for (const row of rows) {
      if (!data.joined[row] || data.x[row] === null || data.x[row + 1] === null) continue;
      pen.moveTo(map.x(data.x[row]), map.y(data.y[row]));
      pen.lineTo(map.x(data.x[row + 1]) + 0.01, map.y(data.y[row + 1])); // so that no step leaves no mark
    }
    Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  }

  function drawEarth(pen, { areas, coast }) {
    const scale = map.x(1) - map.x(0);
    const placed = (text) => {
      const path = new Path2D();
      path.addPath(new Path2D(text), new DOMMatrix([scale, 0, 0, -scale, map.x(0), map.y(0)]));
      return path;
    };
    for (const [fillStyle, path] of areas) Object.assign(pen, { fillStyle }).fill(placed(path));
    Object.assign(pen, { strokeStyle: coast[0], lineWidth: 0.7 }).stroke(placed(coast[1]));
  }

  const mapParts = {
    details,
    home() {
      const [[left, right], [bottom, top]] = [data.x, data.y].map((axis) => extent(mapped.map((row) => axis[row])));
      if (!mapped.length) return [-1, 1, -1, 1];
      const wide = 1.08 * Math.max(right - left, ((top - bottom) * this.width) / this.height) || 1;
      return [(left + right - wide) / 2, (left + right + wide) / 2, bottom, top];
    },
    within([left, right, bottom, top]) { // both axes have one scale
      const half = ((right - left) * this.height) / this.width / 2;
      return [left, right, (bottom + top) / 2 - half, (bottom + top) / 2 + half];
    },
    nearest(x, y) {
      return closest(mapped, (row) => Math.hypot(this.x(data.x[row]) - x, this.y(data.y[row]) - y));
    },
    focus() { // the buttons zoom about the fix nearest the middle, which so stays in view
      const [left, right, bottom, top] = this.view;
      const row = closest(mapped, (row) => Math.hypot(data.x[row] - (left + right) / 2, data.y[row] - (bottom + top) / 2), Infinity);
      return row === undefined ? [] : [this.x(data.x[row]), this.y(data.y[row])];
    },
    chosen(row) {
      const half = (series.view[1] - series.view[0]) / 2;
      record = rowsOf(data.animal[row]);
      series.show([data.at[row] - half, data.at[row] + half]);
    },
    draw(pen) {
      this.inside(pen, () => {
        if (data.earth) drawEarth(pen, data.earth);
        const period = inPeriod();
        for (const rows of [mapped, period]) {
          if (rows === period) strokeSteps(pen, rows, "#1a1a1a", 5.5);
          for (let state = fit.labels.length; state > 0; state--) {
            const own = rows.filter((row) => fit.state[row] === state);
            strokeSteps(pen, own, fit.colours[state - 1], rows === period || state === 1 ? 2.8 : 1.4);
          }
        }
        Object.assign(pen, { fillStyle: "#1a1a1a", textAlign: "left" });
        for (const [name, [xs, ys]] of Object.entries(data.places)) {
          xs.forEach((x, n) => pen.fillText(n ? "▲" : `▲ ${name}`, this.x(x) - 5, this.y(ys[n])));
        }
      });
      const [left, right, bottom, top] = this.view;
      this.below(pen, data.axes[0], Plot.numbers(left, right, this.width / 90));
      const ticks = Plot.numbers(bottom, top, this.height / 60).map(([y, label]) => [this.y(y), label]);
      this.beside(pen, data.axes[1], this.margin.top + this.height / 2, ticks);
    },
  };

  const seriesParts = {
    details,
    fixedY: true,
    home: () => [data.at[record[0]], end(record[Math.min(WINDOW, record.length) - 1])],
    within([left, right]) { // the panels' heights are shares of the frame
      const [first, last] = [data.at[record[0]], end(record.at(-1))];
      const wide = Math.min(Math.max(right - left, 5 * data.interval), last - first);
      left = Math.max(Math.min((left + right - wide) / 2, last - wide), first);
      return [left, left + wide, 0, 1];
    },
    nearest(x) {
      return closest(inPeriod(), (row) => Math.max(this.x(data.at[row]) - x, x - this.x(end(row))));
    },
    moved() {
      const rows = inPeriod(), values = data.values[fit.stream];
      const zeros = values && fit.logarithmic ? rows.filter((row) => values[row] === 0).length : 0;
      const period = rows.length ? `from ${when(rows[0])} to ${when(rows.at(-1))}` : "in a gap between fixes";
      slider.max = record.length - 1;
      slider.value = record.findIndex((row) => end(row) > this.view[0]);
      slider.setAttribute("aria-valuetext", period);
      byId("window-note").textContent = `Animal ${data.animals[data.animal[record[0]]]}, ${period}.` +
        (zeros ? ` The log scale leaves out ${zeros} ${zeros > 1 ? "values" : "value"} of zero.` : "");
      if (map?.view) map.paint();
    },
    draw(pen) {
      const rows = inPeriod(), values = data.values[fit.stream]; // none if they are withheld
      const scaled = (row) => (values[row] === null ? NaN : fit.logarithmic ? Math.log10(values[row]) : values[row]);
      const [low, high] = values ? extent(record.map(scaled).filter(Number.isFinite)) : [];
      const ofValue = (value) => this.y(0.41 + (0.56 * (value - low)) / (high - low || 1));
      const ofShare = (share) => this.y(share * (values ? 0.32 : 1));
      this.inside(pen, () => {
        for (const row of record.filter((row) => data.thinnedAfter.has(row))) {
          const [left, right] = [this.x(end(row)), this.x(data.at[row + 1])];
          Object.assign(pen, { fillStyle: "#e8e8e8" }).fillRect(left, 0, right - left, this.y(0));
        }
        for (const row of rows.filter((row) => fit.state[row])) {
          const x = this.x(data.at[row]), wide = this.x(end(row)) - x;
          const percents = fit.percent.map((each) => each[row]);
          const total = percents.reduce((a, b) => a + b);
          percents.reduce((below, percent, n) => {
            const top = ofShare(below + percent / total);
            Object.assign(pen, { fillStyle: fit.colours[n] }).fillRect(x, top, wide + 0.6, ofShare(below) - top);
            return below + percent / total;
          }, 0);
          pen.fillStyle = fit.colours[fit.state[row] - 1];
          if (values) pen.fillRect(x + wide / 2 - 2, ofValue(scaled(row)) - 2, 4, 4);
        }
      });
      const ticks = data.clock === "utc" ? Plot.times : Plot.numbers;
      this.below(pen, CLOCKS[data.clock][0], ticks(this.view[0], this.view[1], this.width / 90));
      this.beside(pen, "probability", ofShare(0.5), [0, 0.5, 1].map((share) => [ofShare(share), share]));
      if (!(high > low)) return;
      const marks = Plot.numbers(low, high, 6)
        .filter(([value]) => !fit.logarithmic || high - low < 2 || Number.isInteger(value))
        .map(([value, label]) => [ofValue(value), fit.logarithmic ? Number((10 ** value).toPrecision(2)) : label]);
      this.beside(pen, `${fit.name} (${fit.unit})`, this.y(0.69), marks);
    },
  };

  function chooseAnimal() {
    mapped = map && rowsOf(Number(animal.value)).filter((row) => data.x[row] !== null);
    record = rowsOf(Math.max(Number(animal.value), 0));
    for (const plot of [series, map]) plot?.show(plot.home());
  }

  function legendEntry(label, n) {
    const entry = Object.assign(document.createElement("span"), { className: "state" });
    entry.append(Object.assign(document.createElement("i"), { style: `background: ${fit.colours[n]}` }), label);
    return entry;
  }

  const ready = (async () => {
    data = JSON.parse(await unpack(byId("packed-data").textContent));
    for (const name of ["interpolated", "thinnedAfter"]) data[name] = new Set(data[name]);
    series = new Plot(byId("series"), seriesParts);
    map = byId("map") && new Plot(byId("map"), mapParts);
    if (map && data.animals.length > 1) animal.add(new Option("all", -1));
    if (data.earth) byId("map-credit").textContent = data.earth.credit;
    data.animals.forEach((name, number) => animal.add(new Option(name, number)));
    animal.addEventListener("change", chooseAnimal);
    slider.addEventListener("input", () => {
      const start = data.at[record[slider.value]];
      series.show([start, start + series.view[1] - series.view[0]]);
    });
  })();

  document.addEventListener("fitshown", async ({ detail: name }) => {
    // Moved at once, so that the page has its final length before it scrolls to a heading.
    byId(`fit-${name}`).querySelector(".explorer-place").append(explorer);
    explorer.hidden = false;
    await ready;
    fit = data.fits[name];
    byId("legend").replaceChildren(...fit.labels.map(legendEntry));
    if (record) series.show(series.view); // another fit keeps the views
    else chooseAnimal();
    explorer.dataset.drawn = name;
  });
})();
