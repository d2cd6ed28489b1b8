"""Programs that are built against the installed package, as a user builds them."""

import re
import subprocess
from pathlib import Path

import pytest
from conftest import finished
from library import PACKAGE, needs_package
from synthetic import SHAPES, random_lines, saved, synthetic

import fofe

pytestmark = needs_package

ROOT = Path(__file__).parents[2]
HEADER = (ROOT / "include" / "fofe.h").read_text()
COMPACT = ROOT / "tests" / "formats" / "v2-compact.fofe"
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror"]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    build = tmp_path_factory.mktemp("example")
    options = [f"-DCMAKE_PREFIX_PATH={PACKAGE}", f"-DCMAKE_C_FLAGS=-std=c99 {' '.join(STRICT)}"]
    subprocess.run(["cmake", "-S", ROOT / "examples" / "c", "-B", build, *options], check=True)
    subprocess.run(["cmake", "--build", build], check=True)
    return build / "score"


@pytest.mark.parametrize("shape", ["tiny", "small", "deep", "document", "paper"])
def test_the_example_prints_pythons_scores(example, tmp_path, shape):
    path = saved(synthetic(**SHAPES[shape]).compact(), tmp_path / "model.fofe")
    lines = [*random_lines([0, 1, 7, 61, 20_000]), "w5 unheard été\r", "<s> w3 </s>", "w2"]
    printed = finished([example, path], input="\n".join(lines)).ok
    assert printed.split() == [f"{score:.6f}" for score in fofe.Model(path).score_batch(lines)]


def test_the_example_passes_on_the_advice_to_export(example):
    outcome = finished([example, COMPACT.with_name("v2.fofe")], input="")
    assert outcome.code == 1 and "v2.fofe" in outcome.err and "`fofe export`" in outcome.err


def test_the_other_example_completes_words_and_learns(example):
    typed = "the ca\nwe met Zorvik.\nZorvik sat.\nthe Zrov\n"
    printed = finished([example.with_name("complete"), COMPACT], input=typed).ok.splitlines()
    expected = fofe.Model(COMPACT).suggest("the", 3, "ca", typos=True)
    assert printed == [" ".join(word for word, _ in expected), "Zorvik"]


def run_snippet(code, compiler, folder):
    """As the body of `main`, in a folder that holds model.fofe."""
    includes = "".join(f"#include <{name}.h>\n" for name in ("fofe", "stdio", "stdlib"))
    (folder / "main.c").write_text(f"{includes}int main(void) {{\n{code}\n}}\n")
    (folder / "model.fofe").write_bytes(COMPACT.read_bytes())
    lib = PACKAGE / "lib"
    flags = [*STRICT, f"-I{PACKAGE / 'include'}", f"-L{lib}", f"-Wl,-rpath,{lib}", "-lfofe"]
    subprocess.run([*compiler.split(), "main.c", *flags], cwd=folder, check=True)
    return finished([folder / "a.out"], cwd=folder).ok


@pytest.mark.parametrize("compiler", ["cc -std=c99", "c++ -x c++ -std=c++11"])
def test_the_headers_opening_example_runs(compiler, tmp_path):
    code = "\n".join(re.findall(r"^ \*   (.*)", HEADER, re.MULTILINE))
    model = fofe.Model(COMPACT)
    expected = [model.score("the market fell"), *(step[0] for step in model.full_scores("the"))]
    assert run_snippet(code, compiler, tmp_path).split() == [f"{score:.6f}" for score in expected]


def test_the_manuals_decoder_runs(tmp_path):
    (code,) = re.findall(r"```c\n(.*?)```", (ROOT / "docs" / "c.md").read_text(), re.DOTALL)
    assert run_snippet(code, "cc -std=c99", tmp_path) == "CAT\nCAT, frames 0 to 3\n"


def test_the_library_exports_the_headers_functions_and_nothing_else():
    listed = finished(["nm", "-D", "--defined-only", "-j", PACKAGE / "lib" / "libfofe.so"]).ok
    assert set(listed.split()) == set(re.findall(r"^\w.* (fofe_\w+)\(", HEADER, re.MULTILINE))
