"""MkDocs hooks: show each block's output, add the lessons, and typeset formulas as MathML."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
import notebooks
import pages
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

_EXAMPLES = Path(__file__).parents[2] / "examples"
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Outputs wait here while Markdown is converted, which would mangle them.
_outputs: list[str] = []


def on_files(files: Files, config: Any) -> Files:
    _outputs.clear()
    running = [file for file in files.documentation_pages() if pages.runs(file.content_string)]
    scripts = [*sorted(_EXAMPLES.glob("lesson_*.py")), _EXAMPLES / "bayesian_workflow.py"]
    with ThreadPoolExecutor(2) as pool:
        texts = (file.content_string for file in running)
        shown = pool.map(notebooks.run, map(notebooks.of_page, texts))
        lessons = pool.map(notebooks.run, map(notebooks.of_lesson, scripts))
        for file, notebook in zip(running, shown, strict=True):
            file.content_string = _with_outputs(file.content_string, notebook)
        for script, notebook in zip(scripts, lessons, strict=True):
            made = {"md": _lesson(script.stem, notebook), "ipynb": nbformat.writes(notebook)}
            for suffix, content in made.items():
                name = f"lessons/{script.stem}.{suffix}"
                files.append(File.generated(config, name, content=content))
    return files


def on_page_content(content: str, **_: Any) -> str:
    def typeset(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        return convert(html.unescape(found[2]), display=display)

    content = _FORMULA.sub(typeset, content)
    return re.sub(r"<!-- output (\d+) -->", lambda found: _outputs[int(found[1])], content)


def _with_outputs(page: str, notebook: Any) -> str:
    cells = iter(notebook.cells)
    return pages.FENCE.sub(lambda block: block[0] + _output_of(next(cells)), page)


def _lesson(name: str, notebook: Any) -> str:
    parts, answers = [], 0
    for cell in notebook.cells:
        if cell.metadata.get(notebooks.FOLDED):
            if answers:
                parts.append("</details>")
            answers += 1
            parts.append(f'<details markdown="1">\n<summary>{cell.source.strip("# ")}</summary>')
        elif cell.cell_type == "code":
            parts.append(f"```python\n{cell.source}\n```{_output_of(cell)}")
        else:
            parts.append(cell.source)
    if answers:
        parts.append("</details>")
    title, _, rest = "\n\n".join(parts).partition("\n")
    return f"{title}\n\n[Download this as a notebook]({name}.ipynb){{download}}\n{rest}"


def _output_of(cell: Any) -> str:
    if not (shown := "".join(map(_as_html, cell.outputs))):
        return ""
    _outputs.append(f'<div class="output">{shown}</div>')
    return f"\n\n<!-- output {len(_outputs) - 1} -->\n"


def _as_html(output: Any) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        source = f"data:image/png;base64,{data['image/png']}"
        return f'<img alt="The plot that this code draws" src="{source}">'
    if "text/html" in data:
        # pandas marks its tables with a class, and the theme styles only those without one.
        return re.sub(r'<table[^>]* class="dataframe"[^>]*>', "<table>", data["text/html"])
    text = data["text/plain"]
    return "" if text.startswith("<Axes") else f"<pre>{html.escape(text)}</pre>"
