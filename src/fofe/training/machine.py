"""Where training runs: the device, its threads and number format, and the other ranks."""

import ctypes
import mmap
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import torch
import torch.distributed as dist
from torch import Tensor

from fofe.errors import FofeError, InputError, TrainingError, check
from fofe.system import glibc, usable_cores

Value = TypeVar("Value")

_REASSURE_EVERY = 20  # seconds
_FIRST_WITH_MPS = "2.10"  # kernels for index_copy_, and for embedding_bag in both directions
_INTERFACE_VARIABLES = "GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"


@dataclass(frozen=True)
class Machine:
    device: torch.device
    dtype: torch.dtype  # of matrix products
    rank: int = 0
    ranks: int = 1

    @property
    def threads(self) -> int:
        return torch.get_num_threads()

    @property
    def threads_of_idle_ranks_too(self) -> int:
        """For the first rank, while the others on its machine wait."""
        neighbours = _from_launcher("LOCAL_WORLD_SIZE", 1) if self.ranks > 1 else 1
        return max(self.threads, min(self.threads * neighbours, usable_cores()))

    def autocast(self) -> Any:
        return torch.autocast(self.device.type, torch.bfloat16, self.dtype == torch.bfloat16)

    def from_first_rank(self, value: Value) -> Value:
        box = [value]
        if self.ranks > 1:
            dist.broadcast_object_list(box)
        return box[0]

    def on_first_rank(self, job: Callable[[], Value]) -> Value:
        """All ranks get the result. They are told that the job goes on, or they would time out."""
        if self.ranks == 1:
            return job()
        results, ended = [], threading.Event()

        def reassure() -> None:
            if self.device.type == "cuda":
                torch.cuda.set_device(self.device)
            with suppress(RuntimeError):  # the main thread will find the contact lost too
                while self.from_first_rank(bool(self.rank) or not ended.wait(_REASSURE_EVERY)):
                    pass

        with self.together():
            if self.rank:
                reassure()
            else:
                (thread := threading.Thread(target=reassure, daemon=True)).start()
                try:
                    results.append(job())
                finally:
                    ended.set()
                    thread.join()
        return self.from_first_rank(results)[0]

    def from_every_rank(self, value: Value) -> list[Value]:
        values = [value] * self.ranks
        if self.ranks > 1:
            dist.all_gather_object(values, value)
        return values

    @contextmanager
    def together(self) -> Iterator[None]:
        """A refusal on one rank ends them all, with its cause in place of lost contact."""
        try:
            yield
        except FofeError as error:
            self.from_every_rank(str(error))
            raise
        for rank, cause in enumerate(self.from_every_rank("")):
            check(not cause, f"rank {rank} stopped: {cause}")

    def add_up(self, tensors: list[Tensor]) -> None:
        """Replace each with its sum over the ranks."""
        if self.ranks > 1:
            sums = torch.cat([tensor.flatten() for tensor in tensors])
            dist.all_reduce(sums)
            for tensor, part in zip(tensors, sums.split([t.numel() for t in tensors]), strict=True):
                tensor.copy_(part.view(tensor.shape))

    def copy_first_rank(self, network: torch.nn.Module) -> None:
        """Processors may differ in their rounding, and so in the weights that they start with."""
        for parameter in network.parameters() if self.ranks > 1 else ():
            dist.broadcast(parameter.detach(), 0)

    def summed(self, *values: float) -> list[float]:
        if self.ranks == 1:
            return list(values)
        totals = torch.tensor(values, dtype=torch.float64, device=self.device)
        dist.all_reduce(totals)
        return totals.tolist()


def _first_line(error: Exception) -> str:
    """Less the place in PyTorch's source that it may open with."""
    line = str(error).strip().split("\n")[0]
    return re.sub(r"^\[[^\]]*:\d+\] *(\S+ != nullptr\. )?", "", line)[:200].rstrip(". ")


def gpu_of_rank(index: int | None, local_rank: int, gpus: int) -> int:
    """Every rank gets the same command line, so `cuda` and `cuda:0` mean a GPU for each.

    A launcher may instead show each rank one GPU, or name another for each.
    """
    if index or (index == 0 and gpus == 1):
        return index
    check(
        not 0 < gpus <= local_rank,
        f"process {local_rank + 1} on this machine has no GPU of its own, since there "
        f"{'is 1' if gpus == 1 else f'are {gpus}'}. Start torchrun with --nproc-per-node {gpus}.",
    )
    return local_rank


def _open_device(name: str) -> torch.device:
    check(
        not str(name).startswith("mps") or torch.__version__ >= _FIRST_WITH_MPS,
        f"--device mps needs PyTorch {_FIRST_WITH_MPS} or later, and this is {torch.__version__}. "
        "Upgrade it, or use --device cpu.",
    )
    try:
        device = torch.device(name)
        if device.type == "cuda":
            local_rank, gpus = _from_launcher("LOCAL_RANK", 0), torch.cuda.device_count()
            device = torch.device("cuda", gpu_of_rank(device.index, local_rank, gpus))
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"cannot train on '{name}' ({_first_line(error)}). Use --device cpu."
        ) from None
    if device.type == "cuda":
        torch.cuda.set_device(device)
    return device


def _from_launcher(variable: str, default: int) -> int:
    value = os.environ.get(variable) or str(default)
    check(value.isdecimal(), f"{variable} is '{value}', not a number. Unset it, or use torchrun.")
    return int(value)


def _join_ranks(device: torch.device) -> None:
    """A failure here is one of the set-up, which --resume would not mend."""
    rank, ranks = _from_launcher("RANK", 0), _from_launcher("WORLD_SIZE", 1)
    check(rank < ranks, f"RANK is {rank}, but WORLD_SIZE is {ranks}. Number the ranks from 0.")
    try:
        dist.init_process_group("nccl" if device.type == "cuda" else "gloo")
        if device.type == "cuda":  # NCCL connects on first use
            dist.all_reduce(torch.zeros(1, device=device))
    except (RuntimeError, ValueError) as error:
        cause, remedy = _first_line(error), "Check that every rank has started, and "
        remedy += "that MASTER_ADDR and MASTER_PORT name a free port on rank 0's machine."
        interfaces = [name for name in _INTERFACE_VARIABLES if os.environ.get(name)]
        if "Duplicate GPU" in str(error):
            cause = "two ranks have the same GPU"
            remedy = "Use --device cuda, and choose the GPUs with CUDA_VISIBLE_DEVICES."
        elif interfaces and re.search("Unable to find address|interface", str(error)):
            remedy = f"Set {interfaces[0]} to a network interface of this machine, or unset it."
        raise TrainingError(f"rank {rank} cannot join the others ({cause}). {remedy}") from None


def _product_dtype(device: torch.device) -> torch.dtype:
    """bfloat16 is 2-3 times as fast where the processor has it, and far slower elsewhere."""
    if forced := os.environ.get("FOFE_PRECISION"):
        check(
            forced in ("float32", "bfloat16"),
            f"FOFE_PRECISION is '{forced}'. Set it to float32 or bfloat16, or unset it.",
        )
        native = forced == "bfloat16"
    elif device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.bfloat16 if native else torch.float32


@cache
def _keep_freed_memory() -> None:
    """glibc gives large blocks back at every step, and then faults each page in again.

    Make it keep them, on a heap of huge pages. This lasts for the rest of the process.
    """
    if (libc := glibc()) is None:
        return
    trim_threshold, mmap_max, size = -1, -4, 1 << 30
    libc.mallopt(mmap_max, 0)
    libc.mallopt(trim_threshold, 2**31 - 1)
    libc.malloc.restype = ctypes.c_void_p
    if heap := libc.malloc(ctypes.c_size_t(size)):  # addresses only: no page is touched
        page = heap + -heap % mmap.PAGESIZE
        libc.madvise(
            ctypes.c_void_p(page), ctypes.c_size_t(size - mmap.PAGESIZE), mmap.MADV_HUGEPAGE
        )
        libc.free(ctypes.c_void_p(heap))


@contextmanager
def machine(device: str = "cpu", threads: int | None = None) -> Iterator[Machine]:
    """Set PyTorch up for training, and leave its threads and random state as they were."""
    opened = _open_device(device)
    distributed = "RANK" in os.environ and _from_launcher("WORLD_SIZE", 1) > 1
    started_here = distributed and not dist.is_initialized()
    threads_before = torch.get_num_threads()
    torch.set_flush_denormal(True)  # softmax tails and powers of α underflow, and denormals crawl
    torch.set_num_threads(threads or min(threads_before, usable_cores()))
    _keep_freed_memory()
    try:
        if started_here:
            _join_ranks(opened)
        ranks = (dist.get_rank(), dist.get_world_size()) if distributed else (0, 1)
        with torch.random.fork_rng(devices=[]):
            yield Machine(opened, _product_dtype(opened), *ranks)
    except RuntimeError as error:
        if isinstance(error, FofeError):
            raise
        if "allocate memory" in str(error) or "out of memory" in str(error):
            raise TrainingError(
                "out of memory. Lower --batch-tokens, --vocab-size or the network's sizes."
            ) from None
        if distributed and (isinstance(error, dist.DistError) or "gloo" in str(error)):
            raise TrainingError(
                f"lost contact with another rank ({_first_line(error)}). Its own messages say why "
                "it stopped. Start all ranks again with --resume."
            ) from None
        raise
    finally:
        if started_here and dist.is_initialized():
            dist.destroy_process_group()
        torch.set_num_threads(threads_before)
        torch.set_flush_denormal(False)
