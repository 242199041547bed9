site_name: lwaccessor
strict: true
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: pictures/draw.py
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Guide: index.md
  - Models on Gaussianized data: inference.md
  - Tails: tails.md
  - Risk: risk.md
  - Statuses and input: input.md
  - Method and limits: method.md
  - Performance: performance.md
  - Scaling with Dask: scaling.md
  - Coming from R: from_r.md
  - Upgrading: upgrading.md
  - API reference: api.md
  - Full entries: api_entries.md
  - Architecture: architecture.md
hooks:
  - .ci/site_hooks.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            members_order: source
            separate_signature: true
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
