site_name: jaxdsge
site_description: Bayesian estimation of DSGE models with JAX and NUTS
site_dir: build/site
strict: true
use_directory_urls: false # so that the pages also open as plain files
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
watch: [README.md, estimation/README.md, jaxdsge]

theme:
  name: material
  font: false # the site loads nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey
extra_css: [site/style.css]

hooks: [docs/site/outside.py, docs/site/equations.py]
markdown_extensions:
  - def_list
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            inherited_members: [__init__]
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - Getting started:
      - Installing: install.md
      - Tutorial: tutorial.md
      - Coming from Dynare: dynare.md
      - MATLAB in Dynare files: matlab.md
  - Estimating a model:
      - Writing a model: models.md
      - Working on a model: editing.md
      - Data: data.md
      - Brazil's official series: brazil.md
      - Mixed frequencies and unusual shocks: irregular.md
      - Checks: checks.md
      - Command line: cli.md
      - Accelerators: accelerators.md
      - Troubleshooting: troubleshooting.md
  - Using the results:
      - Analysis: analysis.md
      - A policy round: forecasting.md
      - What referees ask: referee.md
      - Reports and plots: report.md
      - Optimal policy: policy.md
      - Second and third order: higher_orders.md
      - Transitions and the lower bound: paths.md
  - Model library:
      - The models: library/README.md
      - library/brazil_states.md
      - library/regional_nk.md
      - library/closed_nk.md
      - library/fiscal_union.md
      - library/currency_union.md
      - library/monetary_search.md
      - Findings for Brazil: findings.md
  - Reference:
      - API reference: api.md
      - Methods: methods.md
      - Validation: validation.md
      - Performance: performance.md
      - Architecture: architecture.md
