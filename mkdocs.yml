# `make docs` builds the manual into build/site. The navigation comes from docs/index.md.
site_name: seirkit
site_description: Outbreak models and forecasts
site_dir: build/site
strict: true
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra:
  generator: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # Anchors like GitHub's, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      # Also split at a dot or an underscore, so that "priors" finds seirkit.draw_priors.
      separator: '[\s\-_,:=()\[\]"/]+|\.(?!\d)'
  - offline
  - autorefs:
      link_titles: false
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [src]
          options:
            extensions: [site_hooks/public_names.py]
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 90
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

hooks:
  - site_hooks/navigation.py
  - site_hooks/reference.py
  - site_hooks/github_markdown.py
  - site_hooks/assets.py
