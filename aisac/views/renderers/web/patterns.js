// Turns the weights of a pattern layer into lines or an image, as `traced` in plots/patterns.py does.

// |aᴴw|² of each beam times an element's gain, where a is exp(-j2π position · direction).
function radiated(beams, {positions, gains}, east, north, down) {
  const sums = beams.map(() => [0, 0])
  positions.forEach(([x, y, z], at) => {
    const phase = 2 * Math.PI * (x * east + y * north + z * down)
    const [cos, sin] = [Math.cos(phase), Math.sin(phase)]
    for (let beam = 0; beam < beams.length; beam++) {
      const {real, imaginary} = beams[beam]
      sums[beam][0] += cos * real[at] - sin * imaginary[at]
      sums[beam][1] += sin * real[at] + cos * imaginary[at]
    }
  })
  // The gains are at even angles from straight down to the horizon.
  const place = Math.min(Math.acos(down) / (Math.PI / 2), 1) * (gains.length - 1)
  const before = Math.min(Math.floor(place), gains.length - 2)
  const gain = gains[before] + (place - before) * (gains[before + 1] - gains[before])
  return sums.map(([real, imaginary]) => gain * (real ** 2 + imaginary ** 2))
}

const decibels = (watts) => 10 * Math.log10(Math.max(watts, 1e-30))
const highest = (levels) => levels.reduce((most, level) => (level > most ? level : most), -Infinity)

function traced(plot, beam) {
  const [source, ...marks] = plot.layers
  const {name, colour, real, imaginary} = source.columns
  const rows = name.includes(beam) ? [name.indexOf(beam)] : name.map((_, at) => at)
  const beams = rows.map((at) => ({real: real[at], imaginary: imaginary[at]}))
  const {positions, gains, side, steps, marked, ...style} = source.style
  const array = {positions, gains}
  if (source.scale) {
    const level = Float32Array.from({length: side * side}, (_, at) => {
      const [u, v] = [at % side, Math.floor(at / side)].map((place) => ((place + 0.5) * 2) / side - 1)
      if (Math.hypot(u, v) > 1) return NaN
      const down = Math.sqrt(Math.max(1 - u * u - v * v, 0))
      return decibels(radiated(beams, array, u, v, down).reduce((sum, watts) => sum + watts))
    })
    const peak = highest(level)
    const scale = {...source.scale, low: source.scale.low + peak, high: peak}
    const columns = {value: matrix(level, "float32", [side, side])}
    return {...plot, layers: [{...source, kind: "image", columns, style: {}, scale}, ...marks]}
  }
  const angles = Float64Array.from([
    ...Array.from({length: steps + 1}, (_, at) => (90 * at) / steps),
    ...marked,
  ])
  const watts = Array.from(angles.sort(), (angle) =>
    radiated(beams, array, 0, 0, Math.cos((angle * Math.PI) / 180)),
  )
  const y = rows.map((_, at) => Float64Array.from(watts, (all) => decibels(all[at])))
  const peak = highest(y.map(highest))
  const raised = (levels) => (typeof levels == "number" ? levels + peak : levels.map(raised))
  const columns = {
    x: y.map(() => angles),
    y,
    name: rows.map((at) => name[at]),
    colour: rows.map((at) => colour[at]),
  }
  const layers = marks.map((mark) => ({...mark, columns: {...mark.columns, y: raised(mark.columns.y)}}))
  return {
    ...plot,
    y_range: raised(plot.y_range),
    layers: [{...source, kind: "lines", columns, style}, ...layers],
  }
}
