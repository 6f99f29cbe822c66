"""The scope's control of Eb/N0."""

from matplotlib.figure import Figure
from matplotlib.widgets import Slider

from idlewave.blocks import InputError
from idlewave.blocks.runtime.taps.live import change_run

_LOWEST, _HIGHEST = -15.0, 30.0


class Ebn0Slider:
    """Changes the run with launcher `run`, and follows changes that others make."""

    def __init__(self, figure: Figure, ebn0: float, run: int | None) -> None:
        self._run = run
        self._asked = self._shown = ebn0
        inch = 1 / figure.get_figheight()
        self._refusal = figure.text(0.44, 0.08 * inch, "", size=8, color="firebrick")
        self._slider = Slider(
            figure.add_axes((0.06, 0.13 * inch, 0.32, 0.23 * inch)),
            "Eb/N0",
            min(_LOWEST, ebn0),
            max(_HIGHEST, ebn0),
            valinit=ebn0,
            valstep=0.5,
            valfmt="%g dB",
            initcolor="none",
        )
        self._slider.set_val(ebn0)

    def update(self, ebn0: float) -> None:
        """Take the Eb/N0 that the run reports, and send the slider's once it has been let go."""
        if self._slider.drag_active:
            return
        if self._slider.val != self._asked:
            self._asked = float(self._slider.val)
            try:
                change_run({"ebn0": self._asked}, self._run)
            except InputError as error:
                self._refusal.set_text(str(error))
        elif ebn0 != self._shown:
            self._asked = self._shown = ebn0
            self._slider.set_val(ebn0)
