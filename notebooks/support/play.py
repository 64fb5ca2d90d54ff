"""A figure with a slider, which needs no kernel and no network: every frame is drawn beforehand."""

import base64
import html
import io
from collections.abc import Callable, Iterable
from typing import TypeVar

import matplotlib.pyplot as plt
from IPython.display import HTML
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

Value = TypeVar("Value")

# Handlers in attributes, since notebook viewers differ in whether and when they run a <script>.
SHOW = """
this.closest('.slider').querySelectorAll('img').forEach((frame, number) => {
  frame.hidden = number !== this.valueAsNumber;
});
"""
PLAY = """
const range = this.parentElement.querySelector('input');
const go = number => { range.value = number; range.oninput(); };
const stop = () => { clearInterval(this.timer); this.timer = null; this.textContent = 'Play'; };
if (this.timer) return stop();
if (range.value === range.max) go(0);
this.textContent = 'Pause';
this.timer = setInterval(() => {
  go(range.valueAsNumber + 1);
  if (range.value === range.max) stop();
}, 700);
"""


def slider(
    figure: Figure, draw: Callable[[Value], object], values: Iterable[Value], label: str
) -> HTML:
    """Clear the figure's axes and call `draw` for each value; return the frames under a slider.

    The first frame fixes the layout. A viewer that runs no script, such as a code host or Jupyter
    before a notebook is run or trusted, shows that frame alone. Tag the cell `nbval-ignore-output`.
    """
    plt.close(figure)
    canvas, name, frames = FigureCanvasAgg(figure), html.escape(label), []
    for number, value in enumerate(values):
        for ax in figure.axes:
            ax.clear()
        draw(value)
        frames.append(
            f'<img src="data:image/webp;base64,{_encode(canvas)}" alt="{name}: frame {number + 1}"'
            f' style="max-width: 100%; height: auto"{" hidden" if number else ""}>'
        )
        figure.set_layout_engine("none")
    return HTML(
        f'<div class="slider" style="max-width: {figure.bbox.width:.0f}px">{"".join(frames)}'
        '<div style="display: flex; gap: 0.8em; align-items: center; padding: 0.3em">'
        f'<button type="button" style="min-width: 4.5em" onclick="{PLAY}">Play</button>'
        f'<span>{name}</span><input type="range" aria-label="{name}" autocomplete="off" min="0"'
        f' max="{len(frames) - 1}" value="0" style="flex: 1; min-width: 3em" oninput="{SHOW}">'
        "</div></div>"
    )


def _encode(canvas: FigureCanvasAgg) -> str:
    """Draw the figure as a lossless WebP image, which is smaller than a PNG."""
    pixels, size = canvas.print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    stream = io.BytesIO()
    image.save(stream, "webp", lossless=True, method=1, quality=25)
    return base64.b64encode(stream.getvalue()).decode()
