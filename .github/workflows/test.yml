# This workflow passes actionlint, but has never been run.
name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint lint-js docs
        env:
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test
        env:
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

  # The tests fork and send POSIX signals, so Windows follows the README as a user would.
  windows:
    runs-on: windows-latest
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install .
      - run: |
          eegnet --version
          eegnet doctor
          eegnet inspect tests/formats/v2_detectors/simulated.edf
          eegnet detect pretrained tests/formats/v2_detectors/simulated.edf --out detections
          grep -q sz detections/simulated_events.tsv
          eegnet train model=any_montage data.n_patients=5 hydra.run.dir=run
