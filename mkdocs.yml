site_name: eegkeras
site_description: Decode EEG with Keras
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
use_directory_urls: false # so that the links work when the site is opened from a folder
extra_css: [style.css]
exclude_docs: hooks/
hooks:
  - docs/hooks/command_reference.py
  - docs/hooks/notebook_pages.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/spelled_out_settings.py]
            show_source: false
            show_bases: false
            show_root_heading: true
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_", "!^(build|call|compute_output_shape|get_config|from_config|on_.*)$"]
            docstring_options: { returns_multiple_items: false }
nav:
  - Start:
      - Overview: index.md
      - install.md
      - Tutorial: tutorial.md
      - your-data.md
  - How to, by paradigm:
      - evoked-responses.md
      - imagery.md
      - ssvep.md
      - mental-state.md
      - patients-and-controls.md
      - sleep-and-seizures.md
      - live.md
  - How to, by step:
      - training.md
      - evaluation.md
      - explaining.md
      - serving.md
      - scikit-learn.md
      - moabb.md
      - adding-a-builder.md
  - Concepts:
      - leaks.md
      - calibration.md
      - auto.md
  - The papers' models:
      - Overview: papers.md
      - scalp-images.md
      - adaptation-and-memory.md
      - driving.md
      - visual.md
      - studies.md
  - Notebooks: # a hook adds a page for each notebook
      - Overview: notebooks.md
  - Reference:
      - commands.md
      - models.md
      - recipes.md
      - labels.md
      - events.md
      - channels.md
      - signal-quality.md
      - formats.md
      - tables.md
      - arrays.md
      - datasets.md
      - output-folders.md
      - limits.md
      - performance.md
      - architecture.md
  - API reference:
      - api/eegkeras.md
      - api/data.md
      - api/models.md
      - api/layers.md
      - api/explain.md
  - Help:
      - troubleshooting.md
      - glossary.md
      - versions.md
      - references.md
