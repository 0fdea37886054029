PYTHON ?= python3

.PHONY: demo test lint docs clean

demo: .venv/demo/ready
	.venv/demo/bin/python examples/plot_quick_start.py

test: .venv/dev/ready
	.venv/dev/bin/python -m pytest -n 2 --dist worksteal

lint: .venv/dev/ready
	.venv/dev/bin/ruff check .
	.venv/dev/bin/ruff format --check .
	.venv/dev/bin/mypy

docs: .venv/dev/ready
	.venv/dev/bin/python -m sphinx -W --keep-going docs docs/_build

# One environment for each extra, so that the demo installs little.
.venv/%/ready: setup.cfg
	$(PYTHON) -m venv .venv/$*
	.venv/$*/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@

clean:
	rm -rf .venv build docs/_build docs/gallery docs/generated
