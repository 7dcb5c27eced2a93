// Draws a saved page. saved_page.py makes `look`, and report.py `content`.

const WIDE = {sizing_mode: "stretch_width"}
const GLYPHS = {points: "scatter", lines: "multi_line", areas: "patches", text: "text"}

function drawLayer(figure, [kind, , columns, style]) {
  const fields = Object.keys(columns).map((field) => ({field}))
  return figure[GLYPHS[kind]](...fields, {source: new Bokeh.ColumnDataSource({data: columns}), ...style})
}

function makeFigure([x_axis_label, y_axis_label], options) {
  const figure = Bokeh.Plotting.figure({x_axis_label, y_axis_label, ...options})
  figure.toolbar.setv({logo: null, autohide: true})
  figure.axis.axis_label_text_font_style = "normal"
  return figure
}

function makeMap(look) {
  const figure = makeFigure(look.axes, {
    tools: "pan,wheel_zoom,save,reset",
    sizing_mode: "stretch_both",
    styles: {flex: "3"},
    match_aspect: true,
    outline_line_color: null,
  })
  figure.grid.visible = false
  figure.x_range.range_padding = figure.y_range.range_padding = 0.02
  const ground = drawLayer(figure, look.ground)
  const source = new Bokeh.ColumnDataSource({data: {value: [], status: [], width: [], height: []}})
  const drawImage = (field, color_mapper) =>
    figure.image({image: {field}, x: 0, y: 0, dw: {field: "width"}, dh: {field: "height"}, source, color_mapper})
  const scale = new Bokeh.LinearColorMapper({palette: Bokeh.Palettes.Viridis.Viridis256, nan_color: look.veil[0]})
  const values = drawImage("value", scale)
  drawImage("status", new Bokeh.LinearColorMapper({palette: look.veil, low: -0.5, high: 4.5}))
  const marks = look.marks.map((layer) => drawLayer(figure, layer))

  const words = new Bokeh.CustomJSHover({args: {words: look.status_words}, code: "return words[value]"})
  const formatters = {"@status": words}
  figure.add_tools(new Bokeh.HoverTool({renderers: [values], tooltips: look.tooltips, formatters}))
  const items = look.marks.flatMap(([, label], at) =>
    label ? [new Bokeh.LegendItem({label: {value: label}, renderers: [marks[at]]})] : [],
  )
  const bar = new Bokeh.ColorBar({color_mapper: scale, ...look.colour_bar})
  figure.add_layout(bar, "right")
  figure.add_layout(new Bokeh.Legend({items, ...look.legend}), "above")
  return {figure, ground, source, scale, bar, marks, items}
}

function makeControls(content) {
  const {CheckboxGroup, Select, Slider} = Bokeh.Widgets
  const select = (title, options, first = 0) =>
    new Select({title, options, value: options[first], disabled: options.length == 1, ...WIDE})
  const end = content.slot_count - 1
  return {
    quantity: select("map", content.quantities),
    dims: content.dims.map((dim) => select(dim.title, dim.labels, dim.first)),
    policy: select("sensing policy", content.policies),
    planners: new CheckboxGroup({labels: content.planners, active: [0]}),
    slot: new Slider({title: "slot", start: 0, end: Math.max(end, 1), value: 0, disabled: end == 0, ...WIDE}),
  }
}

function decodeArray({base64, dtype, shape}) {
  const {buffer} = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))
  return Bokeh.require("core/util/ndarray").ndarray(buffer, {dtype, shape})
}

// The flights' layers in one view, joined, and then the UAVs at these places.
function flownColumns(flights, view, count, places) {
  const joined = Array.from({length: count}, (_, at) => ({
    x: flights.flatMap((flight) => flight[view][at].x),
    y: flights.flatMap((flight) => flight[view][at].y),
  }))
  return [...joined, {x: places.map(([x]) => x), y: places.map(([, y]) => y)}]
}

function fill(renderers, columns) {
  columns.forEach((data, at) => (renderers[at].data_source.data = data))
}

async function showPage(look, content) {
  const map = makeMap(look)
  const timeline = makeFigure(["slot", look.units], {tools: "xpan,xwheel_zoom,reset", height: 320, ...WIDE})
  timeline.css_classes = ["timeline"]
  const timelineMarks = look.timeline.map((layer) => drawLayer(timeline, layer))
  const summary = new Bokeh.Widgets.Div({css_classes: ["flights"], ...WIDE})
  const {quantity, dims, policy, planners, slot} = makeControls(content)
  const part = (number) => content.parts[number]
  const chosen = (select) => select.options.indexOf(select.value)
  const chosenScene = () => content.scenes[dims.reduce((at, dim) => at * dim.options.length + chosen(dim), 0)]
  const chosenFlights = () => planners.active.map((at) => part(chosenScene().flights[chosen(policy)][at]))

  // In a moving scene ψ, the first dimension, follows the flight: the other landscape may not be solved.
  function followFlight() {
    const psi = String(chosenFlights()[0]?.path[slot.value]?.[3])
    if (content.slots.length > 1 && dims[0].options.includes(psi)) dims[0].value = psi
  }

  function update() {
    const scene = chosenScene()
    const held = content.slots.findLastIndex((first) => first <= slot.value)
    const shown = scene.maps[held][chosen(quantity)]
    const [width, height] = scene.size
    const [value, status] = [shown.value, shown.status].map((number) => decodeArray(part(number)))
    map.ground.data_source.data = {x: [[0, width, width, 0]], y: [[0, 0, height, height]]}
    map.source.data = {value: [value], status: [status], width: [width], height: [height]}
    map.scale.setv({low: shown.limits[0], high: shown.limits[1]})
    map.bar.title = quantity.value
    const isExact = content.slots.length == 1 || content.slots[held] == slot.value
    slot.title = isExact ? "slot" : `map of slot ${content.slots[held]}, UAV at slot`

    const flights = chosenFlights()
    const now = flights.map((flight) => flight.path[slot.value]).filter(Boolean)
    const flown = (view, places) => flownColumns(flights, view, look.timeline.length - 2, places)
    fill(map.marks, [...part(shown.keys), ...part(scene.sites[held]), ...flown("map", now)])
    fill(timelineMarks, flown("timeline", now.map(([, , throughput]) => [slot.value, throughput])))
    map.items.forEach((item) => (item.visible = item.renderers[0].data_source.data.x.length > 0))
    summary.text = flights.map((flight) => flight.summary).join("")
  }

  slot.properties.value.change.connect(followFlight)
  for (const widget of [quantity, ...dims, policy, slot]) widget.properties.value.change.connect(update)
  planners.properties.active.change.connect(update)
  update()

  const title = new Bokeh.Widgets.Div({text: look.heading, disable_math: true, ...WIDE})
  const sidebar = new Bokeh.Column({
    children: [title, quantity, ...dims, policy, planners],
    width: 240,
    sizing_mode: "stretch_height",
    styles: {background: "#f4f5f7"},
  })
  const beside = new Bokeh.Column({children: [summary, timeline, slot], styles: {flex: "2"}, ...WIDE})
  const page = new Bokeh.Row({children: [sidebar, map.figure, beside], sizing_mode: "stretch_both"})
  await Bokeh.Plotting.show(page, "#page")
  const code = "slot.value = Math.min(Math.max(Math.round(cb_obj.x), 0), slot.end)"
  timeline.js_event_callbacks = {tap: [new Bokeh.CustomJS({args: {slot}, code})]}
}
