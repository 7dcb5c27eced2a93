// Draws a plot of views/description.py with BokehJS, and afterwards changes only what differs.

const field = (name) => ({field: name})
const XY = {x: field("x"), y: field("y")}
const SHAPES = {xs: field("x"), ys: field("y")}
const TEXT = {
  text_font_size: "11px",
  text_align: "center",
  text_baseline: "middle",
  background_fill_alpha: 0.7,
}
const GLYPHS = {
  points: ["Scatter", XY],
  line: ["Line", XY],
  lines: ["MultiLine", {...SHAPES, line_join: "round"}],
  areas: ["Patches", {...SHAPES, line_color: null}],
  cells: ["MultiPolygons", {...SHAPES, line_color: null}],
  ellipses: ["Ellipse", {...XY, width: field("width"), height: field("height"), angle: field("angle")}],
  bars: [
    "Quad",
    {left: field("x"), bottom: field("y"), right: field("right"), top: field("top"), line_color: null},
  ],
  text: ["Text", {...XY, text: field("text"), ...TEXT}],
  image: ["Image", {...XY, image: field("value"), dw: field("width"), dh: field("height")}],
  tiles: [
    "ImageURL",
    {...XY, url: field("url"), w: field("width"), h: field("height"), anchor: "bottom_left"},
  ],
}
const AXIS = {axis_label_text_font_style: "normal", axis_label_standoff: 3, minor_tick_line_color: null}
// The toolbar has the right one to itself, or it would swallow the clicks beneath it.
const MAP_BORDERS = {left: 58, right: 34, top: 4, bottom: 44}

function makeRenderer({kind, columns, style = {}, scale, hover, words}) {
  const {Models} = Bokeh
  const [name, usual] = GLYPHS[kind]
  const given = Object.entries(style).map(([key, value]) => [
    key,
    value in columns && key != "marker" ? field(value) : value,
  ])
  const properties = {...usual, ...Object.fromEntries(given)}
  // Bokeh hatches only the polygons that it fills.
  if (kind == "cells") properties.fill_color ??= "#ffffff01"
  const colours = scale && new Models.LinearColorMapper({palette: scale.palette, nan_color: "#00000000"})
  if (scale && kind == "image") properties.color_mapper = colours
  else if (scale) properties.fill_color = {field: "value", transform: colours}
  const renderer = new Models.GlyphRenderer({
    glyph: new Models[name](properties),
    data_source: new Models.ColumnDataSource(),
    level: kind == "tiles" ? "image" : "glyph",
  })
  const formatters = words
    ? {"@status": new Models.CustomJSHover({args: {words}, code: "return words[value]"})}
    : {}
  const tool =
    hover &&
    new Models.HoverTool({
      renderers: [renderer],
      tooltips: hover,
      formatters,
      visible: false,
      line_policy: kind == "lines" ? "interp" : "nearest",
      point_policy: ["image", "areas"].includes(kind) ? "follow_mouse" : "snap_to_data",
      attachment: {image: "below", areas: "above", points: "above"}[kind] ?? "horizontal",
    })
  return {renderer, tool, colours}
}

// One shape with a polygon for each run of cells in a row. It is filled at once, and so has no seams.
function runsOf(mask, [west, south, east, north]) {
  const [[rows, across], xs, ys] = [mask.shape, [], []]
  for (let row = 0; row < rows; row++) {
    const [low, high] = [row, row + 1].map((edge) => south + (edge * (north - south)) / rows)
    for (let first = 0, beyond = 0; first < across; first = beyond + 1) {
      for (beyond = first; beyond < across && mask[row * across + beyond]; ) beyond++
      if (beyond == first) continue
      const [left, right] = [first, beyond].map((edge) => west + (edge * (east - west)) / across)
      xs.push([[left, right, right, left]])
      ys.push([[low, low, high, high]])
    }
  }
  return {x: [xs], y: [ys]}
}

function dataOf({kind, columns, extent}) {
  if (kind == "cells") return runsOf(columns.mask, extent)
  if (kind != "image") return {...columns}
  const [x, y, east, north] = extent
  const row = {...columns, x, y, width: east - x, height: north - y}
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, [value]]))
}

// The layer with the rows that belong to the state, as `Layer.at` picks them.
function rowsAt(layer, state) {
  if (!layer.only) return layer
  const isWanted = (_, row) => layer.only.every((key) => layer.columns[key][row] == state[key])
  const columns = Object.entries(layer.columns).map(([name, column]) => [name, column.filter(isWanted)])
  return {...layer, columns: Object.fromEntries(columns)}
}

class Figure {
  // `height` is a function that gives the most pixels it may take.
  constructor(box, height) {
    Object.assign(this, {box, height, drawn: new Map(), title: element("h3"), canvas: element("div")})
    box.append(this.title, this.canvas)
    new ResizeObserver(() => box.clientWidth && this.model && this.resize()).observe(box)
  }

  show(plot) {
    const before = this.plot
    this.plot = plot
    this.title.textContent = plot.title
    const frame = (shown) => [
      shown.is_map,
      !shown.x_range,
      !shown.y_range,
      !shown.ticks.length,
      shown.counts_x,
      shown.from_zero,
    ]
    const isNew = !before || !isSame(frame(before), frame(plot))
    if (isNew) this.build()
    const [below, left] = [this.model.below[0], this.model.left[0]]
    if (isNew || !isSame([before.x_label, before.y_label], [plot.x_label, plot.y_label])) {
      below.axis_label = plot.x_label ? new Bokeh.Models.PlainText({text: plot.x_label}) : null
      left.axis_label = new Bokeh.Models.PlainText({text: plot.y_label})
    }
    if (plot.ticks.length && (isNew || !isSame(before.ticks, plot.ticks))) {
      below.ticker.ticks = plot.ticks.map(([place]) => place)
      below.major_label_overrides = new Map(
        plot.ticks.map(([place, text]) => [place, new Bokeh.Models.PlainText({text})]),
      )
    }
    for (const name of ["x_range", "y_range"]) {
      if (plot[name] && (isNew || !isSame(before[name], plot[name]))) {
        const [start, end] = plot[name]
        this.model[name].setv({start, end, reset_start: start, reset_end: end})
      }
    }
    this.fill(plot.layers)
    this.resize()
    if (isNew) this.embed()
  }

  build() {
    const {Models} = Bokeh
    const {plot} = this
    const range = (ends, range_padding, fixed = {}) =>
      ends ? new Models.Range1d() : new Models.DataRange1d({range_padding, ...fixed})
    const tools = [
      new Models.PanTool(),
      new Models.WheelZoomTool({zoom_on_axis: !plot.is_map}),
      new Models.ResetTool(),
    ]
    const toolbar = new Models.Toolbar({tools, logo: null, autohide: true})
    const borders = plot.is_map ? MAP_BORDERS : {left: MAP_BORDERS.left, right: MAP_BORDERS.right}
    this.tools = tools
    this.drawn.clear()
    this.model = new Models.Plot({
      name: this.box.className.split(" ")[0],
      x_range: range(plot.x_range, 0.08),
      y_range: range(plot.y_range, 0.2, plot.from_zero ? {start: 0} : {}),
      toolbar,
      toolbar_location: "right",
      title: null,
      outline_line_color: plot.is_map ? null : "#e5e5e5",
      ...Object.fromEntries(Object.entries(borders).map(([side, pixels]) => [`min_border_${side}`, pixels])),
    })
    const counting = plot.counts_x ? new Models.BasicTicker({min_interval: 1}) : new Models.BasicTicker()
    const tickers = [
      plot.ticks.length ? new Models.FixedTicker() : counting,
      new Models.BasicTicker({desired_num_ticks: 5}),
    ]
    tickers.forEach((ticker, dimension) => {
      this.model.add_layout(new Models.LinearAxis({ticker, ...AXIS}), dimension ? "left" : "below")
      if (!plot.is_map && (dimension || !plot.ticks.length))
        this.model.add_layout(new Models.Grid({dimension, ticker}))
    })
  }

  async embed() {
    const [model, before] = [this.model, this.embedded]
    this.embedded = (async () => {
      await before
      this.view?.remove()
      const page = new (Bokeh.require("document").Document)()
      page.add_root(model)
      const views = await Bokeh.embed.add_document_standalone(page, this.canvas)
      this.view = views.get_one(model)
    })()
  }

  fill(layers) {
    const drawn = new Map()
    for (const layer of layers) {
      let key = JSON.stringify([
        layer.kind,
        layer.style,
        layer.hover,
        layer.words,
        layer.scale?.palette,
        Object.keys(layer.columns),
      ])
      while (drawn.has(key)) key += "'"
      const known = this.drawn.get(key) ?? makeRenderer(layer)
      const data = dataOf(layer)
      known.renderer.name = (data.x.length && layer.label) || null
      if (!isSame(known.data, data)) known.renderer.data_source.data = data
      known.colours?.setv({low: layer.scale.low, high: layer.scale.high})
      if (layer.kind == "image") known.renderer.glyph.global_alpha = layer.alpha ?? 1
      if (layer.kind == "cells") known.renderer.glyph.fill_alpha = layer.alpha ?? 1
      drawn.set(key, Object.assign(known, {data, layer}))
    }
    if (!isSame([...drawn.keys()], [...this.drawn.keys()])) {
      this.model.renderers = Array.from(drawn.values(), ({renderer}) => renderer)
      this.model.toolbar.tools = [
        ...this.tools,
        ...Array.from(drawn.values(), ({tool}) => tool).filter(Boolean),
      ]
    }
    this.drawn = drawn
  }

  resize() {
    const {plot, model} = this
    const [width, height] = [this.box.clientWidth, this.height()]
    if (plot.is_map) {
      const {left, right, top, bottom} = MAP_BORDERS
      const [across, up] = [plot.x_range, plot.y_range].map(([start, end]) => end - start)
      const pixels = Math.min((width - left - right) / across, (height - top - bottom) / up)
      model.setv({
        frame_width: Math.max(1, Math.round(across * pixels)),
        frame_height: Math.max(1, Math.round(up * pixels)),
      })
      return
    }
    const letters = Math.max(0, ...plot.ticks.map(([, text]) => text.length))
    const isCrowded = plot.ticks.length * (6.5 * letters + 4) > width - 70
    model.below[0].major_label_orientation = isCrowded ? "vertical" : "horizontal"
    model.setv({width, height: height + (isCrowded ? 6 * letters - 12 : 0)})
  }
}
