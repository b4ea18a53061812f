# Builds every wheel from the one source distribution and runs the main job on it. A version tag
# also publishes the files to PyPI, and attaches them to a draft release.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - name: Make the README's links work on PyPI
        run: python3 scripts/absolute_links.py "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" "$GITHUB_SHA"
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - name: Check that the tag names this version
        if: github.ref_type == 'tag'
        run: test -f "dist/isocone-${GITHUB_REF_NAME#v}.tar.gz"
      - uses: actions/upload-artifact@v7
        with:
          name: dist-source
          path: dist

  wheels:
    needs: sdist
    strategy:
      fail-fast: false
      matrix:
        runner:
          - ubuntu-24.04
          - ubuntu-24.04-arm
          - macos-15-intel
          - macos-15
          - windows-2025
          - windows-11-arm
        # The first gives the abi3 wheel. Free-threaded Python needs a wheel for each version.
        python: ["3.12", "3.14t"]
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
        with:
          path: checkout
          sparse-checkout: scripts
      - uses: actions/download-artifact@v8
        with:
          name: dist-source
      - name: Unpack the source distribution
        run: mkdir source && tar -xzf isocone-*.tar.gz -C source --strip-components 1
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - uses: PyO3/maturin-action@v1
        with:
          working-directory: source
          manylinux: "2014"
          # On Linux the build runs in a container, whose interpreters go by their versions.
          args: >-
            --release --out dist --interpreter
            ${{ runner.os == 'Linux' && format('python{0}', matrix.python) || 'python' }}
      - name: Install the wheel and run the main job
        run: |
          python -m pip install --only-binary :all: source/dist/*.whl
          python -I -W error::RuntimeWarning checkout/scripts/main_job.py
      - name: Check that importing leaves the GIL off
        if: endsWith(matrix.python, 't')
        run: python -I -c "import sys, isocone._core; assert not sys._is_gil_enabled()"
      - uses: actions/upload-artifact@v7
        with:
          name: dist-${{ matrix.runner }}-${{ matrix.python }}
          path: source/dist

  publish:
    if: github.ref_type == 'tag'
    needs: wheels
    runs-on: ubuntu-24.04
    environment: pypi
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - uses: pypa/gh-action-pypi-publish@release/v1

  release:
    if: github.ref_type == 'tag'
    needs: wheels
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --generate-notes --verify-tag
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
