"""momentcli solvers"""

from momentcli.cli.flags import Json
from momentcli.cli.output import emit
from momentcli.report.record import json_line


def solvers(as_json: Json = False) -> None:
    """List the back ends, and which of them can be used here."""
    from momentcli.backends.dispatch import known_backends
    from momentcli.backends.kernels import variant
    from momentcli.report.terminal import Screen, text

    obstacles = {backend.name: backend.obstacle() for backend in known_backends()}
    if as_json:
        for name, obstacle in obstacles.items():
            emit(json_line({"name": name, "usable": obstacle is None, "obstacle": obstacle, "kernels": variant}))
        return
    yes, no = text("yes", "green"), text("no", "yellow")
    screen = Screen()
    screen.table([{"solver": n, "usable": no if why else yes, "why not": why or ""} for n, why in obstacles.items()])
    if variant == "numpy":
        screen.say("ipm and admm run on NumPy alone. Installed with a C++ compiler on x86-64, they are faster.")
    else:
        screen.say(f"ipm and admm use the compiled kernels, for {variant}.")
