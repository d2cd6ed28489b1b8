"""fofe transcribe."""

import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fofe.cli import options as shared
from fofe.cli.transcribe import audio
from fofe.errors import check, require
from fofe.files import check_writable, replace_atomically
from fofe.reading.reader import Reading
from fofe.scoring.model import Model

if TYPE_CHECKING:
    from fofe.ctc.decoder import Beam
    from fofe.recognition.labels import Labels
    from fofe.recognition.weights import DecodingWeights
    from fofe.scoring.base import BaseModel

log = logging.getLogger("fofe")

_WEIGHTS = "lm_weight", "word_bonus", "spelling_weight", "unknown_penalty"


@contextmanager
def _progress(what: str, total: int | None, wanted: bool = True) -> Iterator[Callable[[], None]]:
    """Yield what moves the bar on by one."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    counted = progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    ends = counted if total else [progress.TimeElapsedColumn()]
    with progress.Progress(
        what,
        progress.BarColumn(None),
        *ends,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        yield partial(bar.advance, bar.add_task("", total=total))


@contextmanager
def _lines_to(path: str | None) -> Iterator[Callable[[str], object]]:
    if path is None or path == "-":
        yield print
        return
    with replace_atomically(path) as file:
        yield lambda line: file.write(f"{line}\n".encode(errors="backslashreplace"))


def _described(beam: "Beam") -> dict[str, Any]:
    return {
        "text": beam.text,
        "score": round(beam.score, 4),
        "acoustic_score": round(beam.acoustic_score, 4),
        "log10_prob": round(beam.log10_prob, 4),
        "words": [
            {"text": w.text, "start": w.start, "end": w.end, "confidence": round(w.confidence, 4)}
            for w in beam.words
        ],
    }


def _as_json(id: str, beams: list["Beam"], nbest: int | None) -> str:
    listed = {"text": beams[0].text, "hypotheses": list(map(_described, beams))}
    return json.dumps({"id": id} | (listed if nbest else _described(beams[0])), ensure_ascii=False)


def _report(
    references: list[str], texts: list[str], weights: "DecodingWeights", as_json: bool
) -> Iterable[str]:
    from fofe.recognition.error_rates import Comparison, error_rate

    comparison = Comparison.between(references, texts)
    log.info("compared %s", comparison)
    # Text without spaces has no words to count, so there the two are one.
    ways = {way.name: way for way in (replace(comparison, by_character=True), comparison)}
    rates = {name: error_rate(references, texts, ways[name]) for name in sorted(ways, reverse=True)}
    if as_json:
        report: dict[str, Any] = {"utterances": len(texts)}
        for name, (errors, length, way) in rates.items():
            report[name.lower()] = rates[name].percent
            report |= {f"{way.unit}_errors": errors, f"{way.unit}s": length}
        report |= asdict(weights) | {"compared": str(comparison)}
        return [json.dumps(report, ensure_ascii=False)]
    return [
        f"{name:15} {rate.percent:.2f} ({rate.errors:,} of {rate.length:,} {rate.comparison.unit}s)"
        for name, rate in rates.items()
    ] + [f"{name.replace('_', ' '):15} {value:g}" for name, value in asdict(weights).items()]


_blank = click.option(
    "--blank", metavar="LABEL", help="The CTC blank, or its index. Default: found by name."
)
_delimiter = click.option(
    "--gap", metavar="LABEL", help="The word delimiter, or its index. Default: found by name."
)


@click.command("labels")
@click.argument("file")
@_blank
@_delimiter
def show_labels(file: str, blank: str | None, gap: str | None) -> None:
    """Show how a recogniser's file of labels is read.

    FILE is vocab.json or its folder, tokenizer.json, tokens.txt, a SentencePiece model, or the
    label file of PaddleOCR, DeepSpeech or SpeechBrain. Check it before you transcribe.
    """
    from fofe.recognition.labels import Labels

    print(Labels.read(Path(file), blank, gap))


@click.command()
@shared.model
@click.argument("emissions", nargs=-1, required=True, metavar="FILES...")
@audio.options
@click.option(
    "--labels", metavar="FILE", help="The recogniser's, for emissions; see `fofe labels`."
)
@click.option(
    "--kind",
    type=click.Choice(["speech", "ocr"]),
    help="Chooses the default weights. Default: told by the labels.",
)
@_blank
@_delimiter
@click.option(
    "--emission-type",
    type=click.Choice(["logits", "probabilities"]),
    help="Log probabilities are logits too. Default: told by the values.",
)
@click.option(
    "--time-major/--batch-major",
    default=None,
    help="The first axis of a padded batch. Default: told by `lengths`.",
)
@click.option(
    "--visual-order/--reading-order",
    default=None,
    help="Of the frames of right-to-left text; OCR gives visual order. Default: told by the model.",
)
@click.option("--lexicon", metavar="FILE", help="Lines of `word labels`: write only these words.")
@click.option("--hotword", multiple=True, metavar="TEXT", help="Favour this word or phrase.")
@click.option("--hotwords", metavar="FILE", help="One on each line, perhaps with a weight.")
@click.option("--hotword-weight", type=float, help="Added for each word of a hotword (ln).")
@shared.flag("--carry-context", help="Give a document model each recording's earlier text.")
@click.option(
    "--recordings", metavar="FILE", help="Lines of `id recording`. Default: ids less their number."
)
@click.option("--refs", metavar="FILE", help="Lines of `id words`, or .trn: print error rates.")
@shared.flag("--tune", help="First fit the weights to --refs.")
@click.option("--weights", metavar="FILE", help="Use these saved weights.")
@click.option("--save-weights", metavar="FILE", help="Save the weights as JSON.")
@click.option("--lm-weight", type=float, help="Of the model's natural-log probability.")
@click.option("--word-bonus", type=float, help="Added for each word.")
@click.option("--spelling-weight", type=float, help="Of unknown words' spelling cost.")
@click.option("--unknown-penalty", type=float, help="A further log10 cost for an unknown word.")
@click.option("--beam-width", type=click.IntRange(1), metavar="N", help="Texts kept at each frame.")
@click.option("--beam-threshold", type=float, help="Drop texts this far below the best.")
@click.option("--label-threshold", type=float, help="Skip labels this far below a frame's best.")
@click.option("-o", "--output", metavar="FILE", help="Write the transcripts here.")
@shared.flag("--json", "as_json", help="Print JSON, with each word's frames and confidence.")
@click.option(
    "--nbest", type=click.IntRange(1), metavar="N", help="The N best, as `fofe rescore` reads them."
)
@shared.mixing
@shared.threads
@shared.decoding
def transcribe(
    model: str,
    emissions: tuple[str, ...],
    labels: str | None,
    lexicon: str | None,
    hotword: tuple[str, ...],
    hotwords: str | None,
    time_major: bool | None,
    carry_context: bool,
    recordings: str | None,
    mixing: shared.Mixing,
    refs: str | None,
    tune: bool,
    weights: str | None,
    save_weights: str | None,
    output: str | None,
    as_json: bool,
    nbest: int | None,
    threads: int | None,
    reading: Reading,
    **settings: Any,
) -> None:
    """Transcribe recordings, or decode a CTC recogniser's output.

    With --acoustic-model, FILES are audio or video, and -o takes .txt, .json, .srt or .vtt, or
    a folder. - reads raw 16-bit little-endian audio, and prints words as they become final.

    With --labels, it prints `id text` for each utterance. FILES are .npy, .npz or safetensors
    files, or folders of them, that hold logits, log probabilities or probabilities as (frames,
    labels). An archive has an array for each id, or `logprobs`, `lengths` and `ids`. MODEL may be
    `none`, to decode without one. With --refs it prints the error rates instead, and -o takes the
    transcripts.
    """
    from fofe.ctc.decoder import CTCDecoder
    from fofe.ctc.hotwords.lists import read_hotwords
    from fofe.ctc.transcribing import decode_each, decode_recordings
    from fofe.ctc.utterances import Utterances
    from fofe.reading.wordlist import read_spellings
    from fofe.recognition.recordings import read_recordings, recordings_by_id
    from fofe.recognition.weights import DecodingWeights
    from fofe.rescoring.nbest import references_of

    sound = audio.AudioOptions(*map(settings.pop, audio.AudioOptions._fields))
    given = {name: value for name in _WEIGHTS if (value := settings.pop(name)) is not None}
    has_model = model.lower() != "none" or os.path.isfile(model)
    carrying = carry_context or recordings is not None
    check(
        has_model or not (carrying or any(mixing)),
        "--carry-context and --mix need a model. Name one in the place of `none`.",
    )
    hot = (*hotword, *(read_hotwords(hotwords, reading) if hotwords else []))

    def opened() -> "BaseModel | None":
        return mixing.scorer(Model(model), reading) if has_model else None

    def decoder_for(labels: "Path | Labels", scorer: "BaseModel | None") -> CTCDecoder:
        made = CTCDecoder(
            labels,
            scorer,
            lexicon=read_spellings(lexicon, reading) if lexicon else None,
            weights=DecodingWeights.load(weights) if weights else None,
            **settings,
        )
        return made.replace(weights=replace(made.weights, **given))

    if sound.acoustic_model:
        from fofe.adapters.transformers import Transcriber

        unused = {"labels": labels, "refs": refs, "tune": tune, "nbest": nbest}
        unused |= {"recordings": recordings, "save_weights": save_weights, "time_major": time_major}
        unused |= {
            name: settings[name] for name in ("blank", "gap", "emission_type", "visual_order")
        }
        audio.refuse(unused, "is for files of emissions. Leave it out, or --acoustic-model.")
        job, scorer = audio.AudioJob(emissions, output, as_json, sound), opened()
        transcriber = Transcriber(sound.acoustic_model, None, device=sound.device)
        settings |= {"emission_type": "logits", "visual_order": False}
        transcriber.decoder = decoder_for(transcriber.decoder.labels, scorer)
        if threads:
            require("torch", "transformers").set_num_threads(threads)
        return job.run(transcriber, hot)
    audio.refuse(sound._asdict(), "is for audio. Name a speech model with --acoustic-model.")
    if labels is None:
        raise click.UsageError(
            "give --acoustic-model NAME for audio, such as facebook/wav2vec2-base-960h, "
            "or --labels FILE for a recogniser's emissions."
        )
    check(refs or not tune, "--tune needs the true transcripts. Give them with --refs.")
    check(
        output or not (refs and nbest),
        "--refs prints error rates in place of the --nbest lists. Name a file for them with -o.",
    )
    utterances = Utterances(emissions, time_major)
    inputs = [Path(path) for path in (model, labels, lexicon, hotwords, refs) if path]
    for path in (save_weights, output):
        if path and path != "-":
            check_writable(path, inputs + utterances.files)
    references = references_of(refs, utterances.places, reading) if refs else []
    if recordings:
        in_order = read_recordings(recordings, utterances.places, reading)
    else:
        in_order = recordings_by_id(utterances.places) if carrying else []
    decoder = decoder_for(Path(labels), opened())
    if tune:
        held = list(utterances)
        with _progress("tuning", None):
            list(decode_each(decoder.decode, held, threads))  # which names a faulty utterance
            decoder = decoder.tuned([each.emissions for each in held], references, threads=threads)
    if save_weights:
        decoder.weights.save(save_weights)

    separator = "\t" if any(len(id.split()) > 1 for id in utterances.places) else " "
    decode = partial(decoder.decode_beams, n=nbest or 1, hotwords=hot)
    printing = output == "-" or not (output or refs)
    texts = []
    with (
        _lines_to(output) as write,
        # Transcripts on the terminal show the progress themselves, and would break up a bar.
        _progress("decoding", len(utterances), not (printing and sys.stdout.isatty())) as advance,
    ):
        for id, beams in decode_recordings(decoder, decode, utterances, in_order, threads):
            texts.append(beams[0].text)
            if output or printing:
                plain = f"{id}{separator}{texts[-1]}".rstrip()
                write(_as_json(id, beams, nbest) if as_json or nbest else plain)
            advance()
    if refs:
        print(*_report(references, texts, decoder.weights, as_json), sep="\n")
