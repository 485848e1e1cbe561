"""Our C is compiled as PyOP2's own is."""

from functools import partial

from pyop2 import compilation

from peterlin.pointwise.compiler import _compiler_of_petsc, compiled


def test_the_compiler_that_the_user_has_given_to_pyop2_is_used(monkeypatch):
    def with_macro(flags, *others, **keywords):
        return _compiler_of_petsc()((*flags, "-DCHOSEN=1"), *others, **keywords)

    library = partial(compiled, "#ifndef CHOSEN\n#define CHOSEN 0\n#endif\nint chosen(void) { return CHOSEN; }")
    assert library().chosen() == 0
    monkeypatch.setattr(compilation, "_compiler", with_macro)
    assert library().chosen() == 1
