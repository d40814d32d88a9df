# The manual as a site: `make site`. Neither the build nor the pages use the network.
site_name: nsb
site_description: Least-effort feedback between distributions of states
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
watch: [README.md, CONTRIBUTING.md, nsb/api]
exclude_docs: |
  *.py
  __pycache__/
  notebooks/outputs/
not_in_nav: /source/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search:
      # Config keys are found by each of their parts.
      separator: '[\s\-.,=(){}]+'
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - start.md
  - gallery.md
  - Tutorials:
      - A log: tutorial-log.md
      - Your own dynamics: tutorial-dynamics.md
      - A plant: tutorial-plant.md
      - Your own simulation: tutorial-colloids.md
  - Notebooks:
      - Known dynamics: notebooks/known_dynamics.md
      - A measured log: notebooks/measured_log.md
      - The crystal: notebooks/crystal.md
  - Guides: [tasks.md, plants.md, particles.md, sweeps.md, missed.md]
  - Background: [method.md, learning.md, results.md, paper.md, limits.md, references.md]
  - Reference: [api.md, config.md, formats.md, notation.md]
  - Development: [architecture.md, contributing.md]
