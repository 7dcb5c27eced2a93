// The page of the explorer and of saved files. It shows the pieces of exploring/pieces.py, and asks for new ones.

const SKELETON = `
<div class="busy" role="progressbar" aria-label="busy" hidden></div>
<div class="lost" role="alert" hidden></div>
<aside>
  <h2 class="heading"></h2>
  <div class="choices"></div>
  <div class="limits">
    <label><input type="checkbox">fix colour limits</label>
    <input type="number" step="any" aria-label="lowest colour"><input type="number" step="any" aria-label="highest colour">
  </div>
  <div class="base-map" hidden>
    <label><input type="checkbox">base map</label>
    <input type="text" aria-label="address of the tiles" title="Where the tiles come from, once it is on">
  </div>
  <div class="solving"></div><div class="status" role="status"></div><div class="printing"></div>
  <div class="missions"></div>
</aside>
<main>
  <div class="forecast"></div>
  <div class="legend" data-of="map other"></div>
  <div class="maps"><div class="map"></div><div class="other"></div></div>
  <div class="credit"></div><div class="trouble"></div><div class="flights"></div><div class="slider"></div>
  <div class="timeline"></div><div class="heights"></div>
  <div class="legend" data-of="tracking"></div><div class="tracking"></div>
  <div class="settings"></div>
  <details>
    <summary>This view in Python</summary>
    <pre><span class="code-cells"></span><span class="code-flights"></span><span class="code-view"></span>view</pre>
  </details>
</main>
<section>
  <nav role="tablist"></nav>
  <div data-tab="cell">
    <div class="verdict"></div><div class="beam-choices"></div>
    <div class="legend" data-of="beams"></div><div class="beams"></div>
    <div class="legend" data-of="links"></div><div class="links"></div><div class="power"></div>
  </div>
  <div data-tab="users"><div class="legend" data-of="rates"></div><div class="rates"></div></div>
  <div data-tab="curve">
    <div class="curve-choices"></div><div class="legend" data-of="curve"></div>
    <div class="curve"></div><div class="outages"></div><div class="curve-note"></div>
  </div>
  <div data-tab="what-if"><div class="changes"></div><div class="trials"></div><div class="form"></div></div>
</section>
<div class="facts"></div>`

const TABS = {cell: "Cell", users: "Users", curve: "Curve", "what-if": "What if"}
const TEXTS = ["heading", "trouble", "flights", "settings", "facts", "verdict", "curve-note", "changes"]
TEXTS.push("forecast", "missions", "code-cells", "code-flights", "code-view")
const PLAYING_MS = 400
const CONTROL_BOXES = [
  "choices",
  "solving",
  "printing",
  "slider",
  "beam-choices",
  "curve-choices",
  "trials",
  "form",
]
const WAYS = [
  ["", "transmit"],
  ["receive", "receive"],
]

const shareOfWindow = (share, least) => () => Math.max(least, Math.round(share * innerHeight))
const HEIGHTS = {
  map: shareOfWindow(0.58, 430),
  other: () => HEIGHTS.map(),
  timeline: shareOfWindow(0.15, 115),
  heights: shareOfWindow(0.1, 90),
  tracking: shareOfWindow(0.14, 115),
  beams: shareOfWindow(0.36, 260),
  links: shareOfWindow(0.24, 160),
  power: shareOfWindow(0.19, 130),
  rates: shareOfWindow(0.45, 320),
  curve: shareOfWindow(0.42, 320),
  outages: shareOfWindow(0.17, 140),
}

function stateInAddress() {
  const query = new URLSearchParams(location.search)
  return {...Object.fromEntries(query), ...(query.has("planner") && {planner: query.getAll("planner")})}
}

// What the pieces give each region: texts are joined, and a plot gets the layers of all the others.
function joined(pieces) {
  const regions = {}
  for (const [name, content] of pieces.flatMap(Object.entries)) {
    const known = regions[name]
    if (typeof content == "string") regions[name] = (known ?? "") + content
    else if (name == "follows") regions[name] = known ?? content
    else if (content) {
      const layers = [...(known?.layers ?? []), ...(content.layers ?? content).filter(Boolean)]
      regions[name] = {...(content.layers && content), ...known, layers}
    }
  }
  return regions
}

class Page {
  // `ask(state, action)` leads to a call of `show`.
  constructor({tabs, tiles, ask, ownsAddress}) {
    Object.assign(this, {ask, ownsAddress, root: element("div", {className: "aisac"})})
    this.root.append(element("div", {className: "columns", innerHTML: SKELETON}))
    const made = (names, make) =>
      Object.fromEntries(names.map((name) => [name, make(this.region(name), name)]))
    this.figures = made(Object.keys(HEIGHTS), (box, name) => new Figure(box, HEIGHTS[name]))
    this.controls = made(CONTROL_BOXES, (box) => new ControlBox(box, this))
    this.tabs = tabs.map((tab) => element("button", {role: "tab", value: tab}, TABS[tab]))
    this.tabs.forEach((button) => (button.onclick = () => this.change({tab: button.value})))
    this.root.querySelector("nav").append(...this.tabs)
    this.baseMap = new BaseMap(this.region("base-map"), tiles, () => this.draw())
    this.region("limits").onchange = ({target}) => this.fixLimits(target)
    for (const name of ["timeline", "heights", "tracking"]) onTap(this.figures[name], ({x}) => this.goToSlot(x))
  }

  region(name) {
    return this.root.querySelector(`.${name}`)
  }

  note(changes) {
    this.state = {...this.state, ...changes}
  }

  change(changes, action) {
    // Limits that suit one quantity would hide another.
    if (["map", "versus", "compare"].some((key) => key in changes)) this.note({clim: ""})
    // Each tab offers its own figure for print first.
    if ("tab" in changes && changes.tab != (this.state.tab || "cell")) this.note({figure: ""})
    this.note(changes)
    this.ask(this.state, action)
  }

  fixLimits(changed) {
    const [isFixed, ...ends] = this.region("limits").querySelectorAll("input")
    this.change({clim: isFixed.checked || changed != isFixed ? ends.map(({value}) => value).join(":") : ""})
  }

  // The map with the colour limits that the user has fixed, if they are any. The fields show those in use.
  withLimits(plot) {
    const [isFixed, ...fields] = this.region("limits").querySelectorAll("input")
    const [low, high] = (this.state.clim ?? "").split(":").map(parseFloat)
    isFixed.checked = low < high
    const limited = (layer) => {
      if (layer.group != "Landscape") return layer
      const scale = low < high ? {...layer.scale, low, high} : layer.scale
      const ends = [scale.low, scale.high].map((end) => (low < high ? end : Number(end.toPrecision(5))))
      fields.forEach((field, at) => field.matches(":focus") || (field.value = ends[at]))
      return {...layer, scale}
    }
    return {...plot, layers: plot.layers.map(limited)}
  }

  // It waits for each slot to be shown, and stops at the last.
  play(wanted = !this.player) {
    this.player = clearInterval(this.player)
    const {end} = this.frame.controls.find(({key}) => key == "slot")
    if (wanted) {
      this.player = setInterval(() => {
        if (this.root.ariaBusy == "true") return
        this.state.slot < end ? this.goToSlot(Number(this.state.slot) + 1) : this.play(false)
      }, PLAYING_MS)
      if (this.state.slot == end) this.goToSlot(0)
    }
    this.draw()
  }

  goToSlot(wanted) {
    const {end} = this.frame.controls.find(({key}) => key == "slot")
    const slot = Math.min(Math.max(Math.round(wanted), 0), end)
    const isAvailable = (key, value) =>
      this.frame.controls.some((c) => c.key == key && c.options.some(([v]) => v == value))
    const followed = Object.entries(this.regions.follows ?? {}).map(([key, bySlot]) => [key, bySlot[slot]])
    this.change({
      slot: String(slot),
      cell: "",
      ...Object.fromEntries(followed.filter((pair) => isAvailable(...pair))),
    })
  }

  // `state` is left out of a frame that a later change has overtaken.
  show(frame, state = this.state) {
    Object.assign(this, {frame, state, regions: joined(frame.pieces)})
    this.draw()
    if (!this.ownsAddress) return
    const pairs = Object.entries(state).flatMap(([key, value]) =>
      Array.isArray(value)
        ? (value.length ? value : [""]).map((one) => [key, one])
        : value
          ? [[key, value]]
          : [],
    )
    clearTimeout(this.addressTimer) // browsers limit how often an address may change
    this.addressTimer = setTimeout(
      () => history.replaceState(null, "", `?${new URLSearchParams(pairs)}`),
      100,
    )
  }

  draw() {
    const {state, regions} = this
    this.tabs.forEach((button) => (button.hidden = button.value == "users" && !regions.rates))
    const tab = this.tabs.some(({value, hidden}) => value == state.tab && !hidden) ? state.tab : "cell"
    this.tabs.forEach((button) => (button.ariaSelected = button.value == tab))
    this.root.querySelectorAll("[data-tab]").forEach((box) => (box.hidden = box.dataset.tab != tab))
    for (const name of TEXTS) this.region(name).innerHTML = regions[name] ?? ""

    const pattern = tab == "cell" && regions[state.way == "receive" ? "receive" : "beams"]
    const beams = pattern
      ? [["", "all"], ...pattern.layers[0].columns.name.map((name) => [name, name])]
      : null
    const controls = [...this.frame.controls]
    for (const [key, label, options] of pattern
      ? [
          ["way", "pattern", WAYS],
          ["beam", "beam", beams],
        ]
      : []) {
      controls.push({type: "select", region: "beam-choices", key, label, options})
    }
    for (const [name, box] of Object.entries(this.controls))
      box.show(
        controls.filter(({region}) => region == name),
        state,
      )

    const names = ["map", "other"].filter((name) => regions[name])
    const {maps, line} = this.baseMap.laidUnder(
      Object.fromEntries(names.map((name) => [name, this.withLimits(regions[name])])),
    )
    this.region("credit").replaceChildren(line)
    const plots = {...regions, ...maps, beams: pattern && traced(pattern, state.beam)}
    const figures = Object.entries(this.figures)
    for (const [name, {box}] of figures) box.hidden = !plots[name]?.y_label
    for (const [name, figure] of figures.filter(([, {box}]) => !box.closest("[hidden]"))) {
      const layers = plots[name].layers.map((layer) => rowsAt(layer, state))
      figure.show({...plots[name], layers: layers.sort((a, b) => (a.kind == "text") - (b.kind == "text"))})
    }
    for (const box of this.root.querySelectorAll(".legend")) {
      const layers = box.dataset.of.split(" ").flatMap((name) => plots[name]?.layers ?? [])
      box.replaceChildren(...legendOf(layers.filter((layer) => !layer.only || rowsAt(layer, state).columns.x.length)))
    }
  }
}
