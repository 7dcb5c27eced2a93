"""Labels and Bokeh properties that live views and saved pages share."""

EAST, NORTH = "east (m)", "north (m)"
COLOUR_BAR = {"title_text_font_style": "normal", "title_standoff": 6, "width": 14}
LEGEND = {
    "orientation": "horizontal",
    "location": "center",
    "click_policy": "none",
    "border_line_color": None,
    "label_text_font_size": "11px",
    "padding": 0,
    "margin": 2,
    "spacing": 6,
    "label_standoff": 2,
    "glyph_height": 16,
    "label_height": 16,
}
MAP_TOOLTIPS = [("position", "$x{0} m, $y{0} m"), ("value", "@value{0.00}"), ("status", "@status{custom}")]
