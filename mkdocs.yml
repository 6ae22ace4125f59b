site_name: fem-resonance
theme: { name: readthedocs, highlightjs: false }
exclude_docs: "*.py"
validation: { anchors: warn, omitted_files: warn }
nav:
  - index.md
  - Learn: [tutorial.md, gallery.md, theory.md, method.md]
  - Describe: [geometry.md, layers.md, materials.md, sources.md]
  - Ask: [emitters.md, far_field.md, optics.md, periodic.md, waveguides.md, quantum.md, sweeps.md, design.md, python.md]
  - Look up: [reference.md, results.md, api.md]
  - Trust: [validation.md, limits.md, performance.md, architecture.md]
hooks: [docs/equations.py]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - toc: { slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_", "!^of$"]
            show_source: false
            show_root_toc_entry: false
