// The interactive map and time series. Every trace is SVG, since not every browser has WebGL.
(() => {
  const WINDOW = 400; // rows in the time series
  const byId = (id) => document.getElementById(id);
  const [explorer, animal, slider, map, series] =
    ["explorer", "animal", "window", "map", "series"].map(byId);
  const options = {
    responsive: true,
    displaylogo: false,
    displayModeBar: true,
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]],
    doubleClick: "autosize",
  };
  let data, fit;

  function unpack(id) {
    const text = atob(byId(id).textContent);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Response(stream).text();
  }

  // Plotly reads some HTML in its labels.
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  // Plotly would show a number of milliseconds in the reader's own time zone.
  const utc = (at) => new Date(at).toISOString().replace("T", " ").replace(/(\.000)?Z/, "");
  const when = (row) => (data.clock === "utc" ? utc(data.at[row]) : data.at[row]);
  const CLOCKS = {
    utc: ["time (UTC)", (at) => `${at} UTC`],
    days: ["days since the study began", (at) => `${Number(at.toPrecision(6))} days into the study`],
    steps: ["time step", (at) => `time step ${at}`],
  };
  const rowsOf = (number) =>
    [...data.animal.keys()].filter((row) => number < 0 || data.animal[row] === number);
  const axis = (text, more) => ({ title: { text, standoff: 6 }, automargin: true, zeroline: false, ...more });
  const layout = (more) => ({
    margin: { l: 10, r: 10, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom" },
    showlegend: true,
    font: { family: "system-ui, sans-serif" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", font: { color: "#1a1a1a" } },
    dragmode: "pan",
    ...more,
  });

  function details(row) {
    const state = fit.state[row] - 1;
    const percent = fit.percent[state]?.[row];
    const value = data.values[fit.stream]?.[row];
    return [
      `animal ${data.animals[data.animal[row]]}`,
      CLOCKS[data.clock][1](when(row)),
      state < 0 ? "no state: this track has no data" :
        `${fit.labels[state]}, probability ${percent > 99 ? "over 99" : percent || "under 1"}%`,
      ...(value === undefined ? [] : [`${fit.name}: ${value === null ? "missing" : `${value} (${fit.unit})`}`]),
      ...(data.interpolated.has(row) ? ["interpolated, not observed"] : []),
    ].map(plain).join("<br>");
  }

  function drawMap() {
    const rows = rowsOf(Number(animal.value)).filter((row) => data.x[row] !== null);
    const traces = fit.labels.map((label, n) => ({
      x: [], y: [], name: plain(label), mode: "lines", hoverinfo: "skip", legendrank: n + 1,
      line: { color: fit.colours[n], width: n ? 1.4 : 2.6, simplify: false },
    }));
    for (const row of rows) {
      if (!data.joined[row] || data.x[row + 1] === null || !fit.state[row]) continue;
      const trace = traces[fit.state[row] - 1];
      trace.x.push(data.x[row], data.x[row + 1], null);
      trace.y.push(data.y[row], data.y[row + 1], null);
    }
    // A fix ends one step and starts the next, so an unseen line carries each one's own details.
    const fixes = {
      x: rows.map((row) => data.x[row]), y: rows.map((row) => data.y[row]), text: rows.map(details),
      mode: "lines", line: { width: 0 }, hoverinfo: "text", showlegend: false,
    };
    const places = Object.entries(data.places).map(([name, [x, y]]) => ({
      x, y, name: plain(name), mode: "markers", hoverinfo: "name",
      marker: { symbol: "triangle-up", size: 11, color: "#1a1a1a", line: { color: "#fff", width: 1 } },
    }));
    const { earth } = data;
    const along = (name, way) => {
      const ticks = { exponentformat: "none" };
      if (!earth) return axis(name, ticks);
      // The view is of the tracks, and not of all the coast behind them.
      const [low, high] = [Math.min, Math.max].map((end) => fixes[name].reduce((a, b) => end(a, b), fixes[name][0]));
      const room = 0.05 * (high - low) + 0.01;
      const autorangeoptions = { minallowed: low - room, maxallowed: high + room };
      return axis(`km ${way} the map`, { ...ticks, showgrid: false, ticks: "outside", autorangeoptions });
    };
    const small = { showarrow: false, font: { size: 10, color: "#525b67" } };
    const corner = { x: 1, y: 0, xref: "paper", yref: "paper" };
    return Plotly.react(map, [...traces.reverse(), fixes, ...places], layout({
      xaxis: along("x", "across"),
      yaxis: { ...along("y", "up"), scaleanchor: "x" },
      shapes: earth?.shapes.map((shape) => ({ ...shape, type: "path", layer: "below" })),
      annotations: earth && [...earth.labels, { ...corner, text: earth.credit || " " }].map((own) => ({ ...own, ...small })),
      uirevision: `animal ${animal.value}`, // another fit keeps the view
    }), { ...options, scrollZoom: true });
  }

  function drawSeries() {
    const number = Math.max(Number(animal.value), 0);
    const all = rowsOf(number);
    slider.max = Math.ceil(all.length / WINDOW) - 1;
    slider.parentElement.hidden = all.length <= WINDOW;
    const first = Math.max(Math.min(slider.value * WINDOW, all.length - WINDOW), 0);
    const rows = all.slice(first, first + WINDOW);
    const values = data.values[fit.stream]; // none if they are withheld
    const zeros = values && fit.logarithmic ? rows.filter((row) => values[row] === 0).length : 0;
    byId("window-note").textContent =
      `Animal ${data.animals[number]}: ${first + 1} to ${first + rows.length} of its ${all.length} rows on this page.` +
      (zeros ? ` The log scale hides ${zeros} at exactly zero.` : "");
    const traces = fit.labels.flatMap((label, n) => {
      const own = rows.filter((row) => fit.state[row] === n + 1);
      const shared = { name: plain(label), legendgroup: `state ${n}`, hoverinfo: "text" };
      return [
        {
          ...shared, x: own.map(when), y: own.map((row) => values?.[row]), text: own.map(details),
          mode: "markers", marker: { color: fit.colours[n], size: 5 }, showlegend: false,
        },
        {
          ...shared, type: "bar", yaxis: "y2", x: rows.map(when), width: data.interval,
          y: rows.map((row) => fit.percent[n][row] / 100), hovertext: rows.map(details),
          marker: { color: fit.colours[n] },
        },
      ];
    });
    const scale = fit.logarithmic ? { type: "log", dtick: 1, exponentformat: "none" } : { type: "linear" };
    return Plotly.react(series, traces, layout({
      barmode: "stack",
      xaxis: axis(CLOCKS[data.clock][0], { anchor: "y2" }),
      yaxis: axis(`${plain(fit.name)}<br>(${fit.unit})`, { domain: [values ? 0.4 : 0.99, 1], visible: Boolean(values), ...scale }),
      yaxis2: axis("probability", { domain: [0, values ? 0.32 : 0.98], range: [0, 1], fixedrange: true }),
    }), options);
  }

  const draw = () => Promise.all([map && drawMap(), drawSeries()]);

  const ready = (async () => {
    const library = document.createElement("script");
    library.textContent = await unpack("packed-library");
    document.head.append(library);
    data = JSON.parse(await unpack("packed-data"));
    data.interpolated = new Set(data.interpolated);
    if (map && data.animals.length > 1) animal.add(new Option("all", -1));
    data.animals.forEach((name, number) => animal.add(new Option(name, number)));
    animal.addEventListener("change", () => {
      slider.value = 0;
      draw();
    });
    slider.addEventListener("input", drawSeries);
  })();

  document.addEventListener("fitshown", async ({ detail: name }) => {
    // Moved at once, so that the page has its final length before it scrolls to a heading.
    byId(`fit-${name}`).querySelector(".explorer-place").append(explorer);
    explorer.hidden = false;
    await ready;
    fit = data.fits[name];
    await draw();
    explorer.dataset.drawn = name;
  });
})();
