# `make docs` builds the site. docs/tools/hooks.py adds the files from outside docs/.
site_name: harsim
site_description: Monte Carlo studies of heteroskedasticity- and autocorrelation-robust inference
strict: true
use_directory_urls: false # so that the pages also open from the disk

nav:
  - Home: index.md
  - Tutorial:
      - From your own test to a table: tutorial.md
      - In a notebook: notebook.md
  - How-to guides:
      - Simulate:
          - Run a study: studies.md
          - Search between the grid's points: search.md
          - Add your own test or DGP: plugins.md
          - Use another model: models.md
          - Study a panel: panels.md
          - Use presets and Hydra: hydra.md
          - Run on a cluster: cluster.md
      - Read the results:
          - Compare methods: comparing.md
          - Make tables and figures: output.md
          - Work with stored results: results.md
      - Test on data:
          - Come from Stata: stata.md
          - Read your data: data.md
          - Check a test on your data: check.md
      - Reproduce:
          - The packaged papers: reproductions.md
          - A paper of your own: papers.md
  - Methods:
      - Overview: methods.md
      - Estimators: methods/estimators.md
      - methods/bandwidths.md
      - methods/distributions.md
      - methods/presets.md
      - methods/rivals.md
      - methods/dgps.md
      - methods/rates.md
  - Reference:
      - reference/api.md
      - reference/commands.md
      - reference/config.md
      - reference/bibliography.md
      - performance.md
      - architecture.md

exclude_docs: |
  /tools/
  /results/
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from the network
  palette: {primary: blue grey, accent: blue}
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # as on GitHub

hooks: [docs/tools/hooks.py]
watch: [README.md, harsim]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "!^record$"]
            heading_level: 2
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
