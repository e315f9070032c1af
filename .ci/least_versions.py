"""Print each requirement of the package and its tests, pinned to its least declared version."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dask"] + extras["spss"] + extras["test"]:
    if requirement.startswith("probsafe["):
        continue
    if ">=" not in requirement:
        sys.exit(f"{requirement} declares no least version.")
    print(requirement.replace(">=", "=="))
