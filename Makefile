PYTHON ?= python3
BOARD  ?= icebreaker
BIN    := .venv/bin

.PHONY: setup demo test soak lint bench bitstream boards clean

setup: .venv/.installed

.venv/.installed: pyproject.toml
	@echo "Setting up .venv (about a minute) ..."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

demo: setup
	$(BIN)/iseled build --board icebreaker --chains 8
	$(BIN)/python examples/demo.py build/demo.png

test: setup
	$(BIN)/pytest --numprocesses auto --dist worksteal

soak: setup
	$(BIN)/pytest --numprocesses auto -m soak --timeout 3600

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python tests/benchmark.py

bitstream: setup
	$(BIN)/iseled build --board $(BOARD)

clean:
	rm -rf build
