"""The colours of the figures and the page."""

# Okabe and Ito's colour-blind-safe set, then five of Paul Tol's muted set. No twelve colours are
# distinct to every reader, so a colour always comes with its state's number.
STATE_COLOURS = (
    *("#E69F00", "#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"),
    *("#332288", "#882255", "#999933", "#117733", "#44AA99"),
)
INK = "#1A1A1A"
ALARM = "#A32A15"
MODEL = "#5A6472"
PALE = "#D5D9DE"
FAINT = "#E8E8E8"
CHOSEN = "#0B5540"
LAND, WATER, COAST = "#F0EDE4", "#E6F0F7", "#9A968A"


def state_colour(state: int) -> str:
    """Return the colour of a state, counted from 1."""
    return STATE_COLOURS[(state - 1) % len(STATE_COLOURS)]
