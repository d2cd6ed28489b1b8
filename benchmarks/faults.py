"""Kill a run at random moments and resume it; then train on two ranks beside one process."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from common import fofe_command, measure, print_table

import fofe


def kills(train: list[object], folder: Path, count: int, longest: float | None) -> None:
    draws, unreadable, failed, resumed, killed, same = random.Random(0), 0, 0, 0, 0, []
    model, unbroken = folder / "killed.fofe", folder / "unbroken.fofe"
    command = fofe_command(*train, "-o", model, "--resume")
    whole = measure(fofe_command(*train, "-o", unbroken)).seconds
    longest = longest or 0.8 * whole  # or no kill might land
    while killed < count:
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(draws.uniform(0.2, 1) * longest)
            process.kill()
            resumed += "resuming" in process.communicate()[1]
        killed, failed = killed + (process.returncode < 0), failed + (process.returncode > 0)
        for path in folder.glob("killed.*"):
            try:
                fofe.Model(path)
            except fofe.FofeError:
                unreadable += 1
        if process.returncode > 0:
            break
        if process.returncode == 0 or killed == count:
            measure(command)
            same.append(model.read_bytes() == unbroken.read_bytes())
            model.unlink()
    print_table(
        [
            "Kills",
            "Resumes from a checkpoint",
            "Unreadable files",
            "Failed resumes",
            "Runs equal to an unbroken one",
        ],
        [[killed, resumed, unreadable, failed, f"{sum(same)} of {len(same)}"]],
    )


def ranks(train: list[object], folder: Path, valid: Path) -> None:
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    loopback = ["--master-addr=127.0.0.1", "--local-addr=127.0.0.1"]
    measure([*torchrun, *loopback, *fofe_command(*train, "-o", folder / "two.fofe")[1:]])
    one, two = (
        fofe.Model(folder / name).evaluate(valid).perplexity
        for name in ("unbroken.fofe", "two.fofe")
    )
    print_table(
        ["One process", "Two ranks", "Difference"],
        [[f"{one:.2f}", f"{two:.2f}", f"{two / one - 1:+.2%}"]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    parser.add_argument("valid", type=Path)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--longest", type=float, help="seconds that a run may live")
    arguments = parser.parse_args()
    train = ["train", arguments.train, "--preset", "tiny", "--epochs", 2, "--threads", 1]
    with tempfile.TemporaryDirectory() as folder:
        kills(train, Path(folder), arguments.kills, arguments.longest)
        ranks(train, Path(folder), arguments.valid)


if __name__ == "__main__":
    main()
