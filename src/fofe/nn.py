"""FOFE as a PyTorch layer: z_t = α·z_(t-1) + e_t, by block-triangular products."""

from collections.abc import Sequence

from fofe.errors import check, require
from fofe.modelfile.architecture import LEAST_CODE_SCALE

require("torch", "train")

import torch  # noqa: E402
from torch import Tensor, nn  # noqa: E402
from torch.nn import functional as F  # noqa: E402

from fofe.device import upload  # noqa: E402

__all__ = ["FOFE"]

# Side of one triangular block. Work per token grows with it; recursion depth shrinks.
_CHUNK = 16


def _codes(x: Tensor, factors: Tensor, sentence: Tensor, scale: Tensor | None = None) -> Tensor:
    """The code of every prefix, starting afresh wherever `sentence` changes.

    x: (tokens, width) for all factors alike, or (tokens, factors, width).
    sentence: (tokens,), non-decreasing. Returns (tokens, factors, width), times `scale`.
    """
    tokens, width, count = len(x), x.shape[-1], len(factors)
    chunks = max(1, -(-tokens // _CHUNK))
    if padding := chunks * _CHUNK - tokens:
        x = torch.cat([x, x.new_zeros(padding, *x.shape[1:])])
        sentence = F.pad(sentence, (0, padding), value=-1)
    x, sentence = x.reshape(chunks, _CHUNK, *x.shape[1:]), sentence.view(chunks, _CHUNK)
    shared = x.dim() == 3

    # The paper's M, once per chunk, with zeros between sentences: (chunks, row, factors, column)
    position = torch.arange(_CHUNK, device=x.device)
    lag = position[:, None, None] - position
    triangle = factors[:, None] ** lag.clamp(min=0) * (lag >= 0)
    if scale is not None:
        triangle = triangle * scale[:, None]
    together = sentence[:, :, None, None] == sentence[:, None, None, :]
    blocks = triangle.to(x.dtype) * together.to(x.dtype)

    if chunks == 1:
        carried = x.new_zeros(1, count, width)
    else:
        # The codes at the chunks' ends obey the same recurrence, with factor α^chunk.
        last_rows = blocks[:, -1]
        own = last_rows @ x if shared else torch.einsum("nkc,nckw->nkw", last_rows, x)
        ends = _codes(own[:-1], factors**_CHUNK, sentence[:-1, -1])
        carried = F.pad(ends, (0, 0, 0, 0, 1, 0)).to(x.dtype)
    continues = sentence == F.pad(sentence[:-1, -1], (1, 0), value=-2)[:, None]
    decay = (factors ** (position[:, None] + 1)).to(x.dtype) * continues[..., None]

    if shared:  # the carried codes join as more columns, so one product writes the result in place
        blocks = torch.cat([blocks, decay.diag_embed()], dim=3)
        codes = blocks.flatten(1, 2) @ torch.cat([x, carried], dim=1)
    else:
        within = torch.einsum("nrkc,nckw->nrkw", blocks, x)
        codes = torch.addcmul(within, decay[..., None], carried[:, None])
    codes = codes.reshape(chunks * _CHUNK, count, width)
    return codes[:tokens] if padding else codes


class FOFE(nn.Module):
    """Encode every prefix of a sequence of vectors. Cost is linear in its length.

    Args:
        forgetting_factors: one α or several, each in [0, 1].
        order: how many successive codes to give: z_t, z_(t-1), ...
        learn: train the factors. One that starts at exactly 0 or 1 stays there.
        normalize: scale each code by √(1 - α²), at least 0.1, to keep its input's variance.
        split: give each factor its own equal share of the channels, not a copy of them all.
    """

    def __init__(
        self,
        forgetting_factors: float | Sequence[float] = 0.7,
        order: int = 1,
        *,
        learn: bool = False,
        normalize: bool = False,
        split: bool = False,
    ) -> None:
        super().__init__()
        initial = torch.as_tensor(forgetting_factors, dtype=torch.float64).reshape(-1)
        check(
            len(initial) and ((initial >= 0) & (initial <= 1)).all(),
            f"forgetting factors must lie in [0, 1]; got {forgetting_factors}",
        )
        check(order >= 1, f"the order must be 1 or more; got {order}")
        self.order, self.normalize, self.split = order, normalize, split
        self._start = initial.tolist()  # kept as Python floats, so that .double() loses nothing
        self.logits = nn.Parameter(initial.logit(1e-6).float()) if learn else None

    def _factors(self, device: torch.device, dtype: torch.dtype) -> Tensor:
        start = upload(torch.tensor(self._start, dtype=dtype), device)
        if self.logits is None:
            return start
        return torch.where((start > 0) & (start < 1), self.logits.to(dtype).sigmoid(), start)

    @property
    def forgetting_factors(self) -> Tensor:
        """The factors in use, shape (factors,)."""
        device = torch.device("cpu") if self.logits is None else self.logits.device
        return self._factors(device, torch.float32)

    def scales(self, factors: Tensor) -> Tensor:
        """What the codes of these factors are multiplied by, if `normalize`."""
        return (1 - factors**2).clamp(min=LEAST_CODE_SCALE**2).sqrt()

    def forward(self, x: Tensor, lengths: Tensor | Sequence[int] | None = None) -> Tensor:
        """Encode packed sentences (tokens, width) or a padded batch (batch, time, width).

        `lengths` gives each sentence's length; without it, all of `x` or each row is one.
        The last axis of the result runs over (order, factor, width). Padding yields zeros.
        """
        check(x.dim() in (2, 3), f"expected 2 or 3 dimensions; got shape {tuple(x.shape)}")
        if lengths is None:
            lengths = [x.shape[-2]] * (len(x) if x.dim() == 3 else 1)
        lengths = torch.as_tensor(lengths, dtype=torch.long)
        if x.dim() == 2:
            return self._packed(x, lengths)
        check(len(lengths) == len(x), f"got {len(lengths)} lengths for {len(x)} rows")
        real = torch.arange(x.shape[1], device=x.device) < lengths.to(x.device)[:, None]
        codes = self._packed(x[real], lengths)
        return codes.new_zeros(*x.shape[:2], codes.shape[1]).index_put((real,), codes)

    def _packed(self, x: Tensor, lengths: Tensor) -> Tensor:
        tokens, width = x.shape
        sentence = upload(torch.repeat_interleave(lengths), x.device)
        check(len(sentence) == tokens, f"lengths sum to {len(sentence)}, not to {tokens} tokens")
        factors = self._factors(x.device, torch.promote_types(x.dtype, torch.float32))
        shares = len(factors) if self.split else 1
        check(width % shares == 0, f"split needs a width that {shares} factors divide")

        if self.split:
            x = x.reshape(tokens, shares, width // shares)
        codes = _codes(x, factors, sentence, self.scales(factors) if self.normalize else None)
        orders = [codes.flatten(1)]
        for lag in range(1, self.order):
            together = F.pad(sentence, (lag, 0), value=-1)[:tokens] == sentence
            orders.append(F.pad(orders[0], (0, 0, lag, 0))[:tokens] * together[:, None])
        return torch.cat(orders, dim=1) if self.order > 1 else orders[0]

    def extra_repr(self) -> str:
        factors = [round(factor, 4) for factor in self.forgetting_factors.tolist()]
        return f"forgetting_factors={factors}, order={self.order}"
