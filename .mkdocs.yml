site_name: lwaccessor
strict: true
# So that the built site can be read from disk, with no server.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
exclude_docs: pictures/draw.py
markdown_extensions: [def_list]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Start:
      - Guide: index.md
      - Installing: install.md
  - Make data Gaussian:
      - Many columns at once: columns.md
      - Models on Gaussianized data: inference.md
  - Tails and risk:
      - Tails: tails.md
      - Groups: groups.md
      - Return levels: return_levels.md
      - Tails through time: through_time.md
      - Risk: risk.md
  - Background:
      - Statuses and input: input.md
      - Method and limits: method.md
      - Performance: performance.md
      - Scaling with Dask: scaling.md
      - Coming from R: from_r.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
      - All public names: api.md
hooks:
  - .ci/site_hooks.py
