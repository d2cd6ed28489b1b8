"""Training speed beside a plain float32 PyTorch loop of the paper's 2nd-order model.

DATA holds PTB. With --race, it also times `fofe train --preset base --minutes M` from start to
saved model, where M is that share of one epoch of the plain loop.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import torch
from common import fofe_command, measure, print_machine, print_table, scratch_run
from torch import nn

import fofe
from fofe.training.config.options import Options

THREADS, BATCH, ALPHA = 2, 200, 0.7


def plain_loop(train: Path, steps: int = 60) -> float:
    """Tokens per second, as someone would write it from the paper."""
    words = train.read_text().replace("\n", " </s> ").split()
    index = {word: number for number, word in enumerate(dict.fromkeys(words))}
    ids = torch.tensor([index[word] for word in words])
    embedding = nn.Embedding(len(index), 200)
    layers = nn.Sequential(
        nn.Linear(400, 400), nn.ReLU(), nn.Linear(400, 400), nn.ReLU(), nn.Linear(400, len(index))
    )
    nn.init.xavier_uniform_(embedding.weight)
    optimizer = torch.optim.SGD([*embedding.parameters(), *layers.parameters()], lr=0.4)
    lag = torch.arange(BATCH)[:, None] - torch.arange(BATCH)
    powers = [(ALPHA ** (lag - delay).clamp(min=0)) * (lag >= delay) for delay in (0, 1)]
    for step in range(-5, steps):
        if not step:
            began = time.perf_counter()
        batch = ids[(step + 5) * BATCH :][: BATCH + 1]
        sentence = (batch[:-1] == index["</s>"]).cumsum(0)
        together, embedded = sentence[:, None] == sentence, embedding(batch[:-1])
        codes = torch.cat([(matrix * together) @ embedded for matrix in powers], dim=1)
        optimizer.zero_grad()
        nn.functional.cross_entropy(layers(codes), batch[1:]).backward()
        optimizer.step()
    return steps * BATCH / (time.perf_counter() - began)


def preset_loop(train: Path, preset: str) -> float:
    with scratch_run(Options(preset), train, None, THREADS) as run:
        run.set_up(resume=False)
        return run.tokens_per_second()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--presets", nargs="*", default=["tiny", "small", "base"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--race", type=float, metavar="SHARE")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    train = arguments.data / "train.txt"
    torch.set_num_threads(THREADS)
    if arguments.child:  # a process each, since our trainer also tunes the memory allocator
        print(
            plain_loop(train) if arguments.child == "plain" else preset_loop(train, arguments.child)
        )
        return

    print_machine()
    rounds: dict[str, list[float]] = {name: [] for name in ["plain", *arguments.presets]}
    for _ in range(arguments.rounds):
        for name, rates in rounds.items():
            rates.append(
                float(
                    subprocess.check_output(
                        [sys.executable, __file__, arguments.data, "--child", name]
                    )
                )
            )
    plain = median(rounds["plain"])
    rows = (
        [name, f"{median(rates):,.0f}", f"{median(rates) / plain:.1f}×"]
        for name, rates in rounds.items()
    )
    print_table(["Loop", "Tokens/s", "Ratio"], rows)
    if arguments.race:
        epoch = len(train.read_text().replace("\n", " </s> ").split()) / plain
        with tempfile.TemporaryDirectory() as folder:
            model, minutes = Path(folder, "m.fofe"), arguments.race * epoch / 60
            options = (
                "--valid",
                arguments.data / "valid.txt",
                "--preset",
                "base",
                "--threads",
                THREADS,
            )
            took = measure(
                fofe_command("train", train, *options, "--minutes", minutes, "-o", model)
            ).seconds
            scores = [
                fofe.Model(model).evaluate(arguments.data / f"{split}.txt").perplexity
                for split in ("valid", "test")
            ]
        print_table(
            ["Plain epoch, s", "Our run, s", "Share", "Validation perplexity", "Test perplexity"],
            [
                [
                    f"{epoch:.0f}",
                    f"{took:.0f}",
                    f"{took / epoch:.2f}",
                    *(f"{score:.1f}" for score in scores),
                ]
            ],
        )


if __name__ == "__main__":
    main()
