"""The colours and the keys that all pictures share."""

from typing import Any

# Okabe and Ito's colours, which colour-blind readers can tell apart.
POSITIVE, NEGATIVE = "#0072b2", "#d55e00"
CHAIN_COLOURS = (POSITIVE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", NEGATIVE)
UNSETTLED = "chains not settled"
KEY: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
