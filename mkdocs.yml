site_name: eegnet
site_description: From clinical EEG to a trained, scored detector

theme:
  name: material
  font: false # The theme would fetch its fonts from the network.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [extra.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, eegnet]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Guides:
      - guides/bring-your-data.md
      - guides/train-and-evaluate.md
      - guides/score-and-compare.md
      - guides/detect-and-stream.md
      - guides/review.md
      - guides/calibration.md
      - guides/work-from-python.md
      - guides/use-your-own-network.md
      - guides/run-on-a-cluster.md
  - Other tasks:
      - guides/use-your-own-classes.md
      - guides/stage-sleep.md
      - guides/find-the-six-events.md
      - guides/classify-normal-or-abnormal.md
  - Models:
      - Overview: reference/models.md
      - reference/pretrained.md
      - reference/adaptive.md
      - reference/any-montage.md
      - reference/context-eeg.md
      - reference/hmm.md
  - Reference:
      - reference/commands.md
      - reference/config.md
      - reference/python.md
      - reference/stages.md
      - reference/outputs.md
      - reference/data-formats.md
      - reference/recordings.md
      - reference/features.md
      - reference/scoring.md
  - Results:
      - benchmarks.md
      - papers.md
  - Development:
      - contributing.md
      - architecture.md
