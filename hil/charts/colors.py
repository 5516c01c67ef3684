"""The colours of every chart and map."""

INK, MUTED, RULE = "#1c2733", "#5d6b79", "#dfe4ea"
BLUE, ORANGE, GREEN, PURPLE, RED = "#1663b0", "#d9730d", "#1d8360", "#7a4fb5", "#c23434"
PALE_BLUE, PALE_GREEN, PALE_ORANGE = "#a9c8e8", "#9ccfbc", "#f0b97f"
SEA, LAND, COAST = "#f0f6fb", "#fbfaf5", "#9fb0bd"

IN_TURN = (BLUE, ORANGE, GREEN, PURPLE, "#1a9fb0", "#c24d96", "#8a7a1a", MUTED)


def blend(first: str, second: str, share: float) -> str:
    """The colour that lies this share of the way to the second."""
    pairs = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    return "#" + bytes(round(a + share * (b - a)) for a, b in pairs).hex()
