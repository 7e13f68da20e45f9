"""A pytest plugin that forks nbval's kernels from one warm process, as `aepkit figures` does.

That saves each notebook some three seconds of imports. Without it, nbval gives the same results.
"""

import sys
import tempfile
from pathlib import Path

import pytest
from jupyter_client.provisioning import local_provisioner

from aepkit.compendium import _kernels


def pytest_collection_finish(session):
    if sys.platform != "linux" or not session.items:  # under xdist, only the workers have items
        return
    folder, patch = tempfile.TemporaryDirectory(), pytest.MonkeyPatch()
    template = _kernels.Template(Path(folder.name))

    def fork(command, cwd, **options):
        arguments = command[command.index("-f") :]
        return _kernels.Forked(template.fork(arguments, Path(cwd), {}))

    patch.setattr(local_provisioner, "launch_kernel", fork)
    for tidy in (folder.cleanup, template.close, patch.undo):
        session.config.add_cleanup(tidy)
