site_name: probsafe
nav:
  - Overview: index.md
  - Choosing a criterion: criteria.md
  - Method and guarantees: method.md
  - The posterior: posterior.md
  - Your own data: own-data.md
  - Cutoff studies: cutoffs.md
  - Reading the answer: answer.md
  - Reading files: files.md
  - Sweeps and scale: sweeps.md
  - Extending probsafe: extending.md
  - PSA results: psa.md
  - Benchmarks: benchmarks.md
  - API: api.md
  - Architecture: architecture.md
  - Glossary: glossary.md
theme:
  name: readthedocs
  # Highlighting would load a script from the network.
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]
