"""One run from text to model file: what is written, and when, however the run ends."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fofe.corpus.batches import TOY_TOKENS, Batches, unit_bounds
from fofe.corpus.cache import cache_decay, cache_weights
from fofe.corpus.singletons import SingletonReplacement
from fofe.corpus.store import Store, prepare
from fofe.corpus.validation import choose_split
from fofe.errors import FileError, TrainingError, check
from fofe.files import remove_partials
from fofe.modelfile.container import Arrays
from fofe.modelfile.stored import StoredModel
from fofe.network.feedforward import Network
from fofe.network.weights import export_weights
from fofe.progress import stage
from fofe.reading.reader import Text
from fofe.text.advice import advise_on_oov, remedy_for_oov
from fofe.text.tokenizer import END_ID, UNKNOWN_ID
from fofe.training.adaptation import Adaptation, as_store, sample_text
from fofe.training.checkpoint import (
    Checkpoint,
    checkpoint_path,
    save_checkpoint,
    set_aside,
)
from fofe.training.config.options import Options
from fofe.training.config.plan import Plan
from fofe.training.display import describe
from fofe.training.finish.activation_scaling import measure_activation_scales
from fofe.training.finish.corrections.fit import add_corrections, seconds_needed
from fofe.training.finish.corrections.scoring import Spans
from fofe.training.finish.corrections.work import remove_work, work_folder
from fofe.training.finish.temperature import fit_temperature
from fofe.training.init.start import blank_network, initialize, survey, unigram_log_probs
from fofe.training.loop import DivergedError, Training, fit, perplexity, tokens_per_second
from fofe.training.machine import Machine
from fofe.training.optimizers.families import find_families
from fofe.training.optimizers.rules import Optimizers
from fofe.training.resuming import EarlierRun, choose_plan, identity_of
from fofe.training.schedule import Schedule

log = logging.getLogger("fofe")

_EVALUATION_BATCH = 1024
_EPOCHS_WITHOUT_TEMPERATURE = 1  # a text that is seen once cannot be learned by heart
_MOST_TIME_FOR_CORRECTIONS = 0.25  # of --minutes


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, raised once the checkpoint is safe."""

    def __init__(self, message: str, signal_number: int = signal.SIGINT) -> None:
        super().__init__(message)
        self.signal_number = signal_number


@dataclass
class Run:
    plan: Plan
    store: Store
    valid_store: Store | None
    output: Path
    machine: Machine
    is_finished_already: bool = False

    def __post_init__(self) -> None:
        self.checkpoint = checkpoint_path(self.output)
        self.activation_scales: Arrays = {}
        self.recipe = self.plan.recipe
        self.identity = identity_of(self.plan, self.store, self.valid_store)

    def check_ranks_agree(self) -> None:
        """Ranks share each batch by position, which means nothing unless their texts are equal."""
        (first, tokens), *others = self.machine.from_every_rank((self.identity, len(self.store)))
        for rank, (identity, own_tokens) in enumerate(others, 1):
            differing = [name for name in first if identity.get(name) != first[name]]
            if "training text" in differing:  # the recipe follows from it
                differing = [f"training text ({own_tokens:,} tokens against {tokens:,})"]
            check(
                not differing,
                f"rank {rank} differs from rank 0 in its {', '.join(differing)}. Give every rank "
                "the same options and the whole text; they divide the work themselves.",
            )

    def _find_checkpoint(self, resume: bool) -> Checkpoint | None:
        found = None
        if self.machine.rank == 0:
            remove_partials(self.output)
            remove_partials(self.checkpoint)
            if resume and self.checkpoint.exists():
                found = Checkpoint.load(self.checkpoint)
            elif resume:
                log.info(
                    "there is no checkpoint at %s; starting from the beginning", self.checkpoint
                )
            elif self.checkpoint.exists():
                set_aside(self.checkpoint)
        if found := self.machine.from_first_rank(found):
            found.check_same(self.identity)
        return found

    def set_up(self, resume: bool) -> None:
        saved = self._find_checkpoint(resume)
        layout = saved.layout if saved else self.plan.layout(len(self.store.vocabulary))
        network = blank_network(self.plan, layout)
        start, vectors = (saved.start, None) if saved else survey(self.plan, self.store, layout)
        self.start = self.machine.from_first_rank(start)
        self.order, self.ids = self.start.order, np.argsort(self.start.order)
        self.unigram = unigram_log_probs(self.plan, self.store.counts[self.order])
        if isinstance(network, Network):
            network.add_ngram_rows(self.start.ngram_keys)
        if not saved:
            initialize(network, self.plan, self.unigram, vectors)
        self.cache = None
        if self.plan.architecture.document:
            self.cache = cache_weights(self.unigram, self.ids[self.store.sample()])
        else:  # mixing with the cache needs true probabilities
            network.output.train_on_samples(self.unigram, self.recipe.sampled_words)
        network.to(self.machine.device)
        self.vocabulary = [self.store.vocabulary[index] for index in self.order]
        families = None
        if self.recipe.family_rate:
            families = find_families(self.vocabulary, network.output.layout, self.machine.device)
        self.training = Training(network, Optimizers(network, self.recipe, families))
        if saved:
            saved.restore(self.training)
            log.info("resuming from step %s", f"{self.training.progress.step:,}")

    def _rare_words(self) -> SingletonReplacement | None:
        plan, tokenizer = self.plan, self.store.tokenizer
        first = plan.init.layout.words if plan.init else END_ID + 1
        unknown, listed = not tokenizer.subwords, bool(plan.listed) or tokenizer.is_imported
        return SingletonReplacement.choose(self.store.counts[self.order], first, unknown, listed)

    def _batches(self) -> tuple[Batches, Batches]:
        document, keep_apart = self.cache is not None, self.plan.repeats is not None
        split = self.split = choose_split(self.store, self.valid_store, document, keep_apart)
        rare = self._rare_words()
        ids = self.valid_ids = (
            rare.in_held_out(self.ids) if rare and split.is_held_out else self.ids
        )
        valid = Batches(
            split.given or self.store, ids, _EVALUATION_BATCH, split.validation, cache=self.cache
        )
        size, seed = self.recipe.batch_tokens, self.plan.seed
        text = Batches(self.store, self.ids, size, split.training, seed, self.cache, rare)
        check(
            min(size, text.tokens) >= 2 * self.machine.ranks or self.machine.ranks == 1,
            "a batch is too small to share among the ranks. Raise --batch-tokens, or use fewer.",
        )
        return text, valid

    def _adaptation(self, text: Batches) -> Adaptation | None:
        plan, machine, progress = self.plan, self.machine, self.training.progress
        if not plan.init or (progress.step and not progress.sample_perplexities):
            return None  # a run that an earlier release began goes on as it would have
        tokens = machine.from_first_rank(
            None if machine.rank else sample_text(plan.init, plan.seed)
        )
        assert tokens is not None
        sample = Batches(as_store(tokens, plan.init), self.ids, _EVALUATION_BATCH, cache=self.cache)
        unvalidated, corrected = self.split.validates_on_training_text, bool(plan.init.corrections)
        return Adaptation(sample, text, unvalidated, plan.length_is_chosen, corrected)

    def model(self, finished: bool, for_checkpoint: bool = False) -> StoredModel | None:
        network, progress = self.training.network, self.training.progress
        if not (self.plan.makes_model and isinstance(network, Network)):
            return None
        arrays = (
            export_weights(network, not for_checkpoint)
            | {"unigram": self.unigram}
            | self.activation_scales
        )
        if self.cache is not None:
            arrays |= {"cache.words": self.cache, "cache.decay": cache_decay()}
        if omitted := self.plan.omitted(self.store):
            arrays |= omitted.arrays()
        about = {
            "finished": finished,
            "text_tokens": len(self.store),
            "text_oov": int(self.store.counts[UNKNOWN_ID]),
            "trained_tokens": progress.tokens,
            "validation_perplexity": progress.best if finished else None,
            "settings": self.identity,
        }
        layout = network.output.layout
        return StoredModel(
            self.plan.architecture, layout, self.vocabulary, self.store.tokenizer, arrays, about
        )

    def _quantized(self, model: StoredModel) -> StoredModel:
        return model.palettized() if self.recipe.palettize else model.compact()

    def _save_checkpoint(self) -> None:
        if self.machine.rank == 0:
            model = self.model(False, for_checkpoint=True)
            save_checkpoint(self.checkpoint, self.training, self.identity, self.order, model)

    def _save_unfinished(self) -> str:
        """Write the model unless that would replace someone's finished work; say where one is."""
        if self.machine.rank > 0 or not self.plan.makes_model:
            return ""
        try:
            free = (
                not self.output.exists() or not StoredModel.load(self.output).training["finished"]
            )
        except (FileError, KeyError):
            free = False
        if not free:
            return f" {self.output} is unchanged; the checkpoint also opens as a model."
        if (model := self.model(False)) and model.is_finite():
            self._quantized(model).save(self.output)
        return f" The model so far is in {self.output}."

    def train(self, started: float, quiet: bool) -> None:
        """Leaves the network at its best validation."""
        text, valid = self._batches()
        adaptation = self._adaptation(text)
        seconds = self.plan.minutes and 60 * self.plan.minutes
        if seconds and self._wants_corrections:
            needed = seconds_needed(self.plan.architecture, text.tokens, self.machine.threads)
            seconds -= self.machine.from_first_rank(
                min(needed, _MOST_TIME_FOR_CORRECTIONS * seconds)
            )
        schedule = Schedule(self.recipe, text.steps, seconds)
        training, machine = self.training, self.machine
        log.info(
            "training on %s tokens (%s words, %.1f%% OOV): %s parameters, %s",
            f"{text.tokens:,}",
            f"{len(self.order):,}",
            100 * self.store.counts[UNKNOWN_ID] / len(self.store),
            f"{sum(parameter.numel() for parameter in training.network.parameters()):,}",
            f"{self.plan.minutes:g} minutes"
            if seconds
            else f"{'at most ' * schedule.halves}{self.recipe.epochs:g} epochs",
        )
        layout = training.network.output.layout
        log.info("%s", describe(self.plan, layout, len(self.start.ngram_keys)))
        try:
            stopped_by = fit(
                training,
                text,
                valid,
                schedule,
                machine,
                self.plan.seed,
                started,
                self._save_checkpoint,
                quiet,
                adaptation,
            )
            if self._wants_corrections and not stopped_by:
                self._save_checkpoint()  # so that a kill from here on loses no training
        except DivergedError as error:
            kept = f" The last good model is {self.checkpoint}." if self.checkpoint.exists() else ""
            if training.best:
                training.restore_best()
                kept = kept if self.output.exists() else self._save_unfinished()
            raise TrainingError(
                f"{error}. Train again with a lower --learning-rate.{kept}"
            ) from None
        except FileError as error:
            raise FileError(f"{error} Then go on with --resume.") from None
        if stopped_by:
            kept = self._save_unfinished()
            raise Interrupted(
                f"stopped; go on with --resume (from {self.checkpoint}).{kept}", stopped_by
            )
        training.restore_best()
        if not (adaptation and adaptation.watches_closely):  # it has stopped before overfitting
            self._fit_temperature(valid, training.progress.step / text.steps)
        if adaptation:
            adaptation.report(
                training.progress, perplexity(training.network, adaptation.sample, machine)
            )
        if self.plan.makes_model and isinstance(training.network, Network):
            self.activation_scales = measure_activation_scales(
                training.network, valid, self.plan.init
            )

    def _fit_temperature(self, valid: Batches, epochs: float) -> None:
        network, progress = self.training.network, self.training.progress
        if epochs <= _EPOCHS_WITHOUT_TEMPERATURE or self.plan.architecture.as_in_paper:
            return
        assert isinstance(network, Network) and network.projection is not None
        measure = partial(perplexity, network, valid, self.machine)
        fitted = fit_temperature(network.projection, measure, progress.best)
        progress.validations.append([epochs, fitted])

    @property
    def _wants_corrections(self) -> bool:
        """Without a validation text, nothing could tell whether they help."""
        inherits = self.plan.init is not None and self.plan.init.corrections is not None
        can_tell = inherits or not self.split.validates_on_training_text
        return self.plan.makes_model and self.recipe.correction_size > 0 and can_tell

    def _corrected(self, model: StoredModel) -> StoredModel:
        split, document, init = self.split, self.plan.architecture.document, self.plan.init
        text = Spans.of(self.store, self.ids, unit_bounds(self.store, document), split.training)
        trained = self.training.progress.tokens
        if self.plan.minutes and trained < text.tokens:  # there is time for no more
            text = text.within(0, int(text.starts[0]) + trained)
        given = split.given or self.store
        valid = Spans.of(given, self.valid_ids, unit_bounds(given, document), split.validation)
        return add_corrections(
            model,
            init.corrections if init else None,
            text,
            None if split.validates_on_training_text else valid,
            self.recipe,
            work_folder(self.output),
            self.machine.threads_of_idle_ranks_too,
        )

    def finish(self) -> StoredModel | None:
        """Make the corrections, and write the model."""
        model = self.model(True)
        # Far worse than guessing, on the very text that it was trained on. An adapted model may
        # start so, on a text of words that are new to it.
        losses = [loss for _, loss in self.training.progress.losses]
        worst = max([100 * len(self.ids), *(losses[:1] if self.plan.init else ())])
        exploded = any(loss > worst for loss in losses[-1:])
        if exploded or (model and not model.is_finite()):
            raise TrainingError("the weights exploded. Train again with a lower --learning-rate.")
        if model:
            with stage("quantising the weights"):
                model = self._quantized(model)
        if model and self._wants_corrections:
            try:
                model = self.machine.on_first_rank(partial(self._corrected, model))
            except KeyboardInterrupt:
                kept = self._save_unfinished()
                raise Interrupted(
                    f"stopped; go on with --resume (from {self.checkpoint}).{kept}"
                ) from None
            except FileError as error:
                raise FileError(f"{error} Then go on with --resume.") from None
        if self.machine.rank == 0:
            if model:
                with stage("writing the model"):
                    model.save(self.output)
            self.checkpoint.unlink(missing_ok=True)
            remove_work(work_folder(self.output))
        return model

    def tokens_per_second(self) -> float:
        """In place of `train`."""
        return tokens_per_second(
            self.training, self._batches()[0], self.recipe.dropout, self.machine
        )

    def test(self, text: Text) -> float:
        """The network's perplexity on other text, in PyTorch."""
        with _prepare_like(self.store, text, self.plan, "test") as store:
            batches = Batches(store, self.ids, _EVALUATION_BATCH, cache=self.cache)
            return perplexity(self.training.network, batches, self.machine)


def _prepare_like(store: Store, text: Text, options: Options, role: str) -> Any:
    return prepare(text, store.tokenizer, options.reading, 0, store.vocabulary, role)


@contextmanager
def open_run(
    options: Options,
    text: Text,
    valid: Text | None,
    output: Path,
    machine: Machine,
    earlier: EarlierRun | None = None,
) -> Iterator[Run]:
    """Prepare the texts, which stay mapped until the block ends."""
    with ExitStack() as stack:
        began = time.monotonic()
        known = options.init.vocabulary if options.init else ()
        with machine.together():
            settings = options.tokenizer, options.reading, options.vocab_size, known
            # With --epochs, the copies of a toy text are how often the user wants it seen.
            least_left = TOY_TOKENS if options.length_is_chosen else 0
            copies = options.repeats == "drop", least_left
            store = stack.enter_context(
                prepare(text, *settings, "training", options.listed, *copies, machine.threads)
            )
            valid_store = None
            if valid is not None:
                valid_store = stack.enter_context(
                    _prepare_like(store, valid, options, "validation")
                )
        log.info("prepared %s tokens in %.1f s", f"{len(store):,}", time.monotonic() - began)
        remedy = remedy_for_oov(options.tokenizer, bool(options.listed))
        advise_on_oov(int(store.counts[UNKNOWN_ID]), len(store), remedy)
        plan, finished = choose_plan(options, store, valid_store, earlier)
        run = Run(plan, store, valid_store, output, machine, finished)
        run.check_ranks_agree()
        yield run
