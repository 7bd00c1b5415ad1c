// Draws each chart from the JSON that follows it, links the time axes and works the sliders.
"use strict";

const CONFIG = {
  displaylogo: false,
  responsive: true,
  modeBarButtonsToRemove: ["select2d", "lasso2d", "zoomIn2d", "zoomOut2d", "sendChartToCloud"],
};
const dataOf = (element) => JSON.parse(element.nextElementSibling.textContent);

function unpack({ dtype, bdata }) {
  const bytes = Uint8Array.from(atob(bdata), (letter) => letter.charCodeAt(0));
  return new { f4: Float32Array, i4: Int32Array, u2: Uint16Array }[dtype](bytes.buffer);
}

function linkTimeAxes(charts) {
  for (const chart of charts) {
    chart.on("plotly_relayout", () => {
      const range = chart._fullLayout.xaxis.range;
      for (const other of charts) {
        // `update` does not raise this event again.
        if (String(other._fullLayout.xaxis.range) !== String(range)) {
          Plotly.update(other, {}, { "xaxis.range": [...range] });
        }
      }
    });
  }
}

// Returns a function that moves the slider to the frame nearest a time.
async function drawFeeder(element) {
  const feeder = dataOf(element);
  const [map, profile, slider, label] = [".map", ".profile", "input", "output"].map((selector) =>
    element.querySelector(selector),
  );
  const [codes, busOf, low, high] = [feeder.codes, feeder.bus, feeder.low, feeder.high].map(unpack);
  const nodes = feeder.nodes;
  const buses = feeder.map.data[1];
  const size = buses.marker.size;

  function show() {
    const frame = Number(slider.value);
    const pu = Array.from(codes.subarray(frame * nodes.length, (frame + 1) * nodes.length), (code) =>
      code ? code / feeder.codes_per_pu : NaN,
    );
    const margin = (node) => Math.min(pu[node] - low[node], high[node] - pu[node]);
    const worst = [];
    busOf.forEach((bus, node) => {
      if (worst[bus] === undefined || margin(node) < margin(worst[bus])) worst[bus] = node;
    });
    const byBus = (value) => Array.from(worst, (node) => (node === undefined ? null : value(node)));
    buses.marker.size = byBus((node) => (margin(node) < 0 ? 1.5 * size : size));
    buses.marker.color = byBus((node) => pu[node]);
    buses.text = byBus((node) => `${nodes[node]}: ${pu[node].toFixed(4)} pu`);
    feeder.profile.data.forEach((trace, phase) => {
      trace.y = feeder.members[phase].map((node) => pu[node]);
      trace.text ??= feeder.members[phase].map((node) => nodes[node]);
    });
    label.textContent = feeder.labels[frame];
    return Promise.all(
      [[map, feeder.map], [profile, feeder.profile]].map(([chart, { data, layout }]) =>
        Plotly.react(chart, data, Object.assign(layout, { datarevision: frame }), CONFIG),
      ),
    );
  }

  slider.max = feeder.labels.length - 1;
  slider.value = feeder.first;
  slider.addEventListener("input", show);
  await show();
  return (ms) => {
    const gaps = feeder.times_ms.map((time) => Math.abs(time - ms));
    slider.value = gaps.indexOf(Math.min(...gaps));
    show();
  };
}

// Redraws a transmission network's branches, band by band, for the period on its slider.
function slideNetwork(chart, network) {
  const [codes, prices] = [network.codes.map(unpack), unpack(network.prices)];
  const { ends, lines, nodes, position, bands } = network;
  const control = Object.assign(document.createElement("label"), { className: "slider" });
  control.innerHTML = 'Period <input type="range" min="0"><output></output>';
  chart.before(control);
  const [slider, label] = control.children;

  function show() {
    const frame = Number(slider.value);
    const code = (map, line) => codes[map][frame * lines.length + line];
    const share = (map, line) => `${lines[line]}: ${((100 * code(map, line)) / network.full).toFixed(1)} %`;
    codes.forEach((_, map) => {
      const traces = chart.data.slice((map * chart.data.length) / codes.length);
      bands.forEach((_, band) => Object.assign(traces[band], { x: [null], y: [null], text: [""] }));
      ends.forEach((pair, line) => {
        const trace = traces[bands.findLastIndex((least) => code(map, line) >= least)];
        const [from, to] = pair.map((node) => position[node]);
        ["x", "y"].forEach((key, n) => trace[key].push(from[n], (from[n] + to[n]) / 2, to[n], null));
        trace.text.push("", share(map, line), "", "");
      });
    });
    for (const trace of chart.data.filter((each) => each.customdata)) {
      const price = (node) => prices[frame * nodes.length + node].toFixed(2);
      trace.text = trace.customdata.map((node) => `${nodes[node]}: ${price(node)} GBP/MWh`);
    }
    const boundaries = lines.slice(ends.length).map((_, n) => share(codes.length - 1, ends.length + n));
    label.textContent = [network.labels[frame], ...boundaries].join(", ");
    return Plotly.react(chart, chart.data, Object.assign(chart.layout, { datarevision: frame }), CONFIG);
  }

  slider.max = network.labels.length - 1;
  slider.value = network.first;
  slider.addEventListener("input", show);
  return show();
}

async function drawAll() {
  const charts = [...document.querySelectorAll(".chart")];
  for (const chart of charts) {
    const { network, ...figure } = dataOf(chart);
    await Plotly.newPlot(chart, { ...figure, config: CONFIG });
    if (network) await slideNetwork(chart, network);
  }
  const movers = await Promise.all([...document.querySelectorAll(".feeder")].map(drawFeeder));
  const timed = charts.filter((chart) => chart.layout.xaxis?.type === "date");
  linkTimeAxes(timed);
  for (const chart of timed) {
    chart.on("plotly_click", ({ points: [point] }) => {
      movers.forEach((move) => move(point.xaxis.d2c(point.x)));
    });
  }
}

window.drawn = drawAll();
