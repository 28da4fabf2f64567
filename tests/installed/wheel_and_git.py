"""Install outside the checkout, from a wheel and from a git URL, then serve and forecast."""

import subprocess
import sys
from pathlib import Path

from tests.support.http import ok, server, stored_model
from tests.support.samples import AIRLINE, ROOT, sncf


def check_forecast(client):
    answer = ok(client.get(stored_model(client, sncf(), AIRLINE) + "/forecast"))
    assert abs(answer["model"]["log_likelihood"] + 1191.886) < 1e-3, answer["model"]
    assert client.get("/").status_code < 400
    assert client.get("/assets/swagger/swagger-ui.css").is_success


def install_and_serve(folder, *requirement):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", *requirement], check=True, cwd=folder)
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": ""}
    url = f"sqlite:///{folder}/statecast.db"
    with server(url, command=folder / "bin/statecast", log=None, cwd=folder, **cache) as (
        _,
        client,
    ):
        check_forecast(client)


def main(scratch):
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch]
    subprocess.run([*build, ROOT], check=True)
    pinned = "--constraint", ROOT / "constraints.txt"
    install_and_serve(scratch / "from-wheel", *pinned, *scratch.glob("statecast-*.whl"))
    # Unpinned, as a user's own `pip install` is.
    install_and_serve(scratch / "from-git", f"git+{ROOT.as_uri()}")
    print("Installed from a wheel and from git: both serve and forecast.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
