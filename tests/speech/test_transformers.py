"""With tiny random networks, so nothing is downloaded."""

import json
import math
import pickle
import string

import numpy as np
import pytest

pytest.importorskip("av")
pytest.importorskip("transformers")

import torch
import transformers
from texts import sentences
from tokenizers import ByteLevelBPETokenizer
from tones import RATE, spoken, write

import fofe
from fofe.adapters.transformers import LogitsProcessor, Transcriber

TOKENS = ["|", "'", *string.ascii_uppercase, "[UNK]", "[PAD]"]
SAMPLES = spoken("the cat sat")
SIZES = {
    "hidden_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "intermediate_size": 16,
}


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """A folder, and the network, feature extractor and tokeniser in it."""
    folder = tmp_path_factory.mktemp("acoustic")
    (folder / "vocab.json").write_text(json.dumps({t: i for i, t in enumerate(TOKENS)}))
    tokenizer = transformers.Wav2Vec2CTCTokenizer(
        str(folder / "vocab.json"), unk_token="[UNK]", pad_token="[PAD]"
    )
    config = transformers.Wav2Vec2Config(
        vocab_size=len(tokenizer),
        pad_token_id=tokenizer.pad_token_id,
        conv_dim=(8,) * 7,
        num_conv_pos_embeddings=4,
        num_conv_pos_embedding_groups=2,
        **SIZES,
    )
    torch.manual_seed(0)
    network = transformers.Wav2Vec2ForCTC(config).eval()
    network.lm_head.weight.data *= 300
    made = network, transformers.Wav2Vec2FeatureExtractor(), tokenizer
    for part in made:
        part.save_pretrained(folder)
    return folder, *made


@pytest.fixture(scope="module")
def logits(parts):
    _, network, extractor, _ = parts
    with torch.no_grad():
        return network(**extractor(SAMPLES, sampling_rate=RATE, return_tensors="pt")).logits[0]


@pytest.fixture(scope="module")
def transcriber(parts, model):
    return Transcriber(parts[0], model)


def test_a_file_reads_as_its_emissions_do(transcriber, logits, model, tmp_path):
    best = fofe.CTCDecoder([*TOKENS, "<s>", "</s>"], model, "[PAD]").decode_beams(logits, 1)[0]
    made = transcriber.transcribe(write(tmp_path / "a.wav", SAMPLES, "pcm_f32le"))
    assert made.text == best.text != "" and made == transcriber.transcribe(SAMPLES, RATE)
    assert [w.start for w in made.words] == pytest.approx([w.start / 50 for w in best.words])


def test_audio_shorter_than_the_convolutions(transcriber):
    assert transcriber.transcribe(SAMPLES[:100], RATE).text == ""
    assert transcriber.transcribe(np.zeros(0), RATE).duration == 0


def test_mistakes_are_named(transcriber, parts, tmp_path):
    with pytest.raises(fofe.FofeError, match="sample_rate"):
        transcriber.transcribe(SAMPLES)
    with pytest.raises(fofe.FofeError, match="cannot load the acoustic model"):
        Transcriber(tmp_path, None)
    with pytest.raises(fofe.FofeError, match="device"):
        Transcriber(parts[0], None, device="abacus")
    parts[1].wav2vec2.save_pretrained(tmp_path)
    with pytest.raises(fofe.FofeError, match="no trained CTC layer"):
        Transcriber(tmp_path, None)
    transformers.GPT2Config().save_pretrained(tmp_path)
    with pytest.raises(fofe.FofeError, match="no CTC output"):
        Transcriber(tmp_path, None)


@pytest.fixture(scope="module")
def pieces():
    trained = ByteLevelBPETokenizer()
    trained.train_from_iterator(
        sentences(100), 290, show_progress=False, special_tokens=["<e>", "<s>"]
    )
    return transformers.PreTrainedTokenizerFast(
        tokenizer_object=trained._tokenizer, eos_token="<e>", bos_token="<s>"
    )


def fused(processor, tokenizer, text, prompt=()):
    """What the processor adds along a text."""
    ids, total = [*prompt, tokenizer.bos_token_id], 0.0
    for token in [*tokenizer.encode(text), tokenizer.eos_token_id]:
        scores = torch.full((1, len(tokenizer) + 3), -9.0)
        scores[0, [token, -1]] = 0
        total += processor(torch.tensor([ids]), scores)[0, token].item()
        ids.append(token)
    return total


@pytest.mark.parametrize("variant", ["default", "chars"])
def test_a_text_earns_the_models_score(trained, pieces, variant):
    model = fofe.Model(trained(variant))
    processor = LogitsProcessor(model, pieces, 0.5, word_bonus=0.25)
    for line in sentences(3):
        expected = 0.5 * math.log(10) * model.score(line) + 0.25 * len(line.split())
        assert fused(processor, pieces, line) == pytest.approx(expected, abs=1e-3)
        loud = fused(processor, pieces, f" {line.upper()}!", prompt=pieces.encode("a prompt"))
        assert variant == "chars" or loud == pytest.approx(expected, abs=1e-3)


def test_an_unknown_word_has_a_bounded_cost(model, pieces):
    processor = LogitsProcessor(model, pieces, 1 / math.log(10), word_bonus=0)
    end = list(model.full_scores("żółć"))[-1][0]
    assert fused(processor, pieces, "żółćżółć1234") == pytest.approx(-8 + end, abs=1e-3)


@pytest.mark.parametrize("beams", [1, 3])
def test_generate_follows_the_model(model, pieces, beams):
    torch.manual_seed(0)
    ends = {"bos_token_id": pieces.bos_token_id, "eos_token_id": pieces.eos_token_id}
    config = transformers.GPT2Config(vocab_size=len(pieces), n_embd=8, n_layer=1, n_head=1, **ends)
    network = transformers.GPT2LMHeadModel(config).eval()

    def generated(*processors):
        start = torch.full((2, 1), pieces.bos_token_id)
        made = network.generate(
            start, num_beams=beams, max_new_tokens=6, logits_processor=list(processors)
        )
        return pieces.batch_decode(made, skip_special_tokens=True)

    def known(texts):
        words = [word for text in texts for word in text.split()[:-1]]
        return sum(word.lower() in model for word in words)

    plain = generated()
    assert generated(LogitsProcessor(model, pieces, 0)) == plain
    steered = generated(LogitsProcessor(model, pieces, 1, word_bonus=6, candidates=300))
    assert known(steered) > known(plain)


def test_the_pipeline_takes_our_decoder(parts, logits, model):
    if int(transformers.__version__.split(".")[0]) > 5:
        pytest.skip("it no longer takes any")
    _, network, extractor, tokenizer = parts
    decoder = fofe.build_ctcdecoder(tokenizer.get_vocab(), model)
    recognise = transformers.pipeline(
        "automatic-speech-recognition",
        network,
        feature_extractor=extractor,
        tokenizer=tokenizer,
        decoder=decoder,
    )
    made = recognise(SAMPLES, return_timestamps="word")
    assert made["text"] == decoder.decode(logits) == " ".join(c["text"] for c in made["chunks"])


def test_the_processor_takes_our_decoder(parts, logits, model):
    pytest.importorskip("pyctcdecode")
    if not hasattr(transformers, "Wav2Vec2ProcessorWithLM"):
        pytest.skip("it is gone")
    _, _, extractor, tokenizer = parts
    decoder = pickle.loads(pickle.dumps(fofe.build_ctcdecoder(tokenizer.get_vocab(), model)))
    processor = transformers.Wav2Vec2ProcessorWithLM(extractor, tokenizer, decoder)
    assert processor.decode(logits.numpy()).text == decoder.decode(logits) != ""
    batch = processor.batch_decode(logits.numpy()[None], num_processes=1, output_word_offsets=True)
    assert batch.text == [" ".join(word["word"] for word in batch.word_offsets[0])]
