site_name: leakopt
docs_dir: ../docs
site_dir: ../site
strict: true
exclude_docs: |
  *.py
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
hooks: [../docs/equations.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_source: false, show_root_heading: true, heading_level: 3, show_if_no_docstring: true, separate_signature: true}
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
nav:
  - index.md
  - Start: [install.md, tutorial.md, scenarios.md, input-files.md, readings.md]
  - Tasks:
      - flow-campaign.md
      - valve-campaign.md
      - fieldwork.md
      - sensor-placement.md
      - leak-inverse.md
      - berglund.md
      - leak-monitor.md
      - calibration.md
      - guided-campaign.md
  - Research: [own-model.md, solvers.md, studies.md]
  - Results: [results.md, reports.md, gis.md, troubleshooting.md, upgrading.md]
  - Benchmarks:
      - benchmarks.md
      - benchmarks/flow.md
      - benchmarks/valves.md
      - benchmarks/sensors.md
      - benchmarks/inverse.md
      - benchmarks/berglund.md
      - benchmarks/monitor.md
      - benchmarks/calibration.md
      - benchmarks/guided.md
      - benchmarks/readings.md
      - benchmarks/hydraulics.md
      - benchmarks/differential.md
      - benchmarks/studies.md
  - Reference: [scenario-reference.md, python.md, glossary.md, bibliography.md]
  - Development: [architecture.md, hydraulics.md, adding-a-task.md]
