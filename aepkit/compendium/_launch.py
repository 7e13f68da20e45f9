"""The program that each notebook's kernel runs: ipykernel, deaf to the user's settings.

It is run by its path. Given `--template`, it first does the imports that the course's notebooks
share, and then forks a kernel for each line of its input. That saves each about two seconds.
"""

import contextlib
import gc
import importlib
import json
import os
import runpy
import signal
import sys

SHARED_IMPORTS = """
    ipykernel.kernelapp matplotlib.pyplot scipy.integrate scipy.optimize
    aepkit.exact aepkit.rare aepkit.simulation aepkit.studies
"""
NO_PICTURES = "--InlineBackend.figure_formats=[]"


def close_figures() -> None:
    """Or matplotlib would draw each one after its cell, although none is shown."""
    importlib.import_module("matplotlib.pyplot").close("all")


def serve_as_kernel(arguments: list[str]) -> None:
    """Run the script in $AEPKIT_KERNEL_SCRIPT if there is one, and then the notebook's cells."""
    from ipykernel.kernelapp import IPKernelApp

    class Kernel(IPKernelApp):
        def load_config_file(self, *args: object, **options: object) -> None:
            """Read no configuration, neither the user's nor the machine's."""

    kernel = Kernel.instance(exec_PYTHONSTARTUP=False)
    # At any lower level a normal shutdown may log an interrupt.
    kernel.initialize([*arguments, "--log-level=CRITICAL", "--HistoryManager.enabled=False"])
    # As in Jupyter, a module beside the notebook can hide an installed one, but none of Python's.
    installed = [k for k, folder in enumerate(sys.path) if folder.endswith("-packages")]
    sys.path.insert(min(installed, default=len(sys.path)), "")
    if kernel.shell and NO_PICTURES in arguments:
        kernel.shell.events.register("post_execute", close_figures)
    if script := os.environ.pop("AEPKIT_KERNEL_SCRIPT", ""):
        runpy.run_path(script, run_name="__main__")
    kernel.start()


def warm_up() -> None:
    """Do once what is slow the first time: the imports, setting up numba, and saving a figure."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from aepkit import paths, store
    from aepkit.compendium.plotting import render

    for name in SHARED_IMPORTS.split():
        importlib.import_module(name)
    store.valid_engines()
    with rc_context(fname=paths.STYLE):
        figure = Figure()
        figure.add_subplot(title="$warming_{up}$")
        render(figure)


def serve_as_template() -> None:
    """Answer each line, of [arguments, folder, environment], with a new kernel's process id."""
    answers = os.dup(1)
    os.dup2(2, 1)  # so that nothing printed is taken for an answer
    with contextlib.suppress(Exception):  # the notebooks will meet it again, and report it
        warm_up()
    gc.freeze()  # or looking for garbage would make each kernel copy all the memory
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # nobody waits for a kernel that has ended
    for line in sys.stdin:
        if os.fork() == 0:
            arguments, folder, environment = json.loads(line)
            os.setsid()
            os.write(answers, b"%d\n" % os.getpid())
            os.close(answers)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.chdir(folder)
            os.environ.update(environment)
            serve_as_kernel([*arguments, f"--IPKernelApp.parent_handle={os.getppid()}"])
            return


if __name__ == "__main__":
    gc.set_threshold(50_000)  # or imports spend a tenth of their time looking for garbage
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # slow to import, and of no use here
    if sys.argv[1:] == ["--template"]:
        serve_as_template()
    else:
        serve_as_kernel(sys.argv[1:])
