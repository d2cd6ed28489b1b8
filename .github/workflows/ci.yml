name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.10", "3.12"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: .ci/run
        env:
          # Set this repository variable to PyTorch's CPU index, or pip takes the CUDA build.
          PIP_EXTRA_INDEX_URL: ${{ vars.PYTORCH_CPU_INDEX }}

  web:
    runs-on: ubuntu-24.04
    container: debian:12
    timeout-minutes: 30
    steps:
      - run: >
          apt-get update && apt-get install -y --no-install-recommends git make g++ cmake python3-dev
          python3-venv emscripten chromium node-typescript ca-certificates
      - uses: actions/checkout@v4
      - run: make web-test
        env:
          PIP_EXTRA_INDEX_URL: ${{ vars.PYTORCH_CPU_INDEX }}
