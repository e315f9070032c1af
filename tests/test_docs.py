"""Each page's code runs, in order, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import criteria
import probsafe as ps
from probsafe.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if "```python" in page.read_text("utf-8")]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Returns what the page's code prints, and the variables that it leaves."""
    from matplotlib import pyplot

    def run(page):
        monkeypatch.chdir(tmp_path)
        variables = {"__name__": "__main__"}
        for language, code in blocks(page):
            if language == "python":
                exec(compile(code, str(page), "exec"), variables)
            elif language == "toml":
                Path("analysis.toml").write_text(code)
            for command in re.findall(
                r"^probsafe (?!fetch|replicate).*", code * (language == "sh"), re.M
            ):
                with pytest.raises(SystemExit, match=r"^0$"):
                    main(shlex.split(command, comments=True)[1:])
        return capsys.readouterr().out, variables

    yield run
    pyplot.close("all")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.stem, marks=[pytest.mark.slow] * (p.stem in ("posterior", "cutoffs")))
        for p in PAGES
    ],
)
def test_the_manuals_code_runs(follow, page):
    assert len(follow(page)[1]) > 2


@pytest.mark.slow
def test_the_readme_shows_its_scripts_real_output(follow, dane):
    printed = follow(ROOT / "README.md")[0].split()
    shown = dict(blocks(ROOT / "README.md"))["text"].split()
    for ours, theirs in zip(printed[: len(shown)], shown, strict=True):
        # Another version of the sampler draws other numbers.
        assert ours == theirs or float(ours) == pytest.approx(float(theirs), abs=0.004)


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    public = {
        name
        for each in (criteria, ps, ps.psa, ps.plots, ps.diagnostics, ps.testing)
        for name in each.__all__
    }
    assert public - set(listed) == {"__version__", "diagnostics", "plots", "psa", "testing"}
