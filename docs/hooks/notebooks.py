"""Pages and lessons as notebooks, run in a Jupyter kernel."""

import re
import tempfile
from pathlib import Path

import jupytext
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from pages import FENCE, code_of

FOLDED = "jp-MarkdownHeadingCollapsed"
_INLINE_PLOTS = "--IPKernelApp.matplotlib=inline"
# A warning's own words, without the path and the line of code that raised it.
_WARNING = re.compile(r"^\S+:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def of_page(page: str) -> NotebookNode:
    """One cell for each fenced block."""
    return new_notebook(cells=[new_code_cell(code_of(block)) for block in FENCE.finditer(page)])


def of_lesson(script: Path) -> NotebookNode:
    """Each answer's heading gets a cell of its own, under which Jupyter folds the rest."""
    cells = []
    for cell in jupytext.read(script).cells:
        if cell.cell_type == "markdown" and cell.source.startswith("### Answer"):
            heading, _, cell.source = cell.source.partition("\n\n")
            cells.append(new_markdown_cell(heading, metadata={FOLDED: True}))
        cells.append(cell)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


def run(notebook: NotebookNode) -> NotebookNode:
    """Runs it in an empty folder. An error in a cell stops the build."""
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook,
            kernel_name="python3",
            extra_arguments=[_INLINE_PLOTS],
            resources={"metadata": {"path": folder}},
            record_timing=False,
            coalesce_streams=True,
        ).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                output.text = _WARNING.sub(r"\1", output.text)
    return notebook
