name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    container:
      # Debian, because Ubuntu has Chromium only as a snap.
      image: python:3.11-bookworm
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # a test installs from this clone's git URL
          persist-credentials: false
      - name: Give the checkout to the container's user
        run: chown -R "$(id -u):$(id -g)" .
      - run: .ci/run
