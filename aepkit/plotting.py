"""What the notebooks share: the style, their store, and how a figure is saved."""

import os
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aepkit.estimate import Estimate
from aepkit.store import Store

ROOT = Path(__file__).resolve().parent.parent


class Page:
    """One notebook's figure, and the store of its simulations."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.store = Store(os.environ.get("AEPKIT_STORE") or ROOT / "data" / "local")
        plt.style.use(Path(__file__).with_name("aepkit.mplstyle"))

    def save(self, fig: Figure, note: str = "") -> None:
        """Write the PDF and PNG with repeatable bytes. `note` marks a reduced size or the like."""
        if note:
            fig.suptitle(note, fontsize=8, color="0.35", style="italic")
        folder = Path(os.environ.get("AEPKIT_OUT") or ROOT / "figures" / "local")
        folder.mkdir(parents=True, exist_ok=True)
        fig.savefig(folder / f"{self.name}.pdf", metadata={"CreationDate": None})
        fig.savefig(folder / f"{self.name}.png", metadata={"Software": None})
        self.store.report()


def points(ax: Axes, x: Any, y: Estimate, fmt: str = "o", **style: Any) -> None:
    """Plot an estimate with its error bars."""
    ax.errorbar(x, y.value, y.error, fmt=fmt, elinewidth=0.7, **style)
