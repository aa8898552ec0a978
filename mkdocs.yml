site_name: glmalo
site_dir: build/site
strict: true
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Tutorials:
      - tutorial-houses.md
      - tutorial-text.md
      - tutorial-survival.md
      - tutorial-tariff.md
      - tutorial-r.md
  - coming-from-r.md
  - your-data.md
  - formulas.md
  - penalties.md
  - measures.md
  - cross-validation.md
  - path-end.md
  - leave-one-out.md
  - selection.md
  - inference.md
  - reporting.md
  - serving.md
  - scikit-learn.md
  - large-data.md
  - genotypes.md
  - kernel-lasso.md
  - graphical-lasso.md
  - r-package.md
  - r-compat.md
  - files.md
  - performance.md
  - architecture.md
  - glossary.md
  - reference.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
