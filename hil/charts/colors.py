"""The colours of every chart and map."""

INK, MUTED, RULE = "#1c2733", "#5d6b79", "#dfe4ea"
BLUE, ORANGE, GREEN, PURPLE, RED = "#1663b0", "#d9730d", "#1d8360", "#7a4fb5", "#c23434"
PALE_BLUE, PALE_GREEN, PALE_ORANGE = "#a9c8e8", "#9ccfbc", "#f0b97f"
SEA, LAND, COAST = "#f0f6fb", "#fbfaf5", "#9fb0bd"

IN_TURN = (BLUE, ORANGE, GREEN, PURPLE, "#1a9fb0", "#c24d96", "#8a7a1a", MUTED)
