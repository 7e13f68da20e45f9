"""Starting Jupyter kernels of this interpreter, and stopping them from another thread."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from pathlib import Path

from jupyter_client.connect import KernelConnectionInfo
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import KernelProvisionerBase, LocalProvisioner
from jupyter_core.utils import run_sync

from aepkit import paths
from aepkit.compendium._launch import NO_PICTURES

LAUNCH = [sys.executable, "-P", str(Path(__file__).with_name("_launch.py"))]

# Or a kernel on Windows would get the console's Ctrl-C as well as ours, in mid-checkpoint.
OWN_GROUP: dict[str, int] = {}
if sys.platform == "win32":
    OWN_GROUP["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP


class Template:
    """A process that has done the usual imports, and from which kernels are forked. Linux only."""

    def __init__(self, private: Path) -> None:
        self._asking = threading.Lock()
        self._process = subprocess.Popen(
            [*LAUNCH, "--template"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=private,
            env=_whole_environment(private, {}),
            start_new_session=True,  # out of reach of Ctrl-C
        )

    def fork(self, arguments: list[str], cwd: Path, environment: Mapping[str, str]) -> int:
        """Start a kernel, and return its process id."""
        request = json.dumps([arguments, str(cwd.resolve()), environment]) + "\n"
        assert self._process.stdin and self._process.stdout
        with self._asking:
            self._process.stdin.write(request.encode())
            self._process.stdin.flush()
            return int(self._process.stdout.readline())

    def close(self) -> None:
        """End the template. Any kernel that is left notices, and ends too."""
        with contextlib.suppress(BrokenPipeError), self._process:
            self._process.kill()


class Forked:
    """As much of `subprocess.Popen` as jupyter_client needs, for a child of the template."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        return None if os.path.exists(f"/proc/{self.pid}") else 0

    wait = poll  # it is called only once the kernel has ended

    def send_signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, number)


class Kernel:
    """One notebook's kernel, which papermill starts through `manager_class`.

    Parameters
    ----------
    private : Path
        An empty folder with a short path, for the kernel's own files.
    cwd : Path
        The kernel's working folder.
    environment : mapping
        Variables to set in it.
    template : Template or None
        What to fork it from, in place of starting a new Python.
    pictures : bool
        Whether to draw figures into the cells' outputs.
    """

    def __init__(
        self,
        private: Path,
        cwd: Path,
        environment: Mapping[str, str],
        template: Template | None,
        pictures: bool,
    ) -> None:
        self.private = private
        self.cwd = cwd
        self.environment = _whole_environment(private, environment)
        self.template = template
        self.arguments = [
            "-f",
            str(private / "connection.json"),
            *([] if pictures else [NO_PICTURES]),
        ]
        self.cells_begun = 0
        self._process: KernelProvisionerBase | None = None
        self._child: subprocess.Popen[bytes] | None = None

    def manager_class(self) -> type[AsyncKernelManager]:
        """What papermill makes in order to start this kernel."""
        kernel = self

        class Forking(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **_: object) -> KernelConnectionInfo:
                assert kernel.template
                pid = kernel.template.fork(kernel.arguments, kernel.cwd, kernel.environment)
                self.process = Forked(pid)  # type: ignore[assignment]
                return self.connection_info

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                """This interpreter, whichever kernels are installed or named in the notebook."""
                return KernelSpec(argv=[*LAUNCH, *kernel.arguments], language="python")

            async def start_kernel(self, **options: object) -> None:  # type: ignore[override]
                self.connection_file = str(kernel.private / "connection.json")
                if os.name == "posix":  # socket files, unlike ports, cannot be raced for
                    self.transport = "ipc"
                    self.ip = str(kernel.private / "socket")
                if kernel.template:
                    self.provisioner = Forking(kernel_spec=self.kernel_spec, parent=self)
                await super().start_kernel(env=kernel.environment, cwd=str(kernel.cwd), **OWN_GROUP)
                kernel._process = self.provisioner
                kernel._child = getattr(self.provisioner, "process", None)

        return Manager

    def cause_of_death(self) -> str:
        """Why the kernel ended in the middle of a cell, as far as its exit status tells."""
        if not isinstance(self._child, subprocess.Popen):
            return "the kernel died, by a crash or for lack of memory"
        status = self._child.poll() or 0
        if status >= 0:
            return f"the kernel ended with exit status {status}"
        hint = ", as when memory runs out" if status == -signal.SIGKILL else ""
        return f"the kernel was ended by signal {-status} ({signal.strsignal(-status)}){hint}"

    def interrupt(self) -> None:
        """Press Ctrl-C in the kernel. On Windows, jupyter_client sends an event for the signal."""
        if self._process:
            with contextlib.suppress(OSError):  # it has ended already
                run_sync(self._process.send_signal)(signal.SIGINT)

    def kill(self) -> None:
        """End the kernel at once."""
        if self._process:
            with contextlib.suppress(OSError):
                run_sync(self._process.kill)()


def _whole_environment(private: Path, changes: Mapping[str, str]) -> dict[str, str]:
    """The kernel works in another folder, so every path in here is absolute."""
    published = paths.published()
    imports = [] if paths.INSTALLED else [Path(__file__).parents[2]]
    search_path = {**os.environ, **changes}.get("PYTHONPATH", "")
    imports += [Path(name) for name in search_path.split(os.pathsep) if name]
    return {
        "OPENBLAS_NUM_THREADS": "1",  # its threads spin while other notebooks want the cores
        **os.environ,
        "AEPKIT_STORE": str(paths.store().resolve()),
        "AEPKIT_DATA": str(published.resolve()) if published else "",
        **changes,
        "PYTHONPATH": os.pathsep.join(str(folder.resolve()) for folder in imports),
        # These three keep out the user's start-up files and matplotlib settings.
        "IPYTHONDIR": str(private),
        "MATPLOTLIBRC": os.devnull,
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
