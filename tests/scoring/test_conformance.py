"""Every implementation of the protocol, in both engines: all routes to a score agree."""

import pickle
import string

import numpy as np
import pytest
from models import KINDS, LINES, WORD_BY_WORD, opened

import fofe
from fofe.adapters.words import WordScorer
from fofe.engine.contract import LOG10_PROB, NO_CONTEXT, TOKENS
from fofe.engine.extension import engine_names
from fofe.recognition.labels import Labels
from fofe.recognition.orthography import Orthography
from fofe.scoring.protocol import Scorer

ENGINES = list(dict.fromkeys([engine_names()[0], "numpy"]))
LABELS = ["", " ", *string.ascii_letters]


@pytest.fixture(scope="module", params=[(k, e) for k in KINDS for e in ENGINES], ids=", ".join)
def case(request):
    return request.param


@pytest.fixture(scope="module")
def lm(case, folder):
    return opened(folder, *case)


def close(value):
    return pytest.approx(value, abs=2e-3)


def stepped(lm, words, state):
    return sum(lm.BaseScore(state, word, state) for word in words)


def begun(lm):
    lm.BeginSentenceWrite(state := fofe.State())
    return state


def test_a_sentence_scores_alike_by_every_route(lm):
    for line, in_a_batch in zip(LINES, lm.score_batch(LINES), strict=True):
        score, tokens, evaluated = lm.score(line), list(lm.full_scores(line)), lm.evaluate([line])
        assert in_a_batch == close(score) and evaluated.log10_prob == close(score)
        assert sum(each for each, _, _ in tokens) == close(score)
        assert stepped(lm, [*line.split(), "</s>"], begun(lm)) == close(score)
        assert (evaluated.tokens, evaluated.oov) == (len(tokens), sum(oov for *_, oov in tokens))
        assert evaluated.perplexity == pytest.approx(lm.perplexity(line))
        assert stepped(lm, line.split(), fofe.State()) == close(lm.score(line, False, False))
    assert pickle.loads(pickle.dumps(lm)).score_batch(LINES) == close(lm.score_batch(LINES))


def test_a_document_scores_alike_by_every_route(lm):
    evaluated = lm.evaluate(LINES)
    in_context = [lm.score(line, context=LINES[:at]) for at, line in enumerate(LINES)]
    assert sum(in_context) == close(evaluated.log10_prob)
    backwards = [lm.score(LINES[at], context=LINES[:at]) for at in reversed(range(len(LINES)))]
    assert backwards[::-1] == close(in_context)
    assert in_context[1] == close(lm.evaluate(LINES[:2]).log10_prob - lm.score(LINES[0]))
    assert (in_context[1:] == close(lm.score_batch(LINES[1:]))) != lm.scorer.document
    assert sum(each for each, _, _ in lm.full_scores(LINES[2], context="\n".join(LINES[:2]))) == (
        close(in_context[2])
    )
    words = [word for line in LINES for word in (*line.split(), "</s>")]
    assert stepped(lm, words, begun(lm)) == close(evaluated.log10_prob)
    (row,) = lm.batch_scorer.records([LINES])
    assert (row[LOG10_PROB], row[TOKENS]) == close((evaluated.log10_prob, evaluated.tokens))


def test_only_a_blank_line_ends_a_document(lm):
    first, second = LINES[:2]
    apart, together = lm.score(first) + lm.score(second), lm.evaluate([first, second]).log10_prob
    no_words = ["<s> </s>", "</s>", "***", "«…»"] * lm.tokenizer.splitter.drop_punctuation
    for between in "", " \t", "\u3000", *no_words:
        lines, expected = [first, between, second], together if between in no_words else apart
        assert lm.evaluate(lines).log10_prob == close(expected)
        assert lm.evaluate(lines).tokens == lm.evaluate([first, second]).tokens
        assert lm.batch_scorer.records([lines])[0, LOG10_PROB] == close(expected)
        assert lm.score(first) + lm.score(second, context=lines[:2]) == close(expected)


def test_a_sentence_goes_on_from_its_beginning(lm):
    state = begun(lm)
    rest = lm.score("the jinn fell sharply") - stepped(lm, ["the", "jinn"], state)
    assert lm.score("fell sharply", bos=False, context="the jinn") == close(rest)
    assert lm.score("fell sharply", context=state) == close(rest)


def test_the_protocols_own_calls_give_what_the_faster_ones_do(lm):
    scorer, ids = lm.scorer, np.concatenate(list(map(lm.tokenizer.sentence_ids, LINES[:2])))
    for state in scorer.start(), NO_CONTEXT:
        assert scorer.at_sentence_start(state)
        (fast, after), (plain, _) = scorer.run(state, ids), Scorer.run(scorer, state, ids)
        assert plain == close(fast) and scorer.at_sentence_start(after)
        assert not scorer.at_sentence_start(scorer.run(after, ids[:-1])[1])


def test_the_distribution_sums_to_one_and_holds_each_tokens_score(lm, case):
    if case[0] in WORD_BY_WORD:
        for call in lm.next_log_probs, lm.suggest, lambda: lm.vocabulary:
            with pytest.raises(fofe.FofeError, match="split text differently"):
                call()
        return
    scorer, tokens = lm.scorer, list(range(0, len(lm.vocabulary), 1 + len(lm.vocabulary) // 20))
    tokens.append(len(lm.vocabulary) - 1)
    for text, bos in ("", False), ("", True), ("the jinn\na gypsy", True):
        found, state = lm.next_log_probs(text, bos), scorer.after(text, bos)
        assert (10 ** found.astype(float)).sum() == pytest.approx(1, abs=1e-4)
        assert found[tokens] == close(scorer.score([state] * len(tokens), tokens))


def test_the_native_scorer_is_its_reference(lm, case):
    scorer, native = lm.scorer, lm.scorer.native()
    assert (native is None) == (case[1] == "numpy")
    if native is None:
        return
    for word in "the", "jinn", "quixotic", "gypsy jinn", "é-語", "</s>", "<unk>":
        for at_start in True, False:
            if not lm.tokenizer.whole_words or len(word.split()) == 1:
                expected = lm.tokenizer.word_ids(word, at_start).tolist()
                assert native.word_ids(word, at_start) == expected
    listed = case[0] not in WORD_BY_WORD
    for state in NO_CONTEXT, scorer.start(), scorer.after("the jinn\nthe"):
        for eos in True, False:
            ids = lm.tokenizer.ids(LINES[2], eos)
            scores, at_start, distribution = native.walk(state, ids.tolist(), listed)
            expected, after = scorer.run(state, ids)
            assert scores == close(expected) and at_start == eos
            assert not listed or distribution == close(scorer.distribution(after))


def test_the_adapters_give_the_models_scores(lm, case):
    words = WordScorer(lm.scorer, Orthography(lm.tokenizer, Labels.read(LABELS), lm.scorer))
    state, total = lm.scorer.start(), 0
    for word in f"{LINES[0]} </s> {LINES[1]} </s>".split():
        score, state, _ = words.step(state, word)
        total += score
    assert total == close(lm.evaluate(LINES[:2]).log10_prob)
    if case[0] not in WORD_BY_WORD:
        fusion, total = fofe.TokenScorer(lm, lm.vocabulary), 0
        states = [fusion.start()]
        for token in lm.tokenizer.sentence_ids(LINES[3]).tolist():
            total += fusion.scores(states)[0, token]
            states = fusion.step(states, [token])
        assert total == close(lm.score(LINES[3]))


def test_a_state_of_another_model_is_refused(lm, model):
    with pytest.raises(fofe.FofeError, match="another model"):
        lm.score("the", context=begun(model))


def heard(text):
    """Each letter is likely, and so is the one after it in the alphabet."""
    frames = np.full((2 * len(text), len(LABELS)), 1e-9)
    frames[1::2, 0] = 1
    for at, letter in enumerate(text):
        frames[2 * at, LABELS.index(letter)] = 1
        frames[2 * at, (LABELS.index(letter) + 1) % len(LABELS)] = 0.5 * (at % 5 == 1)
    return np.log(frames + 1e-9)


@pytest.mark.parametrize(
    "lexicon",
    [None, sorted({*" ".join(LINES).split(), *string.ascii_uppercase})],
    ids=["open", "closed"],
)
def test_the_decoder_gives_each_text_the_models_score(lm, lexicon):
    decoder = fofe.CTCDecoder(LABELS, lm, lexicon=lexicon, beam_width=6, lm_weight=0.1)
    for line, context in (LINES[0], None), (LINES[2], LINES[:2]):
        beams = decoder.decode_beams(heard(line), 3, ["zorvik"], context=context)
        assert line in [beam.text for beam in beams] or lexicon is None
        for beam in beams:
            assert beam.log10_prob == close(lm.score(beam.text, context=context))
    stream = decoder.stream(["zorvik"], context=decoder.context_after("\n".join(context)))
    stream.feed(heard(line))
    assert (
        stream.finish() == beams[0].text == decoder.decode(heard(line), ["zorvik"], context=context)
    )
