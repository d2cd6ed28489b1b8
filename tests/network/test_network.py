import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import WORDS, gradients, random_batch, random_network

from fofe.corpus.batches import Batch
from fofe.modelfile.layout import Layout
from fofe.network.feedforward import Normalize
from fofe.network.first_layer import distinct_words
from fofe.network.gathered import Gathered, Rows
from fofe.network.output import TreeSoftmax
from fofe.network.sampling import Sampler
from fofe.nn import FOFE


def plain_log_probs(output, hidden):
    def spread(nodes, logits, size):
        runs = zip(nodes.T, logits.split(size, 1), strict=False)
        return torch.cat([nodes[:, :0], *(n[:, None] + run.log_softmax(1) for n, run in runs)], 1)

    layout, (rest, rest_bias) = output.layout, output.rest_of_head()
    logits = (hidden @ output.words.T + output.word_bias)[:, : layout.words]
    head = torch.cat([logits[:, : layout.head_words], hidden @ rest.T + rest_bias], 1)
    words, nodes = head.log_softmax(1).tensor_split([layout.head_words], 1)
    if layout.groups:
        classes = (hidden @ output.classes.T + output.class_bias)[:, : layout.classes]
        nodes = spread(nodes, classes, layout.group_size)
    return torch.cat([words, spread(nodes, logits[:, layout.head_words :], layout.class_size)], 1)


LAYOUTS = Layout(61, 10, 16), Layout(42, 10, 16), Layout(30, 30, 16), Layout(555, 10, 16, 16)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("ids", [range(9), range(30), [29] * 40 + [11, 3], None])
def test_the_written_out_backward_pass_matches_autograd(layout, ids):
    torch.manual_seed(0)
    output = TreeSoftmax(layout, 5)
    with torch.no_grad():
        for parameter in output.parameters():
            parameter += torch.randn_like(parameter)
    targets = np.array(list(ids or range(layout.words)))
    inputs, weights = torch.from_numpy(targets).flip(0), torch.rand(len(targets))
    gathered = Gathered(Rows(output.words), Rows(output.word_bias), inputs.numpy(), targets)
    embedded, gathered = output.embed(inputs, gathered)
    ours = output(embedded.tanh(), targets, gathered)
    every = plain_log_probs(output, output.words[inputs].tanh())
    plain = every[range(len(targets)), targets]
    torch.testing.assert_close([ours, every.logsumexp(1)], [plain, 0 * plain], atol=1e-5, rtol=1e-5)
    parameters = [parameter for parameter in output.parameters() if parameter.numel()]
    gradients = [torch.autograd.grad(scores @ weights, parameters) for scores in (ours, plain)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_zero_vector_starts_at_the_unigram(layout):
    output, unigram = TreeSoftmax(layout, 5), torch.randn(layout.words).log_softmax(0)
    output.start_at_unigram(unigram)
    torch.testing.assert_close(plain_log_probs(output, torch.zeros(1, 5))[0], unigram)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0, 16]))
def test_gathered_embeddings_give_the_scores_and_gradients_of_the_whole_tables(seed, group_size):
    whole = random_batch(np.random.default_rng(seed), [9, 14, 6])
    share = Batch(whole.inputs[9:], whole.lengths[1:], whole.targets[12:], None)
    network, results = random_network(whole, group_size=group_size, ngram_rows=40), []
    for gathered in network.gather(share), network.gather(share, whole, sparse_words=True):
        log_probs = network(share, gathered)
        log_probs.sum().backward()
        results.append((log_probs, gradients(network, gathered)))
    torch.testing.assert_close(*results)
    assert len(gathered.words.values) <= 9 + 16 * len({*whole.inputs, *whole.targets}) < WORDS


@given(
    st.lists(st.integers(1, 70), min_size=6, max_size=9),
    st.lists(st.sampled_from([0, 0.3, 0.9, 1]), min_size=1, max_size=3),
    st.integers(1, 3),
)
def test_the_folded_first_layer_and_its_gradients_match_the_plain_one(lengths, factors, order):
    torch.manual_seed(0)
    codes, lengths = FOFE(factors, order, normalize=True), torch.tensor(lengths)
    ids = 2 * torch.randint(5, (lengths.sum(),))
    table, layer = (
        torch.randn(9, 4, requires_grad=True),
        torch.nn.Linear(order * len(factors) * 4, 6),
    )
    distinct = distinct_words(codes, ids, lengths, width=10**6)
    upstream = torch.randn(len(ids), 6)
    ours, plain = (
        (y, *torch.autograd.grad(y, [table, *layer.parameters()], upstream))
        for y in (distinct.linear(layer, table[distinct.words]), layer(codes(table[ids], lengths)))
    )
    torch.testing.assert_close(ours, plain, rtol=1e-4, atol=1e-4)


def test_folding_is_declined_where_it_would_cost_more():
    ids = torch.arange(2000) % 100
    sentences, one_line = torch.tensor([20] * 100), torch.tensor([2000])
    assert distinct_words(FOFE(0.99), ids, sentences, 64)
    assert not distinct_words(FOFE(0.99), ids, one_line, 64)
    assert not distinct_words(FOFE(0.99), torch.arange(2000), sentences, 64)


def test_gradient_of_normalisation():
    x = torch.randn(4, 6, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(Normalize.apply, (x,))


ZIPF = np.log(1 / np.arange(1, 61) / 4.68).astype(np.float32)


@given(st.integers(0, 10**6), st.integers(1, 29), st.sampled_from([1, 9, 301]))
def test_the_sampled_softmax_and_its_gradients_match_autograd(seed, size, tokens):
    torch.manual_seed(seed)
    sampler, targets, groups = Sampler(ZIPF, size), torch.randint(60, (tokens,)), 1 + tokens // 256
    inputs = [torch.randn(shape, requires_grad=True) for shape in ((tokens, 5), (60, 5), (60,))]
    sampler.prepare(seed)
    ids, log_chances = (part[torch.arange(tokens) // 151] for part in sampler.draw(groups))
    seen = torch.zeros(tokens, 60).scatter(1, torch.cat([ids, targets[:, None]], 1), 1)
    logits = inputs[0] @ inputs[1].T + inputs[2] - log_chances + seen.log()
    expected = logits.log_softmax(1)[torch.arange(tokens), targets]
    sampler.prepare(seed)
    actual, upstream = sampler.log_probs(*inputs, targets), torch.randn(tokens)
    torch.testing.assert_close(
        [actual, *torch.autograd.grad(actual, inputs, upstream)],
        [expected, *torch.autograd.grad(expected, inputs, upstream)],
        atol=1e-4,
        rtol=1e-4,
    )


def test_a_sample_weighted_by_its_chances_counts_each_word_once_on_average():
    ids, log_chances = Sampler(ZIPF, 20).draw(5000)
    counts = torch.zeros(5000, 60).scatter(1, ids, 1) / log_chances.exp()
    assert counts.mean(0).tolist() == pytest.approx([1] * 60, abs=0.12)
