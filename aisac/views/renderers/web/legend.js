// Legends and colour bars. They are HTML, which wraps where Bokeh's own would run off a narrow page.

const MARKER_PATHS = {
  circle: "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
  square: "M-4-4h8v8h-8z",
  triangle: "M0-5l5.5 9h-11z",
  inverted_triangle: "M0 5l5.5-9h-11z",
  diamond: "M0-6l4 6l-4 6l-4-6z",
  hex: "M-5 0l2.5-4.3h5l2.5 4.3l-2.5 4.3h-5z",
  plus: "M-2-5h4v3h3v4h-3v3h-4v-3h-3v-4h3z",
  star: "M0-7l1.7 4.8h5l-4 3.1l1.4 4.8l-4.1-2.9l-4.1 2.9l1.4-4.8l-4-3.1h5z",
  x: "M-4-4l8 8m0-8l-8 8",
}
const DASHES = {dashed: "5 3", dotted: "2 3", dashdot: "6 2 2 2"}
const [LINE, BOX, ELLIPSE] = ["M-10 0h20", "M-7-6h14v12h-14z", "M-8 0a8 4 0 1 0 16 0a8 4 0 1 0-16 0"]
const HATCHES = {
  right_diagonal_line: "M-7 6l14-12",
  left_diagonal_line: "M-7-6l14 12M-7 0l7 6M0-6l7 6",
  diagonal_cross: "M-7 6l14-12m0 12l-14-12",
  horizontal_line: "M-7-2h14M-7 2h14",
  dot: "M-4-2h2M2-2h2M-4 2h2M2 2h2",
}

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag)
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value))
  made.append(...children)
  return made
}

function legendKey({kind, style}) {
  const shapes = {points: MARKER_PATHS[style.marker], line: LINE, lines: LINE, ellipses: ELLIPSE}
  return svg("path", {
    d: shapes[kind] ?? BOX + (HATCHES[style.hatch_pattern] ?? ""),
    fill: style.fill_color ?? "none",
    "fill-opacity": style.fill_alpha ?? 1,
    stroke: (style.line_color == "colour" ? "grey" : style.line_color) ?? style.hatch_color ?? "none",
    "stroke-width": style.line_width ?? 1,
    "stroke-dasharray": DASHES[style.line_dash] ?? "none",
  })
}

function colourBar({label, low, high, palette}) {
  const rough = (high - low) / 4
  const power = 10 ** Math.floor(Math.log10(rough))
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.75 * rough)
  const bar = element("span", {className: "ramp"})
  bar.style.background = `linear-gradient(to right, ${palette})`
  for (let count = Math.ceil(low / step); count * step <= high + 1e-9 * step; count++) {
    const tick = element("i", {}, String(Number((count * step).toPrecision(10))))
    tick.style.left = `${(100 * (count * step - low)) / (high - low)}%`
    bar.append(tick)
  }
  return element("span", {className: "colour-bar"}, label, bar)
}

function legendOf(layers) {
  const [keys, scales] = [new Map(), new Map()]
  for (const layer of layers) {
    if (layer.label) keys.set(layer.label, {...keys.get(layer.label), [layer.kind]: layer})
    if (layer.scale?.has_bar) scales.set(layer.scale.label, layer.scale)
  }
  const entries = Array.from(keys, ([label, kinds]) =>
    element("span", {}, svg("svg", {viewBox: "-10 -8 20 16"}, ...Object.values(kinds).map(legendKey)), label),
  )
  return [...Array.from(scales.values(), colourBar), ...entries]
}
