// Shows what the widgets select. The names in scope are the arguments that saved_page.py passes.
const part = (number) => content.parts[number]
const scene = content.scenes[
  content.dims.reduce((index, dim, at) => index * dim.labels.length + dim.labels.indexOf(dims[at].value), 0)
]
const held = content.slots.findLastIndex((first) => first <= slot.value)
const shown = scene.maps[held][quantity.value]
const flights = planners.active.map((at) => part(scene.flights[policy.value][content.planners[at]]))

const [width, height] = scene.size
ground.data_source.data = {x: [[0, width, width, 0]], y: [[0, 0, height, height]]}
image.data = {value: [part(shown.value)], status: [part(shown.status)], width: [width], height: [height]}
bar.color_mapper.setv({low: shown.limits[0], high: shown.limits[1]})
bar.title = content.quantities[quantity.value]
if (content.slots.length > 1) {
  slot.title = content.slots[held] == slot.value ? "slot" : `map of slot ${content.slots[held]}, UAV at slot`
}

function flown(view, column) {
  const merged = Array.from({length: timeline.length - 1}, (_, at) => ({
    x: flights.flatMap((flight) => flight[view][at].x),
    y: flights.flatMap((flight) => flight[view][at].y),
  }))
  const places = flights.map((flight) => flight.path[slot.value]).filter(Boolean)
  const x = places.map((place) => (view == "map" ? place[0] : slot.value))
  return [...merged, {x, y: places.map((place) => place[column])}]
}

function fill(renderers, columns) {
  renderers.forEach((renderer, at) => (renderer.data_source.data = columns[at]))
}

fill(marks, [...part(shown.keys), ...part(scene.sites[held]), ...flown("map", 1)])
fill(timeline, flown("timeline", 2))
for (const item of legend.items) {
  item.visible = item.renderers[0].data_source.data.x.length > 0
}
summary.text = flights.map((flight) => flight.summary).join("")
