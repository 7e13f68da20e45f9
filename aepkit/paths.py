"""Where files are, in an installed package or in a checkout, and how they are written."""

import os
import secrets
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
INSTALLED = (_PACKAGE / "notebooks").is_dir()
ROOT = _PACKAGE if INSTALLED else _PACKAGE.parent
NOTEBOOKS, DATA, FIGURES = ROOT / "notebooks", ROOT / "data", ROOT / "figures"
SWEEPS = NOTEBOOKS / "sweeps"
STYLE = _PACKAGE / "aepkit.mplstyle"


def local(kind: str) -> Path:
    """The default home of a user's own "data" or "figures", apart from the published ones."""
    return (Path.cwd() if INSTALLED else ROOT) / kind / "local"


def store() -> Path:
    """Where new runs are kept."""
    return Path(os.environ.get("AEPKIT_STORE") or local("data"))


def published() -> Path | None:
    """Where the published runs are. An empty $AEPKIT_DATA means that none may be used."""
    text = os.environ.get("AEPKIT_DATA")
    return DATA if text is None else Path(text) if text else None


def protect(folder: Path, figures: bool = True) -> None:
    """Refuse to write among the published data and, if `figures`, the published figures."""
    for what, guarded in {"data": DATA, "figures": figures and FIGURES}.items():
        if folder.resolve() == guarded:
            raise ValueError(f"{folder} holds the published {what}: choose another folder")


def replace(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with open(temporary, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        temporary.unlink(missing_ok=True)
