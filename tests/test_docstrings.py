"""The reference is rendered from the docstrings, so every public name needs a whole one."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest
from support import ROOT

import hsdc

MAIN = """eigh eigh_banded eigh_tridiagonal count_eigenvalues spectral_projector sign read_matrix
    save order_points EighResult EighResult.function EighResult.local_density Eigenvectors
    Eigenvectors.column_blocks MatrixFunction HODLRMatrix HODLRMatrix.from_function SDCOptions
    gallery linalg linalg.eigsh linalg.patch""".split()  # noqa: SIM905


def exported(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        yield prefix + name, value
        if inspect.ismodule(value):
            yield from exported(value, f"{name}.")


def members(cls):
    """The methods and properties that hsdc defines, as opposed to a base class of SciPy's."""
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        value = getattr(cls, name)
        is_member = inspect.isroutine(value) or isinstance(value, property | cached_property)
        is_ours = owner.__module__.startswith("hsdc") and name not in fields(cls)
        if is_member and is_ours and not name.startswith("_"):
            yield name, value


def fields(cls):
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls) if field.name[0] != "_"]
    return list(getattr(cls, "_fields", ()))


def listed(value, section):
    """The names in one section of a docstring in NumPy's style."""
    pattern = rf"^{section}\n-+\n(.*?)(?=^\w+\n-+$|\Z)"
    found = re.search(pattern, inspect.cleandoc(value.__doc__), re.DOTALL | re.MULTILINE)
    heads = re.findall(r"^\w[^:\n]*", found[1] if found else "", re.MULTILINE)
    return sorted(name.strip() for head in heads for name in head.split(","))


EXPORTED = dict(exported(hsdc))
CLASSES = {name: value for name, value in EXPORTED.items() if inspect.isclass(value)}
PUBLIC = EXPORTED | {
    f"{owner}.{name}": value for owner, cls in CLASSES.items() for name, value in members(cls)
}


def test_every_public_name_has_a_docstring():
    def is_bare(name, doc):  # A dataclass without a docstring is given its signature.
        return not doc or doc.startswith(f"{name}(")

    assert [name for name, value in PUBLIC.items() if is_bare(name, value.__doc__)] == []


def test_docstrings_list_exactly_the_parameters():
    def named(function):
        parameters = inspect.signature(function).parameters.values()
        starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        return sorted(p.name for p in parameters if p.kind not in starred and p.name != "self")

    functions = {n: f for n, f in PUBLIC.items() if inspect.isroutine(f) and callable(f)}
    assert {n: listed(f, "Parameters") for n, f in functions.items()} == {
        n: named(f) for n, f in functions.items()
    }


def test_records_list_exactly_their_fields():
    records = {name: cls for name, cls in CLASSES.items() if fields(cls)}
    assert {name: listed(cls, "Attributes") for name, cls in records.items()} == {
        name: sorted(fields(cls)) for name, cls in records.items()
    }


@pytest.mark.parametrize("name", MAIN)
def test_a_main_name_has_an_example_that_runs_as_it_is_pasted(name):
    """pytest's own run of the examples lends them the imports of their module."""
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed


def test_the_reference_renders_every_exported_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/api").glob("*.md"))
    rendered = re.findall(r"^\.\. auto\w+:: hsdc\.(\w+)$", pages, re.MULTILINE)
    assert sorted(rendered) == sorted(hsdc.__all__)
