"""From a recording to timed words and subtitles, with any acoustic model. It needs no PyTorch."""
