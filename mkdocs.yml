site_name: eegkeras
site_description: Decode EEG with Keras
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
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
            show_source: false
            show_bases: false
            show_root_heading: true
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_", "!^(build|call|compute_output_shape|get_config|from_config|on_.*)$"]
            docstring_options: { warnings: false }
nav:
  - index.md
  - Your data:
      - your-data.md
      - formats.md
      - tables.md
      - arrays.md
      - channels.md
      - events.md
      - labels.md
      - sleep-and-seizures.md
      - recipes.md
      - signal-quality.md
      - limits.md
      - datasets.md
      - adding-a-builder.md
  - Models:
      - models.md
      - auto.md
      - scalp-images.md
      - adaptation-and-memory.md
      - driving.md
      - visual.md
      - eye-state.md
      - band-power.md
  - Using them:
      - training.md
      - evaluation.md
      - explaining.md
      - serving.md
      - output-folders.md
      - studies.md
      - performance.md
  - architecture.md
  - API reference:
      - api/eegkeras.md
      - api/data.md
      - api/models.md
      - api/layers.md
      - api/explain.md
