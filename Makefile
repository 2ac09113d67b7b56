# Unless it says otherwise, a target needs only Python, make and a C++20 compiler. Tools go into .venv.
PYTHON ?= python3
JOBS ?= 2
CLANG ?= clang++-16
SCALARS ?= complex real
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
CMAKE := CMakeLists.txt $(wildcard cmake/* cpp/*/CMakeLists.txt)
TOOLS := .venv/tools-installed
MODULE := .venv/module-installed
DOCS_TOOLS := .venv/docs-tools-installed
ARM_WHEELS := $(CURDIR)/build/aarch64-wheels

.PHONY: demo tools test test-cpp test-python test-aarch64 sanitize sanitize-libcxx sanitize-threads \
  lint format docs pictures bench clean

demo: $(MODULE)
	$(BIN)/hsdc demo --method sdc
	@echo
	$(BIN)/hsdc demo

tools: $(TOOLS)

test: test-cpp test-python

# $(call ctest,folder,options[,build options,ctest options]) builds the C++ tests and runs them.
define ctest
	$(BIN)/cmake -S . -B build/$(1) -G Ninja -DHSDC_TESTS=ON -DPython_EXECUTABLE=$(BIN)/python \
	  -DCMAKE_EXPORT_COMPILE_COMMANDS=ON $(2)
	$(BIN)/cmake --build build/$(1) -j $(JOBS) $(3)
	$(BIN)/ctest --test-dir build/$(1) -j $(JOBS) --output-on-failure --no-tests=error $(4)
endef

test-cpp: $(TOOLS)
	$(call ctest,cpp,)

test-python: $(MODULE)
	$(BIN)/pytest -q -n 2

# See cmake/aarch64.cmake for what this needs. LAPACK comes from a wheel for that CPU.
test-aarch64: export PYTHONPATH := $(ARM_WHEELS)
test-aarch64: $(TOOLS) $(ARM_WHEELS)
	$(call ctest,aarch64,--toolchain $(CURDIR)/cmake/aarch64.cmake,-t $(SCALARS:%=test_%),\
	  -R '\.($(subst $() ,|,$(SCALARS)))$$')

sanitize: $(TOOLS)
	$(call ctest,asan,-DHSDC_SANITIZE='address;undefined')

# The same with clang and libc++, which are close to Apple's toolchain.
sanitize-libcxx: $(TOOLS)
	$(call ctest,libcxx,-DHSDC_SANITIZE='address;undefined' -DCMAKE_CXX_COMPILER=$(CLANG) \
	  -DCMAKE_CXX_FLAGS=-stdlib=libc++)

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

# The site, in build/docs/index.html. Any warning fails it, as for a broken link or anchor.
docs: $(MODULE) $(DOCS_TOOLS)
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/docs

pictures: $(MODULE)
	$(BIN)/python docs/pictures.py

bench: $(MODULE)
	$(BIN)/python -m bench ratios

clean:
	rm -rf build $(MODULE)

$(TOOLS): requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -r requirements-dev.txt
	touch $@

$(DOCS_TOOLS): requirements-docs.txt | $(TOOLS)
	$(BIN)/pip install --quiet --no-compile -r requirements-docs.txt
	touch $@

$(ARM_WHEELS): | $(TOOLS)
	$(BIN)/pip install --quiet --no-compile --only-binary :all: --target $@ \
	  --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 scipy-openblas32

$(MODULE): $(TOOLS) $(CPP) $(CMAKE) pyproject.toml
	$(BIN)/pip install --no-build-isolation -Cbuild-dir=build/python \
	  -Ccmake.define.HSDC_SYSTEM_LAPACK=OFF --editable .
	touch $@
