// Measures every Bokeh plot within an element, as it is on the screen. Null while one is still being drawn.
(container) => {
  const isWithin = (node) => node && (node == container || isWithin(node.parentNode ?? node.host))
  const plots = [...(window.Bokeh?.index.all_views() ?? [])].filter(
    (view) => view.frame && view.canvas_view && isWithin(view.el) && view.el.checkVisibility(),
  )
  if (!plots.length || !plots.every((plot) => plot.has_finished())) return null
  const edges = ({left, right, top, bottom}, x = 0, y = 0) => [left + x, top + y, right + x, bottom + y]

  // Paints one renderer alone, and counts what shows within the frame.
  function pixelsOf(plot, renderer) {
    const {ctx} = plot.canvas_view.primary
    const {left, top, width, height} = plot.frame.bbox
    ctx.save()
    ctx.clearRect(0, 0, ctx.canvas.width, ctx.canvas.height)
    plot.views.get_one(renderer).paint(ctx)
    ctx.restore()
    return ctx.getImageData(left, top, width, height).data.filter((alpha, at) => at % 4 == 3 && alpha > 15).length
  }

  return plots.map((plot) => {
    const {model, frame} = plot
    const canvas = plot.canvas_view.el.getBoundingClientRect()
    const panels = [...model.above, ...model.below, ...model.left, ...model.right, ...model.center]
    const legends = panels.filter(({type}) => type == "Legend")
    // The page has its legends in HTML, and names each renderer by its entry.
    const entries = legends.length
      ? legends.flatMap(({items}) => items.filter(({visible}) => visible)).map((item) => [item.label.value, item.renderers])
      : model.renderers.filter(({name}) => name).map((renderer) => [renderer.name, [renderer]])
    const pixels = {}
    for (const [label, renderers] of entries)
      for (const renderer of renderers) pixels[label] = (pixels[label] ?? 0) + pixelsOf(plot, renderer)
    plot.request_repaint()

    const axis = plot.views.get_one(model.below.find(({ticker}) => ticker))
    const labels = axis.compute_labels(axis.tick_coords.major[0])
    const pen = document.createElement("canvas").getContext("2d")
    const title = model.title?.text?.text ?? model.title?.text ?? ""
    if (title) pen.font = `${model.title.text_font_style} ${model.title.text_font_size} ${model.title.text_font}`
    labels.visuals = axis.visuals.major_label_text.values()
    const hovers = model.toolbar.tools.filter(({type, tooltips}) => type == "HoverTool" && Array.isArray(tooltips))
    return {
      x_label: axis.model.axis_label?.text ?? axis.model.axis_label ?? "",
      title,
      title_width: Math.max(...title.split("\n").map((line) => pen.measureText(line).width)),
      canvas: edges(canvas),
      frame: edges(frame.bbox, canvas.left, canvas.top),
      legends: legends.map((legend) => edges(plot.views.get_one(legend).el.getBoundingClientRect())),
      x: [model.x_range.start, model.x_range.end],
      y: [model.y_range.start, model.y_range.end],
      is_upright: [0, "horizontal"].includes(axis.model.major_label_orientation),
      ticks: axis.tick_coords.major[0].map((x, at) => [frame.x_scale.compute(x), labels.items[at].size().width]),
      pixels,
      // Bokeh shows ??? for a field that its source lacks.
      unknown_fields: hovers.flatMap(({tooltips, renderers}) =>
        (Array.isArray(renderers) ? renderers : model.renderers)
          .filter(({visible, data_source}) => visible && data_source.get_length())
          .flatMap(({data_source}) =>
            tooltips
              .flatMap(([, text]) => [...text.matchAll(/@\{([^}]+)\}|@(\w+)/g)].map((found) => found[1] ?? found[2]))
              .filter((name) => !data_source.columns().includes(name)),
          ),
      ),
    }
  })
}
