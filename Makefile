# Everything here needs only Python, make and a C++20 compiler. Tools go into .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
CMAKE := CMakeLists.txt $(wildcard cmake/* cpp/*/CMakeLists.txt)
TOOLS := .venv/tools-installed
MODULE := .venv/module-installed

.PHONY: demo tools test test-cpp test-python sanitize sanitize-threads lint format bench clean

demo: $(MODULE)
	$(BIN)/hsdc demo --method sdc
	@echo
	$(BIN)/hsdc demo

tools: $(TOOLS)

test: test-cpp test-python

# $(call ctest,folder,options) builds the C++ tests and runs them.
define ctest
	$(BIN)/cmake -S . -B build/$(1) -G Ninja -DHSDC_TESTS=ON -DPython_EXECUTABLE=$(BIN)/python \
	  -DCMAKE_EXPORT_COMPILE_COMMANDS=ON $(2)
	$(BIN)/cmake --build build/$(1) -j 2
	$(BIN)/ctest --test-dir build/$(1) -j 2 --output-on-failure --no-tests=error
endef

test-cpp: $(TOOLS)
	$(call ctest,cpp,)

test-python: $(MODULE)
	$(BIN)/pytest -q -n 2

sanitize: $(TOOLS)
	$(call ctest,asan,-DHSDC_SANITIZE='address;undefined')

sanitize-threads: $(TOOLS)
	$(call ctest,tsan,-DHSDC_SANITIZE=thread)

lint: $(MODULE)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=python $(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(BIN)/python .ci/tidy.py

format: $(TOOLS)
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

bench: $(MODULE)
	$(BIN)/python -m bench ratios

clean:
	rm -rf build $(MODULE)

$(TOOLS): requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -r requirements-dev.txt
	touch $@

$(MODULE): $(TOOLS) $(CPP) $(CMAKE) pyproject.toml
	$(BIN)/pip install --no-build-isolation -Cbuild-dir=build/python \
	  -Ccmake.define.HSDC_SYSTEM_LAPACK=OFF --editable .
	touch $@
