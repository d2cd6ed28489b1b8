"""The stub that mypy reads says what the extension does."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import fofe
from fofe.engine import extension

pytestmark = pytest.mark.skipif(not extension.native(), reason="the extension is not built")

DEFINITIONS = ast.FunctionDef | ast.ClassDef
STUB = ast.parse(Path(fofe.__file__).with_name("_native.pyi").read_text())
ARRAYS = {"_Ids": "uint32", "_Floats": "float32"}


def public(names):
    return {name for name in names if not name.startswith("_")}


def defined(body):
    return {node.name: node for node in body if isinstance(node, DEFINITIONS)}


def kind(annotation):
    """As much of a type as nanobind knows: its outer name, an array's items, and None."""
    text = ast.unparse(annotation)
    outer = re.match(r"[\w.]+", text)[0].rpartition(".")[2]
    if outer in ("ndarray", "NDArray", *ARRAYS):
        outer = ARRAYS.get(outer) or "".join(re.findall(r"u?int\d+|float\d+", text))
    return outer, text.endswith("| None")


def signature(function):
    """Each parameter's type, name if it has one, and whether it has a default; then the result."""
    given = function.args
    parameters = [each for each in given.posonlyargs + given.args if each.arg != "self"]
    names = [
        None if each in given.posonlyargs or re.fullmatch(r"arg\d*", each.arg) else each.arg
        for each in parameters
    ]
    kinds = [kind(each.annotation) for each in parameters]
    return list(zip(names, kinds, strict=True)), len(given.defaults), kind(function.returns)


def assert_same(bound, stated):
    line = re.sub(
        r"\[dtype=(\w+)[^\]]*\]|(?<=ndarray)\[[^\]]*\]", r"[\1,]", bound.__doc__.split("\n")[0]
    )
    real, stub = (
        signature(ast.parse(f"def {line.replace('[,]', '')}: ...").body[0]),
        signature(stated),
    )
    assert stub[:2] == real[:2], line
    assert stub[2] == real[2] or real[2][0] == "object", line


def test_the_stub_has_every_name_and_no_other():
    names = public(dir(extension.native()))
    assert set(defined(STUB.body)) == names
    (listed,) = (
        node
        for node in ast.walk(ast.parse(inspect.getsource(extension)))
        if isinstance(node, ast.ClassDef)
    )
    assert {node.targets[0].id for node in listed.body if isinstance(node, ast.Assign)} == names


@pytest.mark.parametrize("name", defined(STUB.body))
def test_each_signature_is_the_extensions(name):
    bound, stated = getattr(extension.native(), name), defined(STUB.body)[name]
    if isinstance(stated, ast.FunctionDef):
        assert_same(bound, stated)
        return
    attributes = {node.target.id for node in stated.body if isinstance(node, ast.AnnAssign)}
    methods = defined(stated.body)
    assert public(methods) | attributes == public(vars(bound))
    assert [base.id for base in stated.bases] == [each.__name__ for each in bound.__mro__[1:-1]]
    assert ("__init__" in methods) == hasattr(bound.__init__, "__nb_signature__")
    for method, node in methods.items():
        assert_same(getattr(bound, method), node)
