# Every job is a command that also runs on a developer's machine; see CONTRIBUTING.md.
name: Check and package

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  # The checks install Debian's packages, such as Chromium and Wine, by their Debian names.
  debian:
    strategy:
      fail-fast: false
      matrix:
        command: [.ci/run, cargo xtask compat, cargo xtask portability]
    runs-on: ubuntu-latest
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
        with:
          # `compat` builds the last release.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$PWD"
      - run: rustup toolchain install --component clippy,rustfmt "$RUSTUP_TOOLCHAIN"
      - run: ${{ matrix.command }}

  package:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install --profile minimal "$RUSTUP_TOOLCHAIN"
      - run: cargo xtask dist
      - run: python -m pip install target/dist/*.whl
      - run: csvol doctor && csvol demo
        working-directory: ${{ runner.temp }}
      - uses: actions/upload-artifact@v4
        with:
          name: csvol-${{ matrix.system }}
          path: target/dist
      - run: cargo xtask test rust
