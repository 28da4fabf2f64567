"""Replay the Dockerfile without a container engine.

Its absolute paths move under a scratch folder, and this machine's Python stands in for the base
image. As root, the steps after USER run as that user if it can reach that Python.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import httpx

from tests.installed.wheel_and_git import check_forecast
from tests.support.http import free_port
from tests.support.samples import ROOT

MOVED = re.compile(r"(?<![\w.])/(src|opt/statecast|data|var/cache/statecast)\b")


class Replay:
    def __init__(self, root):
        self.root = self.folder = root
        self.user = None
        self.commands = {}
        inherited = {
            k: v
            for k, v in os.environ.items()
            if k.startswith(("PIP_", "SSL_")) or "proxy" in k.lower()
        }
        self.env = inherited | {
            "PATH": f"{Path(sys.base_prefix, 'bin')}:/usr/bin:/bin",
            "HOME": str(root / "none"),
        }

    def options(self):
        return {"cwd": self.folder, "env": self.env, "user": self.user}

    def step(self, instruction, argument):
        argument = MOVED.sub(lambda path: f"{self.root}{path[0]}", argument)
        if instruction == "WORKDIR":
            self.folder = Path(argument)
            self.folder.mkdir(parents=True, exist_ok=True)
        elif instruction == "COPY" and argument.startswith("--from="):
            # Only what is copied across may be needed afterwards.
            shutil.rmtree(self.root / "src")
            assert Path(argument.split()[1]).is_dir()
        elif instruction == "COPY":
            *sources, target = argument.split()
            for source in sources:
                copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
                copy(ROOT / source, self.folder / target)
        elif instruction == "ENV":
            for name, value in (pair.split("=", 1) for pair in argument.split()):
                self.env[name] = value.replace("$PATH", self.env["PATH"])
        elif instruction == "USER":
            self.user = int(argument) if self.can_become(int(argument)) else None
        elif instruction == "RUN":
            # No account is made on this machine.
            command = re.sub(r"useradd [^&]*&&", "", argument)
            command = command if os.geteuid() == 0 else re.sub(r"-o \d+", "", command)
            subprocess.run(command, shell=True, check=True, **self.options())
        elif instruction in ("ENTRYPOINT", "CMD", "HEALTHCHECK"):
            self.commands[instruction] = json.loads(argument[argument.index("[") :])
        else:
            assert instruction in ("FROM", "VOLUME", "EXPOSE"), f"cannot replay {instruction}"

    def can_become(self, user):
        try:
            return (
                subprocess.run([sys.executable, "-c", ""], user=user, cwd=self.root).returncode == 0
            )
        except PermissionError:
            return False


def main(scratch):
    replay = Replay(scratch / "image")
    replay.root.mkdir()
    for line in (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines():
        if line.strip() and not line.startswith("#"):
            replay.step(*line.split(maxsplit=1))
    compiled = sorted(replay.root.glob("var/cache/statecast/**/*.nbc"))
    assert compiled, "the build compiled no kernels"

    port = free_port()
    replay.env |= {
        "STATECAST_HOST": "127.0.0.1",
        "STATECAST_PORT": str(port),
        "STATECAST_API_KEY": "key",
    }

    def healthy():
        check = subprocess.run(
            replay.commands["HEALTHCHECK"], capture_output=True, **replay.options()
        )
        return check.returncode == 0

    assert not healthy()
    process = subprocess.Popen(
        replay.commands["ENTRYPOINT"] + replay.commands["CMD"], **replay.options()
    )
    try:
        assert any(healthy() or time.sleep(0.5) for _ in range(120)), "never became healthy"
        headers = {"authorization": "Bearer key"}
        with httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False
        ) as client:
            check_forecast(client)
    finally:
        process.terminate()
        process.wait(60)
    assert sorted(replay.root.glob("var/cache/statecast/**/*.nbc")) == compiled, "compiled again"
    print(f"Dockerfile replayed as user {replay.user or os.geteuid()}: healthy, and it forecasts.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
