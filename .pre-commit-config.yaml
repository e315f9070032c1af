# The hooks are local, so that they use the same tools as CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the check of imports
        language: system
        entry: make lint
        types_or: [python, toml]
        pass_filenames: false
      - id: no-data
        name: no one's data
        language: fail
        entry: The studies' data are not ours to commit.
        files: (?i)\.(rda|rdata|rds|dta|sav|csv\.gz)$
