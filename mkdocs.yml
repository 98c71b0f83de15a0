site_name: siteduel
site_dir: build/site
use_directory_urls: false  # So that the site opens from a folder, without a server.
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false  # It would be fetched from the web.
  features: [navigation.sections]
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 2
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - how-to/install.md
      - how-to/downloads.md
      - how-to/plans.md
      - how-to/franchise.md
      - how-to/fit.md
      - how-to/own-study.md
      - how-to/clusters.md
      - how-to/stores.md
      - how-to/analysis.md
      - how-to/checking.md
      - how-to/maintaining.md
  - Explanation:
      - explanation/model.md
      - explanation/method.md
      - explanation/proofs.md
      - explanation/reproduction.md
      - explanation/rules.md
      - explanation/drivers.md
      - explanation/ranks.md
      - explanation/performance.md
  - Reference:
      - reference/commands.md
      - reference/answers.md
      - reference/plans.md
      - reference/fit.md
      - reference/markets.md
      - reference/tables.md
      - reference/warnings.md
      - reference/sweeps.md
      - reference/cluster-file.md
      - reference/store.md
      - reference/proof-file.md
      - reference/api.md
      - reference/glossary.md
