"""Set up a virtual environment, then run the README's example or the tests.

    python run.py demo
    python run.py test [pytest options]
    python run.py oldest [pytest options]

The environment is .venv beside this file, or the folder that ROLLAGE_VENV names.
"oldest" runs the tests against the oldest dependencies that pyproject.toml allows, in
an environment of its own, whose name ends in -oldest.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROJECT = (ROOT / "pyproject.toml").read_text(encoding="utf-8")


def floors() -> list[str]:
    """Pin each dependency of the package and its tests to its lowest version."""
    project = tomllib.loads(PROJECT)["project"]
    extras = project["optional-dependencies"]
    declared = list(project["dependencies"])
    for extra in ("plot", "proba", "dask", "test"):
        declared += extras[extra]
    return [
        each.split(",<")[0].replace(">=", "==") for each in declared if ">=" in each
    ]


def environment(extra: str, pins: Sequence[str] = ()) -> str:
    """Return the Python of an environment that has this project installed."""
    folder = Path(os.environ.get("ROLLAGE_VENV", ROOT / ".venv"))
    if pins:
        folder = folder.with_name(f"{folder.name}-oldest")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    stamp, wanted = folder / f"installed{extra}", f"{ROOT}\n{PROJECT}"
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        print(f"Installing into {folder} ...", flush=True)
        install = [python, "-m", "pip", "install", "--quiet", "-e", f".{extra}", *pins]
        subprocess.run(install, cwd=ROOT, check=True)
        stamp.write_text(wanted, encoding="utf-8")
    return str(python)


def main() -> int:
    """Run the task named on the command line, and return its exit code."""
    task, *options = sys.argv[1:] or [""]
    if task == "demo":
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
        command = [environment(""), "-c", example]
        print(
            "The first run compiles the kernels, which takes some seconds.\n",
            flush=True,
        )
    elif task in ("test", "oldest"):
        python = environment("[test]", floors() if task == "oldest" else ())
        command = [python, "-m", "pytest", "-q", "-n", "auto", *options]
    else:
        print(__doc__)
        return 2
    return subprocess.run(command, cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
