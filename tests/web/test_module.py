"""The JavaScript module in Node, against Python."""

import re
import shutil
from itertools import product

import pytest
from browser import MODULE, ROOT, in_node, needs_module
from conftest import VARIANTS, finished
from texts import sentences

import fofe

pytestmark = needs_module

LINES = [*sentences(200, seed=5), "", "été 語 👩 <s> unheard", "the market " * 20_000]


def test_the_module_is_small():
    assert sum((MODULE / name).stat().st_size for name in ("fofe.js", "fofe.wasm")) <= 600_000


@pytest.mark.parametrize("variant", [*VARIANTS, "with corrections"])
def test_perplexity_is_the_native_one(trained, variant):
    path = trained(variant) if variant in VARIANTS else ROOT / "tests/formats/v4-compact.fofe"
    model = fofe.Model(path)
    scores = in_node(path, "return given.map((line) => model.score(line))", LINES)
    tokens = sum(len(model.tokenize(line)) + 1 for line in LINES[:-1])
    expected = model.score_batch(LINES)
    assert 10 ** ((sum(scores[:-1]) - sum(expected[:-1])) / tokens) == pytest.approx(1, abs=1e-3)
    assert scores == pytest.approx(expected, rel=0.02)


def test_bounds(path, model):
    bounds = [{"bos": bos, "eos": eos} for bos, eos in product([True, False], repeat=2)]
    scores = in_node(path, "return given.map((b) => model.score('the market', b))", bounds)
    assert scores == pytest.approx([model.score("the market", **b) for b in bounds], abs=0.01)


@pytest.mark.parametrize("variant", ["default", "subword", "chars"])
def test_the_words_scores_add_up(trained, variant):
    model, line = fofe.Model(trained(variant)), " the  market fell zebra"
    words = in_node(trained(variant), "return model.wordScores(given)", line)
    assert [each["word"] for each in words] == line.split()
    assert sum(each["tokens"] for each in words) == len(model.tokenize(line))
    assert sum(each["score"] for each in words) == pytest.approx(
        model.score(line, eos=False), abs=0.05
    )
    assert [each["unknown"] for each in words] == [False] * 3 + [variant == "default"]


def test_suggestions_are_pythons(path, model):
    queries = [
        ("the market", {"k": 2}),
        ("one line\ntoday the", {"prefix": "Ba", "k": 2, "exclude": ["BAL"]}),
        ("the", {"prefix": "mrak", "k": 1, "typos": True}),
        ("the", {"prefix": "Mar", "k": 1, "capitals": False}),
        ("the", {"prefix": "qq", "k": 10**9}),
    ]
    found = in_node(path, "return given.map((query) => model.suggest(...query))", queries)
    for ours, (context, options) in zip(found, queries, strict=True):
        expected = dict(model.suggest(context, **options | {"k": min(options["k"], 1000)}))
        assert {each["word"]: each["score"] for each in ours} == pytest.approx(expected, abs=0.01)


def test_python_and_javascript_read_what_the_other_has_learned(path, model, tmp_path):
    model.adapted(["we met Zorvik", "Zorvik left"]).save_learned(tmp_path / "learned")
    body = """
        const personal = model.adapted({ learned: new Uint8Array(given) });
        model.close();
        personal.learn("Élan came\\nwe met Élan");
        const names = ["Zo", "Él"].map((prefix) => personal.suggest("we met", { prefix })[0].word);
        const forgot = [personal.forget("zorvik"), personal.forget("zorvik")];
        return [names, forgot, [...personal.learned()]];
    """
    names, forgot, learned = in_node(path, body, list((tmp_path / "learned").read_bytes()))
    assert names == ["Zorvik", "Élan"] and forgot == [True, False]
    vocabulary = model.adapted(learned=bytes(learned)).vocabulary
    assert "Élan" in vocabulary and "Zorvik" not in vocabulary


REFUSED = {
    "await fofe.open(bytes.subarray(0, -1))": "FofeError: cannot open the model",
    "await fofe.open(new Blob([]))": "not a fofe model",
    "await fofe.open('model.fofe')": "TypeError: the model must be bytes",
    "await fofe.open(new Response('', { status: 404 }))": "status 404",
    "model.score(7)": "TypeError",
    "model.score('a\\0b')": "NUL",
    "model.suggest('', { k: -1 })": "RangeError",
    "model.suggest('', { exclude: 'the' })": "in an array",
    "model.learn('the')": "`adapted`",
    "model.adapted({ learned: bytes })": "not a file of learned words",
    "const other = model.adapted(); other.close(); other.close(); other.score('')": "closed",
}


def test_bad_input_is_refused_and_the_model_goes_on(path, model):
    steps = ", ".join(f"async () => {{ {code} }}" for code in REFUSED)
    body = f"""
        const errors = [];
        for (const step of [{steps}]) errors.push(await step().then(() => "", String));
        for (let round = 0; round < 20000; round++) try {{ model.learn("") }} catch {{}}
        return [errors, model.score("the market fell")];
    """
    errors, score = in_node(path, body)
    for error, phrase in zip(errors, REFUSED.values(), strict=True):
        assert phrase in error
    assert score == pytest.approx(model.score("the market fell"), abs=0.01)


def test_the_declarations_name_what_the_module_has(path):
    body = "return [Object.keys(fofe), Object.getOwnPropertyNames(fofe.Model.prototype)]"
    exported, members = in_node(path, body)
    declared = (MODULE / "fofe.d.ts").read_text()
    assert set(exported) == set(re.findall(r"^export (?:class|function) (\w+)", declared, re.M))
    inside = declared.partition("export class Model")[2].partition("\n}")[0]
    assert set(members) == set(re.findall(r"^  (?:\w+ )?(\w+)[(:]", inside, re.M))


@pytest.mark.skipif(not shutil.which("tsc"), reason="it needs TypeScript")
def test_the_page_passes_the_type_checker(tmp_path):
    shutil.copytree(ROOT / "examples" / "web", tmp_path, dirs_exist_ok=True)
    shutil.copytree(MODULE, tmp_path / "fofe")
    options = "--noEmit --allowJs --checkJs --strict --target es2022 --moduleResolution node"
    outcome = finished(["tsc", *options.split(), "page.js"], cwd=tmp_path)
    assert outcome.code == 0, outcome.out
