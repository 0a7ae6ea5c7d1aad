"""The search's code says what it is for, to someone who has not read it."""

import ast

import pytest
from imports import PACKAGE

MODULES = sorted((PACKAGE / "search").rglob("*.py"))
# A docstring that begins so continues the function's name, and is no sentence by itself.
FRAGMENTS = "Of", "With", "Without", "In", "For", "From", "By", "As", "At", "Only"


def public_definitions(node):
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef) and not child.name.startswith("_"):
            yield child
            if isinstance(child, ast.ClassDef):
                yield from public_definitions(child)


@pytest.mark.parametrize("path", MODULES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_each_module_and_each_public_name_has_a_docstring_that_is_no_fragment(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    lacking = [node for node in (tree, *public_definitions(tree)) if not ast.get_docstring(node)]
    assert not [getattr(node, "name", "the module") for node in lacking]
    definitions = ast.Module | ast.ClassDef | ast.FunctionDef
    texts = [ast.get_docstring(node) for node in ast.walk(tree) if isinstance(node, definitions)]
    assert not [text for text in texts if text and text.split()[0].strip(",:") in FRAGMENTS]
