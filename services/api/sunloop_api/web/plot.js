// Draws with plotly, in the page's theme. Lines differ by dash and points by shape, not by colour alone.

const COLOURS = {
  light: ["#d55e00", "#0072b2", "#009e73", "#8c5aa8", "#b8860b", "#56748a", "#cc79a7", "#444444"],
  dark: ["#ff9152", "#62b6f5", "#56d4a0", "#c39bea", "#ffd166", "#9dabb8", "#f29fc5", "#e9eef3"],
};
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash"];
const PATTERNS = ["", "/", ".", "x", "\\"];
const DATE_TICKS = { tickangle: 0, nticks: 6, tickformatstops: [
  { dtickrange: [null, 59e3], value: "%H:%M:%S" }, { dtickrange: [59e3, 86e6], value: "%H:%M\n%e %b" },
  { dtickrange: [86e6, "M1"], value: "%e %b" }, { dtickrange: ["M1", null], value: "%b\n%Y" },
] };
let loading;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "plotly.js", onload: resolve });
    script.onerror = () => {
      loading = null;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

/** plotly reads tags in its texts. */
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function styled(trace, place, colours) {
  const color = colours[place % colours.length];
  const base = { ...trace, name: plain(trace.name ?? "") };
  if (trace.type === "bar") return { ...base, insidetextfont: { color: colours === COLOURS.dark ? "#10151b" : "#fff" }, marker: { color, pattern: { shape: PATTERNS[place % 5], fillmode: "overlay" } } };
  return { mode: "lines", ...base, line: { color, width: 1.8, dash: DASHES[place % 5], ...trace.line }, marker: { color, size: 6, ...trace.marker } };
}

export async function plot(holder, { traces, x = {}, y = {}, y2, note, ...rest }) {
  await loadPlotly();
  const dark = document.documentElement.dataset.theme === "dark";
  const style = getComputedStyle(holder);
  const gridcolor = dark ? "#2a3541" : "#eceae5";
  const axis = ({ title, ...more }) => ({ title: { text: title, standoff: 6 }, automargin: true, gridcolor, zerolinecolor: gridcolor, hoverformat: more.type === "date" ? "%e %b %H:%M" : ".4~r", ...(more.type === "date" && DATE_TICKS), ...more });
  const touch = matchMedia("(pointer: coarse)").matches; // there a drag must scroll the page
  await Plotly.react(holder, traces.map((trace, place) => styled(trace, place, COLOURS[dark ? "dark" : "light"])), {
    xaxis: axis(x), yaxis: axis({ fixedrange: x.type === "date", ...y }),
    ...(y2 && { yaxis2: axis({ overlaying: "y", side: "right", showgrid: false, fixedrange: true, ...y2 }) }),
    font: { family: style.fontFamily, size: parseFloat(style.fontSize) * 0.78, color: style.color },
    paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)", margin: { l: 8, r: 8, t: 8, b: 8 },
    hovermode: x.type === "date" ? "x unified" : "closest", hoverlabel: { bgcolor: dark ? "#222c37" : "#fff" },
    showlegend: traces.length > 1, legend: { orientation: "h", y: 1.02, yanchor: "bottom" }, dragmode: touch ? false : "zoom", ...rest,
  }, { responsive: true, displayModeBar: false, showTips: false });
}
