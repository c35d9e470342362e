"""Draw the manual's pictures again, from the examples that stand before them.

Run ``python docs/draw.py``. A picture that follows an example, or its printed output,
is the last figure that the example drew.
"""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"^```python\n(.*?)^```(?:\n\n```text\n.*?^```)?(?:\n\n!\[[^\]]*\]\(([^)]+)\))?",
    re.DOTALL | re.MULTILINE,
)


def draw(page: Path) -> None:
    """Run a page's examples up to its last picture, and save the pictures."""
    examples = EXAMPLE.findall(page.read_text(encoding="utf-8"))
    while examples and not examples[-1][1]:
        examples.pop()
    names = {"__name__": "example"}
    for code, picture in examples:
        exec(compile(code, page.name, "exec"), names)
        if picture:
            plt.savefig(path := DOCS / picture)
            # A palette makes the file about a third of the size.
            image = Image.open(path).convert("RGB")
            image.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
        plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in sorted(DOCS.glob("*.md")):
            draw(page)
