"""Set up a virtual environment, then run the README's example or the tests.

    python run.py demo
    python run.py test [pytest options]
    python run.py oldest [pytest options]
    python run.py newest [pytest options]

The environment is .venv beside this file, or the folder that ROLLAGE_VENV names.
"oldest" runs the tests against the oldest dependencies that pyproject.toml allows, in
an environment of its own, whose name ends in -oldest. "newest" does the same without
skpro, which holds pandas back, and leaves out the tests that need it.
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
PYTEST = ["-m", "pytest", "-q", "-n", "auto"]


def floors() -> list[str]:
    """Pin each dependency of the package and its tests to its lowest version."""
    project = tomllib.loads(PROJECT)["project"]
    extras = project["optional-dependencies"]
    declared = list(project["dependencies"])
    for extra in ("plot", "proba", "dask", "test-newest"):
        declared += extras[extra]
    return [
        each.split(",<")[0].replace(">=", "==") for each in declared if ">=" in each
    ]


def environment(extra: str, suffix: str = "", pins: Sequence[str] = ()) -> str:
    """Return the Python of an environment that has this project installed."""
    folder = Path(os.environ.get("ROLLAGE_VENV", ROOT / ".venv"))
    folder = folder.with_name(folder.name + suffix)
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
    elif task == "test":
        command = [environment("[test]"), *PYTEST, *options]
    elif task == "oldest":
        command = [environment("[test]", "-oldest", floors()), *PYTEST, *options]
    elif task == "newest":
        python = environment("[test-newest]", "-newest")
        command = [python, *PYTEST, "-m", "not skpro", *options]
    else:
        print(__doc__)
        return 2
    return subprocess.run(command, cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
