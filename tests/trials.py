"""A campaign on a toy solver, whose runs a test can hold, spoil and count."""

import json
import subprocess
from collections import Counter
from contextlib import contextmanager

from servers import SPALLCAST, wait_until
from spallcast import campaign_status

# It obeys a file named after its run, or "all", beside the campaign's file.
SOLVER = """#!/bin/sh
echo "$1" >> ../../starts
order() { cat "../../$1" ../../all 2>/dev/null | head -n 1; }
while [ "$(order "$1")" = hold ]; do sleep 0.05; done
case $(order "$1") in
    crash) echo "negative volume" >&2; exit 3 ;;
    nothing) exit 0 ;;
    preempted) exit 143 ;;
    nap) sleep 0.3 ;;
esac
awk -v order="$(order "$1")" '{ print "time,v"
    for (t = 0; t < (order == "early" ? 5 : 12); t++)
    print t "," (order == "nan" && t > 5 ? "nan" : \\
        order == "zeros" && t > 5 ? 0 : 2 + sin($3 * t / 9))
}' deck.in > out.csv
"""
USUAL = {
    "folder": "runs",
    "templates": ["deck.in"],
    "command": ["./solver", "{{run}}"],
    "output": "out.csv",
    "runs": 6,
    "batch": 3,
    "ranges": {"speed": [0.5, 2]},
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


class Trial:
    def __init__(self, home, **settings):
        self.home, self.file, self.runs = home, home / "campaign.toml", home / "runs"
        home.mkdir(exist_ok=True)
        (home / "solver").write_text(SOLVER)
        (home / "solver").chmod(0o755)
        (home / "deck.in").write_text("speed = {{ speed }}\n")
        self.settings = USUAL
        self.set(**settings)

    def set(self, **changes):
        self.settings = self.settings | changes
        pairs = ((key, value) for key, value in self.settings.items() if value is not None)
        self.file.write_text("".join(f"{key} = {toml(value)}\n" for key, value in pairs))

    def order(self, **orders):
        for run, order in orders.items():
            (self.home / run).write_text(order + "\n")

    @contextmanager
    def driver(self, *before):
        """The block waits for it to end, unless it fails."""
        command = list(map(str, [*before, *SPALLCAST, "campaign", self.file]))
        with (self.home / "driver.log").open("w") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        try:
            yield process
            process.wait(60)
        except BaseException:
            process.kill()
            self.order(**dict.fromkeys(["all", *self.starts], "run"))
            raise

    @property
    def said(self):
        """By the last `driver`."""
        return (self.home / "driver.log").read_text()

    @property
    def starts(self):
        path = self.home / "starts"
        return Counter(path.read_text().split() if path.exists() else ())

    @property
    def states(self):
        return {run.run: run.state for run in campaign_status(self.file).runs}

    def wait_for(self, **counts):
        wait_until(lambda: Counter(self.states.values()) >= Counter(counts))
