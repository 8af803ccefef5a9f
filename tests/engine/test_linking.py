"""A separate kernel cannot raise, so a lack of memory must reach the user in another way."""

import ast
import inspect
import sys

import numba
import numpy as np
import pytest

from conflasso._engine.problem.rows import Rows
from conflasso._engine.problem.settings import Settings
from conflasso._engine.runtime import compiling, linking, products
from conflasso._engine.runtime.parts import Part
from conflasso._engine.solve.faults import Fault
from conflasso._engine.solve.fit import fit_rows
from conflasso._engine.solve.state import Method, make_room, new_state

SEPARATE = [part for part in Part.engine_parts if isinstance(part, linking.SeparateKernel)]
ALLOCATING = {"zeros", "empty", "ones", "full", "arange", "array", "zeros_like", "empty_like"}


def reached_from(function, seen):
    """The engine's functions whose code is compiled into `function`: loops in place of their twins."""
    seen.add(function)
    for name in function.__code__.co_names:
        called = function.__globals__.get(name)
        if inspect.isfunction(called) and called.__module__.startswith("conflasso"):
            home = vars(sys.modules[called.__module__])
            called = home.get(f"{called.__name__}_loop", called)
            if called not in seen and called not in [part.function for part in SEPARATE]:
                reached_from(called, seen)
    return seen


def allocates(function):
    tree = ast.parse(inspect.getsource(function))
    guarded = {id(node) for block in ast.walk(tree) if isinstance(block, ast.Try) for node in ast.walk(block)}
    named = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and id(node) not in guarded]
    return any(ast.unparse(node.value) == "np" and node.attr in ALLOCATING for node in named)


@pytest.mark.parametrize("part", SEPARATE, ids=lambda part: part.name)
def test_only_a_kernel_that_builds_a_workspace_allocates(part):
    builds_workspace = part.function.__name__.startswith("new_")
    assert any(map(allocates, reached_from(part.function, set()))) == builds_workspace
    assert not builds_workspace or isinstance(part.signature().return_type, numba.types.StructRef)


def test_no_two_parts_share_a_name():
    assert len({part.name for part in Part.engine_parts}) == len(Part.engine_parts)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_lack_of_memory_is_an_error_or_a_fault():
    @numba.njit
    def fault_with(problem, lam, method, order):
        state = new_state(problem, lam, lam, method, np.zeros(1, np.int64))
        make_room(state, order)
        return state.fault

    compiling.compile_all()
    fit = fit_rows(Rows(np.eye(3), np.arange(3.0)), Settings(1.0, 0.0, False, False))
    given = fit.table.problem, fit.start.lam
    assert fault_with(*given, Method(4, False, False, 1.0), 4) == Fault.NONE
    assert fault_with(*given, Method(4, False, False, 1.0), 2**28) == Fault.OUT_OF_MEMORY
    with pytest.raises(MemoryError):
        fault_with(*given, Method(2**56, False, False, 1.0), 4)


@pytest.mark.parametrize("shape", [(1, 700, 300), (7, 301, 101), (64, 64, 63), (3, 5, 4), (0, 5, 4)])
def test_products_agree_with_numpy(shape, every_mode):
    height, length, width = shape
    rng = np.random.default_rng(0)
    A = rng.normal(size=(height, length + 1))[:, 1:]
    B = rng.normal(size=(length, width)).T
    out = np.zeros((height, width + 1))[:, 1:]
    np.testing.assert_allclose(products.inner_products(A, B), A @ B.T, atol=1e-11)
    assert products.inner_products(A, B, out) is out
    np.testing.assert_allclose(out, A @ B.T, atol=1e-11)
