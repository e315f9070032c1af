site_name: probsafe
# The built pages then open from disk, with no server.
use_directory_urls: false
exclude_docs: /hooks/
hooks: [docs/hooks/manual.py]
extra_css: [manual.css]
nav:
  - Start:
      - Overview: index.md
      - Ten minutes: start.md
  - Lessons:
      - All lessons: lessons.md
      - lessons/lesson_1_one_table.md
      - lessons/lesson_2_ellsberg.md
      - lessons/lesson_3_partial_identification.md
      - lessons/lesson_4_psa_threshold.md
      - lessons/lesson_5_the_prior.md
      - lessons/lesson_6_what_a_guarantee_costs.md
      - lessons/lesson_7_a_pilot.md
  - How to:
      - Describe your data: own-data.md
      - Use data as they come: flawed-data.md
      - Choose an assumption: assumptions.md
      - Analyse a cutoff: cutoffs.md
      - Set a lender's cutoff: lender.md
      - Choose a criterion: criteria.md
      - Read the answer: answer.md
      - Plan a pilot: pilot.md
      - Use the posterior: posterior.md
      - Check a posterior: lessons/bayesian_workflow.md
      - Sweep and scale: sweeps.md
      - Extend probsafe: extending.md
  - Reference:
      - Method and guarantees: method.md
      - The certified gain: certificate.md
      - The prior and the likelihood: prior.md
      - API:
          - By task: api.md
          - api/problems.md
          - api/models.md
          - api/rules.md
          - api/criteria.md
          - api/results.md
          - api/diagnostics.md
          - api/plots.md
          - api/extending.md
          - api/psa.md
      - Command line: command-line.md
      - Files: files.md
      - PSA results: psa.md
      - Benchmarks: benchmarks.md
      - Glossary: glossary.md
      - References and other tools: references.md
      - Architecture: architecture.md
      - Contributing: contributing.md
theme:
  name: material
  # Its fonts would come from the network.
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]
markdown_extensions:
  - attr_list
  - md_in_html
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      toc_depth: 3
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
            docstring_section_style: list
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]
