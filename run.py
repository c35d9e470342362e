"""Set up a virtual environment, then run the README's example or the tests.

    python run.py demo
    python run.py test [pytest options]

The environment is .venv beside this file, or the folder that ROLLAGE_VENV names.
"""

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def environment(extra: str) -> str:
    """Return the Python of an environment that has this project installed."""
    folder = Path(os.environ.get("ROLLAGE_VENV", ROOT / ".venv"))
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    stamp = folder / f"installed{extra}"
    wanted = f"{ROOT}\n{(ROOT / 'pyproject.toml').read_text(encoding='utf-8')}"
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        print(f"Installing into {folder} ...", flush=True)
        install = [python, "-m", "pip", "install", "--quiet", "-e", f".{extra}"]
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
        command = [environment("[test]"), "-m", "pytest", "-q", "-n", "auto", *options]
    else:
        print(__doc__)
        return 2
    return subprocess.run(command, cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
