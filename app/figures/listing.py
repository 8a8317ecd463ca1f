"""A column of headings and lines of text beside a drawing."""

import textwrap
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from cupola.wording import printable

_MOST_LINES = 29


def listing(axes: Axes, entries: Mapping[str, Sequence[str]], width: int = 50) -> None:
    lines = []
    for heading, texts in entries.items():
        lines.append((textwrap.shorten(printable(heading), width), True))
        lines += [(f"  {line}", False) for text in texts for line in textwrap.wrap(printable(text), width)]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [("… and more, which the report lists in full", False)]
    axes.axis("off")
    for k, (text, is_heading) in enumerate(lines):
        weight, place = "bold" if is_heading else "normal", (0.03, 1 - k / _MOST_LINES)
        axes.text(*place, text, va="top", size=8, weight=weight).set_in_layout(False)
