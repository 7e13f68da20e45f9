"""Run the figure notebooks through papermill: `python -m aepkit.build [NUMBER ...]`."""

import argparse
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

ROOT = Path(__file__).resolve().parent.parent


def execute(notebook: Path, out: Path, executed: Path) -> None:
    """Run one notebook. Its files reach `out` only if every cell passed."""
    for folder in (out, executed):
        folder.mkdir(parents=True, exist_ok=True)
    # With no folders to search, "python3" can only mean this interpreter.
    kernels = KernelSpecManager(kernel_dirs=[])
    with (
        tempfile.TemporaryDirectory(dir=out, prefix=".") as staging,
        tempfile.TemporaryDirectory() as sockets,
    ):
        # Private sockets, so that there are no ports to race for.
        link = {"transport": "ipc", "ip": f"{sockets}/kernel"} if os.name == "posix" else {}
        manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels, **link)
        os.environ["AEPKIT_OUT"] = str(Path(staging).resolve())
        try:
            papermill.execute_notebook(
                notebook, executed / notebook.name, kernel_name="python3", km=manager,
                progress_bar=False, log_output=True, stdout_file=sys.stdout, stderr_file=sys.stderr,
            )  # fmt: skip
        finally:
            del os.environ["AEPKIT_OUT"]
            if manager.has_kernel:
                run_sync(manager.shutdown_kernel)(now=True)
        for file in Path(staging).iterdir():
            file.replace(out / file.name)


def main() -> None:
    notebooks = {int(path.name[3:5]): path for path in ROOT.glob("notebooks/fig*.ipynb")}
    parser = argparse.ArgumentParser(prog="python -m aepkit.build", description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, help="the figures to make (default: all)")
    parser.add_argument("--preset", choices=["quick"], default="quick")
    parser.add_argument("--out", type=Path, default=ROOT / "figures")
    arguments = parser.parse_args()
    if unknown := set(arguments.numbers) - set(notebooks):
        parser.error(f"there is no figure {min(unknown)}: choose from 1 to {max(notebooks)}")
    logging.getLogger("papermill").setLevel(logging.ERROR)  # it would repeat each notebook's stderr
    for number in arguments.numbers or sorted(notebooks):
        notebook, start = notebooks[number], time.monotonic()
        print(f"== {notebook.stem}", flush=True)
        try:
            execute(notebook, arguments.out, ROOT / "build")
        except papermill.PapermillExecutionError as error:
            sys.exit(
                f"{notebook.name} failed in cell In [{error.exec_count}]: "
                f"{error.ename}: {error.evalue}\n{error.source}\nSee build/{notebook.name}"
            )
        print(f"   done in {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
