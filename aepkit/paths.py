"""Where the notebooks and data are: inside an installed package, or beside it in a checkout."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
INSTALLED = (_PACKAGE / "notebooks").is_dir()
ROOT = _PACKAGE if INSTALLED else _PACKAGE.parent
NOTEBOOKS = ROOT / "notebooks"
DATA = ROOT / "data"


def local(kind: str) -> Path:
    """The default home of a user's own "data" or "figures", apart from the published ones."""
    return (Path.cwd() if INSTALLED else ROOT) / kind / "local"


def from_environment(variable: str, default: Path) -> Path | None:
    """The folder that `variable` names: `default` if it is unset, None if it is empty."""
    text = os.environ.get(variable)
    return default if text is None else Path(text) if text else None
