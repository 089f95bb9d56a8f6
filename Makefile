PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PEERS := $(abspath $(VENV))/scoring-peers
LAYERS := algorithms cli core evaluation formats phantoms renderer testing workflows

.PHONY: demo test test-slow test-bounds test-oldest test-peers test-training test-wheel lint types format bench bench-scoring baseline figures tables weights clean

demo: $(VENV)/.product  ## phantom -> meshes, pictures and a report in demo/
	$(BIN)/tomosurf demo -o demo

test: $(VENV)/.everything  ## all but the tests of `test-slow`
	$(BIN)/pytest --numprocesses 2 -m "not slow and not scans"

test-slow: $(VENV)/.everything  ## clusters, peers, and with TOMOSURF_DATA the real scans
	$(BIN)/pytest --numprocesses 2 -m "slow or scans"

test-bounds: $(VENV)/.everything  ## the kernel tests again, with every array index checked
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -m "not scans" tests/core tests/algorithms tests/renderer \
	    tests/pipeline/test_shaping.py tests/pipeline/test_carried.py \
	    tests/phantoms/test_from_mesh.py tests/phantoms/test_own_formulas.py \
	    tests/evaluation/test_distances.py tests/evaluation/test_signed_errors.py

test-oldest:  ## the kernel and format tests, with each dependency at its floor
	bash .ci/check-oldest $(PYTHON)

test-training: $(VENV)/.training  ## training, and that our inference equals PyTorch's
	$(BIN)/pytest tests/prior

test-peers: $(VENV)/.scoring-peers  ## our scores beside MONAI's, panoptica's and surface-distance's
	$(PEERS)/bin/python -m pytest tests/evaluation/test_scoring_peers.py

test-wheel: $(VENV)/.everything  ## install the wheel in an empty environment and run the main job
	bash .ci/check-wheel $(BIN)/python

lint: $(VENV)/.everything types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/.everything
	bash .ci/check-types $(BIN) $(LAYERS)
	$(BIN)/python .ci/check-imports.py $(LAYERS)

format: $(VENV)/.everything
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: $(VENV)/.everything  ## needs TOMOSURF_DATA, and nothing else running
	$(BIN)/pytest benchmarks

bench-scoring: $(VENV)/.scoring-peers  ## `score` beside those three; it needs the same
	$(PEERS)/bin/python -m pytest benchmarks/test_scoring_speed.py

baseline: $(VENV)/.everything  ## accept today's phantom figures, meshes, volumes, pictures and public names
	TOMOSURF_ACCEPT=1 $(BIN)/pytest --tomosurf-update tests/evaluation/test_regression.py tests/test_public_names.py

figures: $(VENV)/.everything  ## redraw the manual's pictures
	PYTHONPATH=tests $(BIN)/python docs/figures.py

tables: $(VENV)/.scoring-peers  ## print the manual's measured tables
	PYTHONPATH=tests $(BIN)/python docs/thick_tables.py
	PYTHONPATH=tests $(BIN)/python docs/shift_tables.py
	PYTHONPATH=tests $(BIN)/python docs/coverage_table.py
	PYTHONPATH=tests $(BIN)/python docs/prostate_table.py
	PYTHONPATH=tests $(PEERS)/bin/python docs/distance_tables.py
	PYTHONPATH=tests $(BIN)/python docs/tables.py

# It goes on from build/training.pt, if an earlier run left that.
weights: $(VENV)/.training  ## retrain the prior of `reconstruct`: 2 hours; needs TOMOSURF_DATA
	PYTHONPATH=tests $(BIN)/python -m training.train

clean:
	rm -rf $(VENV) build dist demo *.egg-info

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.everything: $(VENV)/.product
	$(BIN)/pip install --quiet --editable ".[cluster,peers,dev]"
	touch $@

# The version of PyTorch that made the weights.
$(VENV)/.training: $(VENV)/.everything
	$(BIN)/pip install --quiet --editable ".[train]" torch==2.13.0
	touch $@

# panoptica needs an older NumPy, so these get an environment of their own. It sees the main one,
# for PyTorch and all else, and pip changes nothing there. The import keeps tests from being skipped.
$(VENV)/.scoring-peers: $(VENV)/.training
	$(BIN)/python -m venv --clear $(PEERS)
	$(BIN)/python -c "import site; print(f'import site; site.addsitedir({site.getsitepackages()[0]!r})')" \
	    > "$$($(PEERS)/bin/python -c 'import site; print(site.getsitepackages()[0])')/main.pth"
	$(PEERS)/bin/python -m pip install --quiet --editable ".[scoring-peers]"
	$(PEERS)/bin/python -c "import monai, panoptica, surface_distance"
	touch $@
