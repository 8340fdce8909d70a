"""The inputs that all runs share. They must not change while the campaign goes on."""

from pathlib import Path

from ..errors import InputError
from .contents import path_from
from .runner import digest, stamp


class SharedInputs:
    """Each is named as the campaign's file names it.

    Attributes:
        digests: Those of their contents, when the driver started.
    """

    def __init__(self, paths: dict[str, Path]) -> None:
        self._paths = paths
        self._stamps = {name: stamp(path) for name, path in paths.items()}
        self.digests = {name: digest(path) for name, path in paths.items()}

    def for_runner(self, folder: Path) -> dict[str, dict[str, str]]:
        """A run's job checks them too, as no driver may be there to do it."""
        return {
            name: {
                "path": path_from(folder, path),
                "stamp": self._stamps[name],
                "digest": self.digests[name],
            }
            for name, path in self._paths.items()
        }

    def check(self) -> None:
        for name, path in self._paths.items():
            if (latest := stamp(path)) != self._stamps[name]:
                if digest(path) != self.digests[name]:
                    raise stopped_by_change(f"the shared input {name} has changed")
                self._stamps[name] = latest


def stopped_by_change(reason: str) -> InputError:
    return InputError(
        f"The campaign stops, as {reason}. No run that met the change counts. If the solver writes "
        "that file, move it away or list it in templates, so that each run has its own. Otherwise "
        "undo the change, or give --accept-changes. Then give --retry."
    )
