site_name: safer-abm
strict: true
# Pages open from a folder, and fetch nothing.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [tables.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_", "!^model_"]
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - recipes.md
      - coming-from.md
      - teaching.md
      - glossary.md
  - Describe:
      - scenarios.md
      - diseases.md
      - populations.md
      - countries.md
      - regions.md
      - policies.md
      - levels.md
      - own-rules.md
      - choice.md
      - costs.md
  - Run and analyse:
      - usage.md
      - results.md
      - experiments.md
      - equations.md
      - structure.md
      - optimal-policy.md
      - api.md
  - Data:
      - files.md
      - data.md
      - calibration.md
      - forecasts.md
  - Models:
      - Overview: models/README.md
      - models/custom.md
      - models/presets.md
      - models/sir.md
      - models/safer.md
      - models/multi-risk.md
      - models/sequential.md
      - models/test-isolate.md
      - models/macro-sir.md
      - models/social-activity.md
  - Evidence:
      - validation.md
      - reproduction.md
      - performance.md
      - america.md
      - locality.md
      - measles.md
      - states.md
      - old-and-young.md
      - spring-2020.md
  - Project:
      - upgrading.md
      - CONTRIBUTING.md
      - engine.md
