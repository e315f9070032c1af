"""The code that a Markdown page runs."""

import re
import shlex

FENCE = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# A download needs the network, and a replication many minutes.
_COMMAND = re.compile(r"^probsafe (?!fetch|replicate)(.*)", re.MULTILINE)
_RUN = """\
import subprocess, sys
_done = subprocess.run([sys.executable, "-m", "probsafe", *{!r}], capture_output=True)
assert _done.returncode == 0, _done.stderr.decode()
print((_done.stdout + _done.stderr).decode(), end="")
"""


def runs(page: str) -> bool:
    return "```python" in page


def code_of(block: re.Match[str]) -> str:
    """Python that does what the block tells a reader to do. TOML is saved as analysis.toml."""
    language, text = block.groups()
    if language == "toml":
        return f"import pathlib\n_ = pathlib.Path('analysis.toml').write_text({text!r})"
    if language == "sh":
        commands = (shlex.split(each, comments=True) for each in _COMMAND.findall(text))
        return "".join(map(_RUN.format, commands))
    return text if language == "python" else ""
